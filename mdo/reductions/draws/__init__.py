"""Taking the uncertainty out of a problem: by its nominal values, or by a copy for each draw."""
