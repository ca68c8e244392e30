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


class ClusterError(_PrintableError, RuntimeError):
    """Ray cannot be reached, or cannot provide the workers that the problem needs."""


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
