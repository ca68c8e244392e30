"""The exceptions that cross the layers."""

from collections.abc import Sequence

from mdo_subsystems import settings
from mdo_subsystems.terminal import visible, visible_lines


class _PrintableError(Exception):
    """Its message may quote names and files, and Python prints it to the terminal as it is."""

    def __str__(self) -> str:
        return visible_lines(super().__str__())


class ProblemError(_PrintableError, ValueError):
    """A mistake in a problem or in how it is run. The message names the cause and the mend."""


class EvaluationError(_PrintableError, RuntimeError):
    """The disciplines gave no usable value at a point."""


class AnalysisError(EvaluationError):
    """A loop of disciplines does not converge, or does not determine its variables."""


class StructureError(AnalysisError):
    """The residuals cannot determine the states, whatever the design."""


class TooLargeError(EvaluationError):
    """A call wrote more than can be read. Repeating it would not help."""


class TracedError(EvaluationError):
    """A function has failed in another process, and this is its traceback there."""

    def __init__(self, message: str, trace: str = "") -> None:
        super().__init__(message)
        self.trace = trace


class Pending(_PrintableError):
    """Raise it in a discipline whose answer is not there yet. Its message is shown to the user.

    The other calls of the round are still made, and then the run ends as `waiting`. A resumed run
    makes the call again. It is no failure, and is not counted as a call.
    """


class ClusterError(_PrintableError, RuntimeError):
    """Ray or a batch scheduler cannot be reached, or cannot provide what the problem needs."""


class TimeLimitError(Exception):
    """The run has used up its time."""


class CallLimitError(Exception):
    """The next round of calls would exceed a discipline's budget."""


class StrayedError(Exception):
    """A resumed run no longer retraces the recorded one."""


def listed(names: Sequence[str]) -> str:
    """Join names for a message, and count those that would make it too long."""
    more = len(names) - settings.MOST_NAMED
    return visible(", ".join(names[: settings.MOST_NAMED])) + f" and {more} more" * (more > 0)
