"""What the record does for one run: it resumes the run, follows it, and keeps its end."""

from collections.abc import Callable
from typing import TypeAlias

from mdo.engine.found import Found, Solved
from mdo.reductions.instance import Instance
from mdo.runtime.run import Run
from mdo_subsystems.status import Stop

# Has the run's drivers solve an instance, and returns what they find in the user's terms.
Drive: TypeAlias = Callable[[Instance], Found]


class Journal:
    """This one keeps nothing, for a run without a record.

    Resuming is replay. Methods are deterministic, so a run that is given its recorded answers
    retraces itself, and that restores all of its state. Where that is impossible, as after an edit
    of a discipline, the run goes on from its last recorded point with what it had learned there.
    """

    def __init__(self, run: Run) -> None:
        self.run = run

    def prepare(self) -> None:
        """Check that the disciplines are the recorded ones, and give the run its known answers."""

    def recall(self) -> Solved | None:
        """Return the run's recorded result, if that needs no further work."""
        return None

    def resume(self, instance: Instance, drive: Drive) -> Found | Stop:
        """Solve the instance, with whatever the record knows of it."""
        return drive(instance)

    def finish(self, solved: Solved, is_cut_short: bool) -> Solved:
        """Keep the run's end, and return it together with what the record knows of the run."""
        return solved
