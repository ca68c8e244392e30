"""The constants of setting up a run."""

PLACEHOLDER = 1.0  # Derived: the start of a coupling without a guess; 0 would often divide.
# Derived: from a scalar to an array to its shape; more means that it never settles.
MOST_RESHAPES = 3
ANALYSIS_SHARE = 1e-2  # Derived: of the tolerance, so that a group's error has no part in the test.
# Derived: without a sparsity pattern, calls per iteration, and entries (4 GB of them).
MOST_DIFFERENCED_INPUTS, MOST_DIFFERENCED_ENTRIES = 500_000, 500_000_000
ON_BOUND = 1e-6  # Derived: in scales, the usual tolerance; a nearer bound has its multiplier shown.
# Derived: 1.6 MB of curvature, which a record takes anew in every iteration.
MOST_NUMBERS = 200_000
START_TOLERANCE = 1e-2  # Fitted on implicit: of the analysis that gives the states their start.
LEAST_STATE = 1e-3  # Derived: of a state's largest entry; a smaller one is typical by chance.

# The covariance of a fit
MOST_FITTED = 1000  # Derived: parameters, whose correlations then take 20 MB of a record.
LEAST_SINGULAR_VALUE = 1e-10  # Derived: of unit columns; above the rounding of a long computation.
LARGEST_TILT = 1e-2  # Derived: a parameter with more of a part in a free direction is itself free.
