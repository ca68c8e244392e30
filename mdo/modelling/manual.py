"""A discipline that a person runs by hand, from the rows of a table."""

from collections.abc import Mapping
from pathlib import Path

from mdo.modelling.disciplines import Discipline, Names, PathLike, name_map
from mdo.modelling.tables.worksheet import Worksheet
from mdo_subsystems.arguments import require_count
from mdo_subsystems.calls.code import Function
from mdo_subsystems.errors import ProblemError


class Manual(Discipline):
    """Each call that a run needs becomes a row of a CSV file, and the run ends as `waiting`.

    Fill in the outputs, and run again. Rows are only ever added to the file.

    Args:
        table: The file. It is made if it does not exist.
        shapes: Of the outputs that are arrays, such as `{"strain": 4}`. The others are numbers.
        units: Of the columns. They are shown in the headings.
        precision: The outputs' relative error, such as 1e-3. Estimated if not given.
        cost: Seconds per call, roughly. Costly disciplines are called less, and the others more.
        coarse: A quick twin with the same inputs and outputs: a function, or any discipline.
    """

    def __init__(
        self,
        name: str,
        inputs: Names,
        outputs: Names,
        table: PathLike,
        *,
        shapes: Mapping[str, int | tuple[int, ...]] | None = None,
        units: Mapping[str, str] | None = None,
        precision: float | None = None,
        cost: float | None = None,
        coarse: Function | None = None,
    ) -> None:
        own_inputs = list(name_map(inputs, f"the inputs of {name!r}"))
        sizes = dict.fromkeys(name_map(outputs, f"the outputs of {name!r}"), tuple[int, ...]())
        for output, shape in (shapes or {}).items():
            if output not in sizes:
                raise ProblemError(f"{name!r} has a shape for {output!r}, which is no output of it")
            sizes[output] = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
            for length in sizes[output]:
                require_count(f"the shape of {output!r}", length, least=1)
        path = Path(table).absolute()
        if path.is_dir() or not path.parent.is_dir():
            raise ProblemError(
                f"the table {table} cannot be written; give a file in a folder that exists"
            )
        sheet = Worksheet(path, own_inputs, sizes, dict(units or {}))
        super().__init__(
            name,
            sheet,
            inputs,
            outputs,
            units=units,
            precision=precision,
            cost=cost,
            coarse=coarse,
            retries=0,
        )
        self._traits.is_deferred = True
