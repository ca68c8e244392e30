"""From names to vectors, and one run of a method."""
