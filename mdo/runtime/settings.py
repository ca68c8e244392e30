"""The constants of the runtime."""

MAX_ITERATIONS = 1000  # Derived: the released default.
VISIBLE_ROWS, SCREEN_SECONDS, LOG_SECONDS = 15, 0.5, 30.0  # Derived: what a reader can follow.
RESOURCE_TIMEOUT = 300.0  # Derived: seconds, in which a cloud's autoscaler starts a node.
USUAL_WORKERS = 8  # Fitted on parallel: that one run keeps busy with differences.
MOST_WORKERS = 10_000  # Derived: each is a process, and one coordinator feeds them all.
RUNS_PER_WORKER = 4  # Fitted on studies: in flight; a run often has one call to make, or none.
# Fitted on studies: of a run; verification is still ahead of a converged one.
MOST_UNFINISHED = 0.9
BAR_WIDTH = 24  # Derived: characters; the rest of its line fits into 80.
