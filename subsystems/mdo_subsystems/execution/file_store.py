"""The files that pass between disciplines: those that exist, and how each can be made again."""

from collections.abc import Iterable, Sequence
from weakref import WeakValueDictionary

from mdo_subsystems.arrays import Floats, Shape
from mdo_subsystems.calls.artifacts import FileArtifact
from mdo_subsystems.calls.code import Code
from mdo_subsystems.calls.contract import spans
from mdo_subsystems.calls.messages import Call, Outcome


class FileStore:
    """A file lasts as long as an outcome that holds it. Nothing but speed depends on that."""

    def __init__(self, codes: Sequence[Code]) -> None:
        self.codes = codes
        self._users = {i for i, code in enumerate(codes) if code.file_inputs or code.file_outputs}
        self._artifacts: WeakValueDictionary[float, FileArtifact] = WeakValueDictionary()
        self._origins: dict[float, Call] = {}

    def serves(self, disciplines: Iterable[int]) -> bool:
        return bool(self._users) and not self._users.isdisjoint(disciplines)

    def enter(self, finished: Iterable[tuple[Call, Outcome]]) -> None:
        """Take note of answered calls, whether they were made just now or known already."""
        for call, outcome in finished:
            code = self.codes[call.discipline]
            if code.file_outputs and outcome.outputs is not None:
                numbers = _at(code.file_outputs, code.outputs, outcome.shapes, outcome.outputs)
                self._origins |= dict.fromkeys(numbers, call._replace(artifacts=()))
                self._artifacts.update({each.number: each for each in outcome.artifacts})

    def lacking(self, calls: Sequence[Call]) -> list[Call]:
        """Return the calls that would make the files which these read, and which are gone."""
        gone = (n for call in calls for n in self._read(call) if n not in self._artifacts)
        origins = (self._origins[number] for number in gone if number in self._origins)
        return list({origin.key: origin for origin in origins}.values())

    def equipped(self, call: Call) -> Call | None:
        artifacts = [self._artifacts.get(number) for number in self._read(call)]
        present = tuple(artifact for artifact in artifacts if artifact is not None)
        return call._replace(artifacts=present) if len(present) == len(artifacts) else None

    def close(self) -> None:
        for artifact in list(self._artifacts.values()):
            artifact.remove()

    def _read(self, call: Call) -> list[float]:
        code = self.codes[call.discipline]
        return _at(code.file_inputs, code.inputs, call.layout.inputs, call.inputs)


def _at(
    chosen: Sequence[str], names: tuple[str, ...], shapes: tuple[Shape, ...], flat: Floats
) -> list[float]:
    return [float(flat[spans(names, shapes)[name][0]]) for name in chosen]
