"""The constants of running programs and reading their files."""

# The largest output file that is read.
# Chosen: a file is held in memory a few times while it is parsed.
LARGEST_BYTES = 256 * 2**20
# The bytes that are read at a time in searching a file for a phrase.
# Chosen: little memory, and few reads.
PIECE = 2**20
# The characters at a file's end in which to look for the format of its last numbers.
# Chosen: 50 lines.
TAIL = 4000
# The lines that a table's heading may take. Fitted on the formats in tests/external.
MOST_HEADING_LINES = 5
# The last lines of a program's standard error that a message quotes.
# Chosen: enough for the end of a traceback.
STDERR_LINES = 8
# How often to look again for a program's processes while ending them.
# Chosen: a process may fork while its siblings are being killed, but seldom twice.
MOST_KILL_PASSES = 5
# The characters beside a label that are looked at. Chosen: 15 printer lines.
WIDEST_LINE = 2000

# The jobs of one discipline that are in a batch queue at once, by default.
# Chosen: below the limits that sites usually set for one user.
MOST_JOBS = 200
# The seconds between two questions to a scheduler. Chosen: one answer covers all jobs, and only
# those that fail need it.
STATUS_SECONDS = 10.0
# The seconds after which a submission that has left no answer counts as not made.
# Chosen: several times the default of Slurm's MessageTimeout.
SUBMITTING_SECONDS = 60.0
# The seconds that a job's files may take to show on another node.
# Cited: nfs(5), whose acdirmax is 60 s.
SHARING_SECONDS = 60.0
# The hexadecimal digits that name a call by its inputs, in a job's folder or a row of a table.
# Chosen: among 100,000 calls, two have the same name once in 50,000 runs.
KEY_LENGTH = 12
# The protocol of the pickles that another Python is sent. Cited: PEP 3154, from Python 3.4 on.
SERVED_PROTOCOL = 4
# The bytes at the end of a log in which its last lines are looked for. Chosen: a few long lines.
LOG_TAIL = 2000
