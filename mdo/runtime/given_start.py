"""Starting values from a mapping, an earlier result, or a file of one."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from mdo.modelling.disciplines import PathLike
from mdo.modelling.problem import Problem
from mdo.names.suggestions import suggestion
from mdo.record import load
from mdo.record.store import is_record
from mdo.reductions import expanded, plain
from mdo.reductions.instance import Instance
from mdo.reductions.units import converted
from mdo.results.result import Result
from mdo.results.study import Study
from mdo.wiring.wiring import Wiring, check_wiring
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.external.text import Text

Start: TypeAlias = Result | Study | Mapping[str, Any] | PathLike | None


def posed(problem: Problem | Instance, start: Start = None) -> Instance:
    """Reduce a problem, or one that is `expanded`; check its wiring; and put it at a start."""
    instance = plain(problem if isinstance(problem, Instance) else expanded(problem))
    check_wiring(instance.wiring)
    if start is None:
        return instance
    spec, given = instance.spec, instance.forward(_named(start, instance.wiring))
    chosen = spec.with_values({n: given[n] for n in spec.design if n in given and n in spec.held})
    return replace(instance.restated(chosen), start=instance.wiring.starts_in(given))


def _named(
    start: Result | Study | Mapping[str, Any] | PathLike, wiring: Wiring
) -> Mapping[str, Any]:
    """A result may come from a similar problem, and a study gives its best."""
    given = start if isinstance(start, Result | Study | Mapping) else _read(Path(start))
    if isinstance(given, Study) and (given := given.best) is None:
        raise ProblemError("the start is a study without any feasible result")
    if isinstance(given, Result):
        members = {name: getattr(given, name) for name in ("status", "values", "given")}
        given = members | {"description": vars(given.description)}
    if not isinstance(given, Mapping):
        raise ProblemError(f"{start} holds neither a result nor an object of names and values")
    design = set(wiring.spec.design)
    if "status" in given and isinstance(given.get("values"), Mapping):
        values = {**given["values"], **given.get("given", {})}
        if design.isdisjoint(values):
            raise ProblemError(
                "the start is the result of another problem: it has none of these design variables"
            )
        return converted(values, given.get("description", {}), wiring.spec)
    known = {*design, *wiring.writer}
    known |= {name for name, own in wiring.spec.copies.items() if not known.isdisjoint(own)}
    for name in given.keys() - known:
        raise ProblemError(
            f"the start names {name!r}, which is no variable{suggestion(name, known)}"
        )
    return given


def _read(path: Path) -> object:
    if not path.is_file():
        raise ProblemError(f"there is no file {path} to start from")
    if is_record(path):
        return load(path)
    try:
        return json.loads(Text.read(path.parent, path.name).content)
    except (ValueError, EvaluationError) as error:
        raise ProblemError(f"{path} is neither JSON nor a record: {error}") from None
