"""The constants of the record."""

SAME = 1e-10  # Derived: relative; another processor or library rounds differently.
SAME_DERIVATIVES = 1e-6  # Derived: of a row's largest entry, as iterative solvers leave them.
# Derived: verification's factor 3 for a measured noise, in both answers, rounded up.
NOISE_FACTOR = 10
MOST_TRIES = 4  # Derived: recorded calls to repeat; at 30% of failures, all fail once in 100 times.
HELD_BYTES = 32 * 2**20  # Derived: of evaluations, a small share of any memory; others are reread.
PIECE_BYTES = 4 * 2**20  # Derived: milliseconds of reading, after which a writer has its turn.
BUSY_SECONDS = 60.0  # Derived: far longer than any transaction, even on a network's disk.
# Derived: how long a run waits for a reader before it goes on with a backlog. That is enough for a
# refresh of `mdo watch`; and at the run's end, for the check of a record of some gigabytes.
YIELD_SECONDS, LAST_YIELD_SECONDS = 0.2, 5.0
ROW_OVERHEAD = 1000  # Derived: bytes; more than the header and the numbers of a row take.
DURABLE_SECONDS = 0.05  # Derived: a call that takes this long outweighs a wait for the disk.
ACTIVITY_SECONDS = 1.0  # Derived: what a reader can follow.

# Fingerprints
PICKLE_PROTOCOL = 5  # Cited: PEP 574; the first under which an array hands over its data uncopied.
DIGEST_LENGTH = 20  # Derived: hexadecimal digits; an edit keeps a digest once in 1e24 times.
KEPT_CODES = 4096  # Derived: functions whose instructions stay parsed; more than a model has.
MOST_CHANGES = 1000  # Derived: places that a run may change, for a pattern of some ten kilobytes.
JOINED_TEXTS = 3  # Derived: that make up one path, as in a project's folder, "data" and a name.
# Derived: the beginnings of the environment variables that a scheduler sets anew for each job.
JOB_VARIABLES = ("SLURM_", "PBS_", "LSB_", "SGE_", "JOB_ID", "TMPDIR", "HOSTNAME")
