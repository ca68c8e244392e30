"""The constants of the decomposed phase."""

WORTHWHILE = 0.1  # Fitted on calls: of its part of the global step's gain, for a subsystem to step.
PAYING = 0.5  # Fitted on calls: decomposition goes on while it gains this share of the global step.
