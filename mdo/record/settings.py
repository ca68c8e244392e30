"""The constants of the record."""

# Repeating recorded calls, to see whether a discipline has changed

# An output is the same if it differs by less than this share.
# Chosen: another processor or library rounds differently.
SAME_VALUES = 1e-10
# The same for a derivative, as a share of its row's largest.
# Chosen: what a code's iterative solver leaves.
SAME_DERIVATIVES = 1e-6
# They may also differ by this many times a measured noise.
# Chosen: verification's NOISE_FACTOR for each of the two answers, rounded up.
RECHECK_MARGIN = 10
# The recorded calls that are tried until one succeeds.
# Chosen: if 30% of all calls fail, these all fail about once in 100 times.
MOST_TRIES = 4

# Reading and writing

# The bytes of recorded calls that are held in memory; the others are read again when needed.
# Chosen: a small share of any memory.
HELD_BYTES = 32 * 2**20
# The bytes that are read at a time. Chosen: a writer then waits only milliseconds for its turn.
PIECE_BYTES = 4 * 2**20
# The seconds to wait for a locked record.
# Chosen: far longer than any transaction, even on a network's disk.
BUSY_SECONDS = 60.0
# The seconds that a run waits for a reader before it writes to a backlog: on its way, and at its
# end. Chosen: enough for a refresh of `mdo watch`, and for the check of a record of some gigabytes.
YIELD_SECONDS, LAST_YIELD_SECONDS = 0.2, 5.0
# The bytes of SQLite's longest row that are kept free of a call's arrays.
# Chosen: more than the row's header and its other columns take.
ROW_OVERHEAD = 1000
# After a call that takes more seconds, every commit waits for the disk.
# Chosen: such a call outweighs that wait.
DURABLE_SECONDS = 0.05
# The seconds between two notes of what the workers are doing, and between two looks of `mdo watch`.
# Chosen: what a reader can follow.
ACTIVITY_SECONDS = 1.0

# Fingerprints

# The pickle protocol by which an object is taken apart.
# Cited: PEP 574; the first under which an array hands over its data uncopied.
PICKLE_PROTOCOL = 5
# The hexadecimal digits of a digest. Chosen: an edit leaves them unchanged once in 1e24 times.
DIGEST_LENGTH = 20
# The functions whose parsed instructions are kept. Chosen: more than a model has.
KEPT_CODES = 4096
# The most places that are noted at which a run changes what a discipline holds.
# Chosen: their pattern then takes some ten kilobytes.
MOST_CHANGES = 1000
# The most texts of a discipline that are joined to find a file that it names.
# Chosen: as in a project's folder, "data" and a name.
JOINED_TEXTS = 3
# Environment variables that begin so are left out. Chosen: a scheduler sets them anew for each job.
JOB_VARIABLES = ("SLURM_", "PBS_", "LSB_", "SGE_", "JOB_ID", "TMPDIR", "HOSTNAME")

# The digits that a table's value must have, for a call that gives it to show that the table is not
# rounded. Chosen: at round inputs, values such as 100 or 56.25 are often met by chance.
TELLING_DIGITS = 5
