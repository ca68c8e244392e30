"""The constants of the tasks."""

# Derived: of derivatives through eliminated couplings, as of differences.
ANALYSIS_TOLERANCE = 1e-8
JACOBIAN_TOLERANCE = 1e-4  # Derived: 100 times the usual tolerance, as in verification.
POOR_SCALING = 1e6  # Derived: the inverse of the usual tolerance.
# Derived: evenly spread inputs that a check differences; 400 calls, as in a run.
MOST_COLUMNS = 200
SMALL_IN_ROW, SMALL_FOR_OUTPUT = 1e-3, 1e-5  # Derived: the errors of differences hide less.
ERROR_MARGIN = 3  # Derived: the error bound of a difference rests on an estimated noise.
MOST_SAMPLES = 2**17  # Derived: of `propagate`; over a thousand then lie beyond the 1% quantile.
