"""The constants of the tasks."""

MAX_ITERATIONS = 1000  # Derived: the released default.
ANALYSIS_TOLERANCE = (
    1e-8  # Derived: of derivatives through eliminated couplings, as of differences.
)
JACOBIAN_TOLERANCE = 1e-4  # Derived: 100 times the usual tolerance, as in verification.
POOR_SCALING = 1e6  # Derived: the inverse of the usual tolerance.
MOST_COLUMNS = (
    200  # Derived: evenly spread inputs that a check differences; 400 calls, as in a run.
)
VISIBLE_ROWS, SCREEN_SECONDS, LOG_SECONDS = 15, 0.5, 30.0  # Derived: what a reader can follow.
