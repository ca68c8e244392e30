"""Design under uncertainty: moments and probabilities, and their rewrite as scenarios."""
