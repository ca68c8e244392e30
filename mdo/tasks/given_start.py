"""Starting values from a mapping, an earlier result, or a file of one."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from mdo.modelling.disciplines import PathLike
from mdo.modelling.problem import Problem
from mdo.modelling.suggestions import suggestion
from mdo.modelling.terms import at
from mdo.modelling.wiring import Wiring, wire
from mdo.record import load
from mdo.results.result import Result
from mdo.results.study import Study
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.external.text import Text

Seed: TypeAlias = Result | Study | Mapping[str, Any] | PathLike | None


def seeded(problem: Problem, start: Seed) -> tuple[Wiring, dict[str, Any]]:
    """Wire the problem with the start's choices, and return the starts of its other variables."""
    wiring = wire(problem)
    given = {} if start is None else _named(start, wiring)
    given = {
        at(n, case): v for n, v in given.items() for case in wiring.problem.shares if "@" not in n
    } | dict(given)
    if chosen := {name: given[name] for name in wiring.problem.choices if name in given}:
        wiring = wire(wiring.problem.with_values(chosen))
    return wiring, starts_in(given, wiring)


def starts_in(values: Mapping[str, Any], wiring: Wiring) -> dict[str, Any]:
    """Pick the continuous design and the couplings."""
    names = [*wiring.problem.variables, *wiring.couplings]
    return {name: values[name] for name in names if name in values and name not in wiring.files}


def _named(
    seed: Result | Study | Mapping[str, Any] | PathLike, wiring: Wiring
) -> Mapping[str, Any]:
    """A result may come from a similar problem, and a study gives its best."""
    given = seed if isinstance(seed, Result | Study | Mapping) else _read(Path(seed))
    if isinstance(given, Study) and (given := given.best) is None:
        raise ProblemError("the start is a study without any feasible result")
    if isinstance(given, Result):
        given = {"status": given.status, "values": given.values, "given": given.given}
    if not isinstance(given, Mapping):
        raise ProblemError(f"{seed} holds neither a result nor an object of names and values")
    design = {*wiring.problem.variables, *wiring.problem.choices}
    if "status" in given and isinstance(given.get("values"), Mapping):
        values = {**given["values"], **given.get("given", {})}
        if design.isdisjoint(values):
            raise ProblemError(
                "the start is the result of another problem: it has none of these design variables"
            )
        return values
    known = {*design, *wiring.writer}
    known |= {
        name.removesuffix(at("", case))
        for case in list(wiring.problem.shares)[:1]
        for name in known
    }
    for name in given.keys() - known:
        raise ProblemError(
            f"the start names {name!r}, which is no variable{suggestion(name, known)}"
        )
    return given


def _read(path: Path) -> object:
    if not path.is_file():
        raise ProblemError(f"there is no file {path} to start from")
    with path.open("rb") as stream:
        if stream.read(6) == b"SQLite":
            return load(path)
    try:
        return json.loads(Text.read(path.parent, path.name).content)
    except (ValueError, EvaluationError) as error:
        raise ProblemError(f"{path} is neither JSON nor a record: {error}") from None
