"""The constants of the runtime."""

# The default limit on a run's iterations. Chosen: it only ends a run that does not converge.
MAX_ITERATIONS = 1000

# Workers

# The default seconds to wait for a cluster's workers.
# Chosen: a cloud's autoscaler starts a node in that time.
RESOURCE_TIMEOUT = 300.0
# The workers that one run can keep busy with differences, however few disciplines it has.
# Fitted on parallel.
USUAL_WORKERS = 8
# The most workers that may be asked for.
# Chosen: each is a process, and one coordinator feeds them all.
MOST_WORKERS = 10_000
# The runs of a study that are under way at once, for each worker.
# Fitted on studies: a run often has one call to make, or none.
RUNS_PER_WORKER = 4

# Showing progress

# The latest iterations that a terminal shows. Chosen: they fit one screen.
VISIBLE_ROWS = 15
# The seconds between two updates, on a terminal and in a log. Chosen: what a reader can follow.
SCREEN_SECONDS, LOG_SECONDS = 0.5, 30.0
# The characters of a study's progress bar. Chosen: the rest of its line then fits into 80.
BAR_WIDTH = 24
# That bar counts a run that has not ended as at most this share done.
# Chosen: a run that has converged must still be verified.
MOST_UNFINISHED = 0.9

# The largest `batch`. Chosen: as many calls as the most workers can make at once, four times over.
LARGEST_BATCH = 4 * MOST_WORKERS
# Under `max_calls`, a batch is cut so that the budget lasts for this many rounds.
# Fitted on rounds: nearly all of its problems end within so many.
FEWEST_ROUNDS = 20
