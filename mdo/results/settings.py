"""The constants of results and their summaries."""

ACTIVE_MARGIN = 1e-6  # Derived: the usual tolerance.
NOISY_MARGIN = 1e-3  # Derived: outputs of four digits can hold an active limit so far away.
ROUNDING_AT_ZERO = 1e-12  # Derived: what a converged loop leaves of terms of order 1 that cancel.
# Fitted on studies: with fewer points, a fit follows chance.
HIGHEST_DEGREE, POINTS_PER_TERM = 3, 2
WIDEST_OUTPUT = 32  # Derived: entries; a field does not belong in a table.
MOST_ROWS, MOST_COLUMNS, MOST_LINES, MOST_ADVISED = 30, 8, 12, 4  # Derived: to fit one screen.
MOST_CAUSES = 4  # Derived: the inputs that fit on an output's line.
STRONG_CORRELATION = 0.95  # Derived: one parameter then explains 90% of another's variance.
