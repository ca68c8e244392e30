"""The constants of calls."""

# A Jacobian with at most this many entries is assembled as one dense matrix.
# Fitted on scaling: that is quicker.
SMALL_JACOBIAN = 4096
# About this many of a discipline's latest calls make up its mean time.
# Fitted on parallel: a mean of fewer follows single stragglers.
TIMING_WINDOW = 8

# The cache

# The most bytes of inputs that serve as their own key; a digest stands for longer ones.
# Chosen: it keeps the keys small, and spares short inputs the hashing.
LONGEST_KEY = 256
# The bytes of answers that are kept.
# Chosen: a small share of any memory, in which all calls of a costly code fit.
CACHE_BYTES = 16 * 2**20
# The bytes of answers that are sent to a worker with a job. Chosen: less than its model takes.
SENT_BYTES = 2**16
# The bytes that an answer is counted as, besides its numbers.
# Chosen: about what Python's objects add.
ENTRY_BYTES = 800
