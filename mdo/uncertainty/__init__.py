"""Design under uncertainty: how moments and probabilities are measured, and stated as goals."""
