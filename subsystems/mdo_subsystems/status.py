"""Why a run ended."""

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    EVALUATION_FAILED = "evaluation_failed"
    INTERRUPTED = "interrupted"
    CLUSTER_FAILED = "cluster_failed"
    RUNNING = "running"  # only in a record whose run has not written its end
    EVALUATED = "evaluated"  # a point of a sample, which is not optimized
    KNOWN_OPTIMUM = "known_optimum"  # a start that led where an earlier one had
    CALL_LIMIT = "call_limit"
    WAITING = "waiting"  # for calls that are pending


# The ends that come from outside a run, and those at which its method has found no way on.
CUT_SHORT = (Status.INTERRUPTED, Status.TIME_LIMIT, Status.CALL_LIMIT, Status.CLUSTER_FAILED)
GIVEN_UP = (Status.INFEASIBLE, Status.STALLED, Status.EVALUATION_FAILED)


class Stop(NamedTuple):
    """A reason to end. Only verification may turn it into `optimal`."""

    status: Status
    message: str
    rows: tuple[int, ...] = ()  # the constraints to blame
    blames_noise: bool = False  # so verification is to measure what the noise may hide
