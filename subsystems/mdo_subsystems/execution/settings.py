"""The constants of running calls on Ray."""

# Fitted on parallel: seconds of work. Quicker calls are reported in groups, and a crash can lose
# that much; a message holds far more than sending it costs; a quicker call is not prefetched.
REPORT_SECONDS, MESSAGE_SECONDS, PREFETCH_SECONDS = 0.02, 0.1, 0.04
UNMEASURED_SECONDS, JOB_SECONDS = 1e-3, 0.02  # Fitted on parallel: a call, and an optimizer's own.
STAYING_MARGIN = 1.04  # Fitted on parallel: of an even load, for a discipline to stay on its actor.
RIDER_SHARE = 0.1  # Fitted on parallel: of its value's time; so quick a Jacobian rides along.
KEPT_ROUNDS = 3  # Derived: of prefetched calls; a step may go back to an earlier trial point.

MOST_DEATHS, MOST_FAILED_STARTS = 3, 5  # Derived: so many in a row are no accident.
GRACE_SECONDS, CLOSE_SECONDS = 3.0, 1.0  # Derived: ample for Python code to unwind, and to exit.
HEARTBEAT_SECONDS, CONNECT_SECONDS = 5.0, 10  # Derived: Ray ends a process without a head after 60.
LONGEST_TEMP_PATH = 24  # Derived: the paths of Ray's sockets in it may not exceed about 100 bytes.
# Derived: more is likely a home folder.
LARGEST_FOLDER_BYTES, MOST_FOLDER_FILES = 200 * 2**20, 5000
