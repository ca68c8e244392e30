"""The constants of the command."""

# `mdo watch` rests at least this many times as long as it took to read the record.
# Chosen: a large record then takes a tenth of a core.
WATCH_REST = 10
# The latest iterations that it shows. Chosen: all that it prints then fits one screen.
WATCHED_ROWS = 6
# The exit code of a command that is waiting for pending calls. Chosen: the next after 2.
WAITING_CODE = 3
