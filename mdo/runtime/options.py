"""The arguments of `solve`, which every study takes too."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mdo.modelling.disciplines import PathLike
from mdo.names.suggestions import suggestion
from mdo.record.writer import Recording
from mdo.results.findings import Iteration
from mdo.runtime import settings
from mdo.runtime.batches import batch_of
from mdo.runtime.given_start import Start
from mdo.runtime.methods import resolve
from mdo.runtime.workers import Workers
from mdo.spec.spec import Spec
from mdo_coordinators.system import Method
from mdo_subsystems.arguments import require_count, require_positive
from mdo_subsystems.calls.account import Account
from mdo_subsystems.calls.budget import Budget
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.settings import TOLERANCE


@dataclass(frozen=True)
class Options:
    """`mdo.solve` explains each. A mistake in one is raised before a record is touched."""

    method: str | Method = "sdp"
    workers: int | None = None
    address: str | None = None
    tolerance: float = TOLERANCE
    max_iterations: int | None = settings.MAX_ITERATIONS
    time_limit: float | None = None
    record: PathLike | None = None
    resume: bool = False
    overwrite: bool = False
    progress: bool = False
    callback: Callable[[Iteration], object] | None = None
    parts: int | None = None
    start: Start = None
    resource_timeout: float = settings.RESOURCE_TIMEOUT
    recheck: bool = True
    speculate: bool = True
    max_calls: int | Mapping[str, int] | None = None
    reuse: PathLike | Sequence[PathLike] | None = None
    batch: int | None = None

    def __post_init__(self) -> None:
        require_positive("tolerance", self.tolerance)
        require_count("max_iterations", self.iterations, least=0)
        if self.time_limit is not None:
            require_positive("time_limit", self.time_limit)
        if self.batch is not None:
            require_count("batch", self.batch, least=1, most=settings.LARGEST_BATCH)
        if self.resume and (self.overwrite or self.record is None):
            raise ProblemError("to resume, name the record, and do not ask to overwrite it")
        _ = self.resolved, self.place, self.reused_paths

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Options":
        """Take the keywords that a study was given."""
        known = [each.name for each in fields(cls)]
        for name in arguments.keys() - known:
            raise ProblemError(f"{name!r} is no argument of mdo.solve{suggestion(name, known)}")
        return cls(**arguments)

    @property
    def iterations(self) -> int:
        return settings.MAX_ITERATIONS if self.max_iterations is None else self.max_iterations

    @cached_property
    def resolved(self) -> Method:
        return resolve(self.method)

    @cached_property
    def place(self) -> Workers:
        return Workers(self.workers, self.address, self.resource_timeout, self.speculate)

    @property
    def recording(self) -> Recording | None:
        if self.record is None:
            return None
        return Recording(Path(self.record), self.resume, self.overwrite, self.recheck)

    @cached_property
    def reused_paths(self) -> list[Path]:
        given = [] if self.reuse is None else self.reuse
        listed: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(each, str | os.PathLike) for each in listed):
            raise ProblemError(
                f"reuse is {self.reuse!r:.80}; give a record's or a table's path, or a list"
            )
        paths = [Path(each) for each in listed]
        if self.record is not None and Path(self.record).resolve() in map(Path.resolve, paths):
            raise ProblemError(
                f"the record {self.record} is both written and reused; name a new one"
            )
        return paths

    def ledger(self, spec: Spec, rounds: int = settings.FEWEST_ROUNDS) -> Ledger:
        """Start the clock. A batch is cut so that the budget lasts for so many `rounds`."""
        names, limits = [each.name for each in spec.called], self._limits(spec)
        deadline = time.monotonic() + (self.time_limit or np.inf)
        by_place = {index: limits[name] for index, name in enumerate(names) if name in limits}
        return Ledger(
            Account(names), Budget(by_place, deadline), batch_of(spec, self.batch, by_place, rounds)
        )

    def recorded_settings(self, spec: Spec) -> dict[str, Any]:
        return {
            "method": self.resolved.name,
            "options": asdict(self.resolved),
            "tolerance": self.tolerance,
            "max_iterations": self.iterations,
            "max_calls": self._limits(spec),
        } | ({} if self.batch is None else {"batch": int(self.batch)})

    def _limits(self, spec: Spec) -> dict[str, int]:
        """A discipline's limit holds for each of its copies. A twin has one only by its name."""
        if (given := self.max_calls) is None:
            return {}
        originals = {each.name: each.copy_of or each.name for each in spec.called}
        if not isinstance(given, Mapping):
            require_count("max_calls", given, least=1)
            return {each.name: int(given) for each in spec.disciplines}
        for name, count in given.items():
            if name not in originals and name not in originals.values():
                hint = suggestion(name, originals)
                raise ProblemError(f"max_calls names {name!r}, which is no discipline{hint}")
            require_count(f"max_calls of {name!r}", count, least=1)
        limits = {name: given.get(name, given.get(of)) for name, of in originals.items()}
        return {name: int(count) for name, count in limits.items() if count is not None}
