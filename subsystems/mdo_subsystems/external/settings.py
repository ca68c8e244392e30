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
