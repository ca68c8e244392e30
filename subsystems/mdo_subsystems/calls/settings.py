"""The constants of calls."""

LONGEST_KEY = 256  # Derived: bytes; a digest stands for longer inputs, to keep a cache small.
SMALL_JACOBIAN = 4096  # Fitted on scaling: up to these entries, one dense matrix is filled quicker.
TIMING_WINDOW = 8  # Fitted on parallel: calls; a mean of fewer follows single stragglers.
