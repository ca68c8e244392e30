"""Starting values from a mapping, an earlier result, or a file of one."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from mdo.modelling.disciplines import PathLike
from mdo.modelling.wiring import Wiring, suggestion
from mdo.record import load
from mdo.results.result import Result
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.external.text import Text

Seed: TypeAlias = Result | Mapping[str, ArrayLike] | PathLike | None


def read_seed(seed: Seed, wiring: Wiring) -> dict[str, Any]:
    """Return starts for design and coupling variables. A result may come from a similar problem."""
    if seed is None:
        return {}
    given: Any = seed if isinstance(seed, Result | Mapping) else _read(Path(seed))
    if isinstance(given, Result):
        given = {"status": given.status, "values": given.values}
    if not isinstance(given, Mapping):
        raise ProblemError(f"{seed} holds neither a result nor an object of names and values")
    variables = wiring.problem.variables
    if "status" in given and isinstance(given.get("values"), Mapping):
        given = given["values"]
        if given.keys().isdisjoint(variables):
            raise ProblemError(
                "the start is the result of another problem: it has none of these design variables"
            )
    else:
        known = {*variables, *wiring.writer}
        for name in given.keys() - known:
            raise ProblemError(
                f"the start names {name!r}, which is no variable{suggestion(name, known)}"
            )
    return {
        name: given[name]
        for name in [*variables, *wiring.couplings]
        if name in given and name not in wiring.files
    }


def _read(path: Path) -> Any:
    if not path.is_file():
        raise ProblemError(f"there is no file {path} to start from")
    with path.open("rb") as stream:
        if stream.read(6) == b"SQLite":
            return load(path)
    try:
        return json.loads(Text.read(path.parent, path.name).content)
    except (ValueError, EvaluationError) as error:
        raise ProblemError(f"{path} is neither JSON nor a record: {error}") from None
