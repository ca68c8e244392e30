"""How work can be cut short, and the status that each way gives."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from mdo_subsystems.errors import (
    CallLimitError,
    ClusterError,
    EvaluationError,
    Pending,
    TimeLimitError,
)
from mdo_subsystems.status import Status, Stop

T = TypeVar("T")


class EndedError(Exception):
    """A run is to go no further, for a reason outside it."""

    def __init__(self, stop: Stop) -> None:
        self.stop = stop


INTERRUPTION = "the run was interrupted"


def attempt(work: Callable[[], T], time_limit: float | None) -> T | Stop:
    """Return what the work returns, or else why it could not finish."""
    try:
        with np.errstate(all="ignore"):
            return work()
    except EndedError as ended:
        return ended.stop
    except KeyboardInterrupt:
        return Stop(Status.INTERRUPTED, INTERRUPTION)
    except TimeLimitError:
        return Stop(Status.TIME_LIMIT, f"not converged in {time_limit:g} s")
    except CallLimitError as error:
        return Stop(Status.CALL_LIMIT, str(error))
    except Pending as error:
        return Stop(Status.WAITING, str(error))
    except EvaluationError as error:
        return Stop(Status.EVALUATION_FAILED, str(error))
    except ClusterError as error:
        return Stop(Status.CLUSTER_FAILED, str(error))


def at_call_limit(reason: str, is_feasible: bool) -> str:
    """Return the message of a run that has spent its budget."""
    if is_feasible:
        return f"{reason}; this is the best feasible design so far"
    return f"{reason}; no feasible design is known"
