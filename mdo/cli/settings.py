"""The constants of the command."""

WATCH_SECONDS = 1.0  # Derived: what a reader can follow.
WATCH_REST = (
    10  # Derived: times the time of a reading; a large record then takes a tenth of a core.
)
WATCHED_ROWS = 6  # Derived: iterations, so that all fits one screen.
