"""The constants of running calls on Ray."""

# Scheduling

# A worker reports its finished calls once this many seconds have passed.
# Fitted on parallel: quicker calls go in groups, and a crash can lose that much work.
REPORT_SECONDS = 0.02
# The seconds of work that one message to a worker holds.
# Fitted on parallel: far more than sending it costs.
MESSAGE_SECONDS = 0.1
# A call that takes fewer seconds is not made ahead of need. Fitted on parallel.
PREFETCH_SECONDS = 0.04
# The seconds that a job's optimizer is assumed to take, besides its calls. Fitted on parallel.
JOB_SECONDS = 0.02
# A discipline stays on its worker while that has at most this multiple of an even load.
# Fitted on parallel.
STAYING_MARGIN = 1.04
# A Jacobian is computed along with its value if it takes at most this share of the value's time.
# Fitted on parallel.
RIDER_SHARE = 0.1
# The rounds of calls made ahead of need whose answers are kept.
# Chosen: a step may go back to an earlier trial point.
KEPT_ROUNDS = 3

# Failures

# A call is given up once this many workers have died in it, and a run once a worker has failed to
# start this many times. Chosen: so many in a row are no accident.
MOST_DEATHS, MOST_FAILED_STARTS = 3, 5
# The seconds that a worker gets beyond a call's timeout, and to close, before it is ended.
# Chosen: ample for Python code to unwind, and to exit.
GRACE_SECONDS, CLOSE_SECONDS = 3.0, 1.0
# The seconds of silence after which the cluster's head is looked for, and that it has to answer.
# Chosen: well within the 60 after which Ray ends a process that has lost its head.
HEARTBEAT_SECONDS, CONNECT_SECONDS = 5.0, 10

# Files

# The most characters in the path of the temporary folder; for a longer one, Ray gets /tmp.
# Chosen: the paths of Ray's sockets in it may not exceed about 100 bytes.
LONGEST_TEMP_PATH = 24
# The most bytes and files of a folder that is sent to the workers.
# Chosen: a larger one is likely a home folder.
LARGEST_FOLDER_BYTES, MOST_FOLDER_FILES = 200 * 2**20, 5000

# The seconds between two looks at the folders of a round's batch jobs: this share of the time that
# the round has taken so far, within the two limits. Chosen: a round ends at most that much late.
POLLING_SHARE, SHORTEST_POLL, LONGEST_POLL = 0.05, 0.1, 5.0
