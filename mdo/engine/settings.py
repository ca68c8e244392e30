"""The constants of setting up a run, and of reading its result."""

# The first calls

# The start of a coupling that has no guess. Chosen: a code would often divide by 0.
PLACEHOLDER = 1.0
# How often a coupling's shape may change in those calls.
# Chosen: from a scalar to an array to its true shape; with more, it never settles.
MOST_RESHAPES = 3

# The formulation

# The tolerance of a group with eliminated couplings, as a share of the run's.
# Chosen: its error then has no part in the test of optimality.
ANALYSIS_SHARE = 1e-2
# The most inputs, and the most Jacobian entries, of a discipline that is differenced without a
# sparsity pattern. Chosen: each input is a call in every iteration, and the entries take 4 GB.
MOST_DIFFERENCED_INPUTS, MOST_DIFFERENCED_ENTRIES = 500_000, 500_000_000
# The tolerance of the analysis that gives the states their start. Fitted on implicit.
START_TOLERANCE = 1e-2
# For its scale, each entry of a state counts as at least this share of the largest.
# Chosen: a smaller one is likely to be near 0 by chance.
LEAST_STATE = 1e-3
# The most numbers that a warm start keeps of the secant pairs, and of each element's samples.
# Chosen: 1.6 MB, which a record takes anew in every iteration.
MOST_NUMBERS = 200_000

# The covariance of a fit

# The most parameters for which it is computed. Chosen: their correlations take 20 MB of a record.
MOST_FITTED = 1000
# A smaller singular value counts as 0, in a Jacobian whose columns have the length 1.
# Chosen: above the rounding of a long computation.
LEAST_SINGULAR_VALUE = 1e-10
# A parameter with a larger part in an undetermined direction is itself undetermined, however
# inexact the Jacobian is. Chosen: in doubt, no standard error is better than one that is too small.
LARGEST_TILT = 1e-2

# The least radius, in scales, with which a method goes on from the steps on twins. Fitted on twins.
LEAST_RADIUS_AFTER_TWINS = 0.25
