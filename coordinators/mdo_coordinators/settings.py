"""The constants of the decomposed phase, and of steps toward feasibility."""

WORTHWHILE = 0.1  # Fitted on calls: of its part of the global step's gain, for a subsystem to step.
PAYING = 0.5  # Fitted on calls: decomposition goes on while it gains this share of the global step.
GROUP_SWEEPS = 4  # Fitted on fields: about, in one analysis of a loop.
CLOSING_STEPS = 8  # Derived: each of Broyden's steps gains about a digit, and six are needed.
MOST_RESERVED = 0.25  # Derived: of a small budget; a run must have most of it to get anywhere.
MOST_MISSES = 3  # Derived: in a row; each has halved the step, and corrected the Jacobian along it.
BISECTIONS = 10  # Derived: they find where a limit begins to fail to a thousandth of a step.
