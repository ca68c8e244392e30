"""The constants of running programs and reading their files."""

LARGEST_BYTES, PIECE = 256 * 2**20, 2**20  # Derived: a file is held a few times while it is read.
TAIL = 4000  # Derived: characters, 50 lines, in which to find the format of a file's last numbers.
MOST_HEADING_LINES = 5  # Fitted on the formats in tests/external.
STDERR_LINES = 8  # Derived: in a message, enough for the end of a traceback.
# Derived: a process may fork while its siblings are being killed, but seldom twice.
MOST_SWEEPS = 5
WIDEST_LINE = 2000  # Derived: characters beside a label that are looked at; 15 printer lines.
