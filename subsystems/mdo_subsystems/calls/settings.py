"""The constants of calls."""

LONGEST_KEY = 256  # Derived: bytes; a digest stands for longer inputs, to keep a cache small.
SMALL_JACOBIAN = 4096  # Fitted on scaling: up to these entries, one dense matrix is filled quicker.
TIMING_WINDOW = 8  # Fitted on parallel: calls; a mean of fewer follows single stragglers.
CACHE_BYTES = 16 * 2**20  # Derived: a small share of any memory; all calls of a costly code fit.
SENT_BYTES = 2**16  # Derived: of answers that go with a job; less than its model takes.
ENTRY_BYTES = 800  # Derived: what Python's objects add to the numbers of an answer.
