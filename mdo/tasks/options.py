"""The arguments of `solve`, which studies take too, and how any run can end."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mdo.engine.methods import resolve
from mdo.engine.run import Run
from mdo.engine.workers import Workers
from mdo.modelling.disciplines import PathLike
from mdo.modelling.suggestions import suggestion
from mdo.modelling.wiring import Wiring
from mdo.partitioning import Partition
from mdo.record.reuse import EarlierRecords
from mdo.record.writer import Writer
from mdo.results.description import Description
from mdo.results.findings import Iteration
from mdo.tasks import settings
from mdo.tasks.given_start import Seed
from mdo.uncertainty.run import UncertainRun
from mdo_coordinators.system import Method
from mdo_subsystems.arguments import require_count, require_positive
from mdo_subsystems.calls.budget import Budget
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.errors import (
    CallLimitError,
    ClusterError,
    EvaluationError,
    ProblemError,
    TimeLimitError,
)
from mdo_subsystems.status import Status, Stop


@dataclass(frozen=True)
class Options:
    method: str | Method
    workers: int | None
    address: str | None
    tolerance: float
    max_iterations: int | None
    time_limit: float | None
    record: PathLike | None
    resume: bool
    overwrite: bool
    progress: bool
    callback: Callable[[Iteration], object] | None
    parts: int | None
    start: Seed
    resource_timeout: float
    recheck: bool
    speculate: bool
    max_calls: int | Mapping[str, int] | None
    reuse: PathLike | Sequence[PathLike] | None

    def __post_init__(self) -> None:
        require_positive("tolerance", self.tolerance)
        require_count("max_iterations", self.iterations, least=0)
        if self.time_limit is not None:
            require_positive("time_limit", self.time_limit)
        if self.resume and (self.overwrite or self.record is None):
            raise ProblemError("to resume, name the record, and do not ask to overwrite it")
        _ = self.resolved, self.place  # their mistakes come before a record is touched

    @property
    def iterations(self) -> int:
        return settings.MAX_ITERATIONS if self.max_iterations is None else self.max_iterations

    @cached_property
    def resolved(self) -> Method:
        return resolve(self.method)

    @cached_property
    def place(self) -> Workers:
        return Workers(self.workers, self.address, self.resource_timeout, self.speculate)

    def ledger(self, wiring: Wiring) -> Ledger:
        """Start the clock."""
        deadline = time.monotonic() + (self.time_limit or np.inf)
        names = [code.name for code in wiring.codes]
        return Ledger(names, deadline, budget=Budget(self._limits(names)))

    def _limits(self, names: list[str]) -> dict[int, int]:
        given = self.max_calls
        if given is None:
            return {}
        if not isinstance(given, Mapping):
            require_count("max_calls", given, least=1)
            return dict.fromkeys(range(len(names)), int(given))
        bare = {name: name.rpartition("@")[0] for name in names}  # a limit holds in each scenario
        for name, count in given.items():
            if name not in names and name not in bare.values():
                raise ProblemError(
                    f"max_calls names {name!r}, which is no discipline{suggestion(name, names)}"
                )
            require_count(f"max_calls of {name!r}", count, least=1)
        limits = {i: given.get(name, given.get(bare[name])) for i, name in enumerate(names)}
        return {index: int(count) for index, count in limits.items() if count is not None}

    def earlier(self, wiring: Wiring) -> EarlierRecords:
        given = [] if self.reuse is None else self.reuse
        paths: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(each, str | os.PathLike) for each in paths):
            raise ProblemError(
                f"reuse is {self.reuse!r:.80}; give a record's path, or a list of them"
            )
        if self.record is not None and Path(self.record).resolve() in (
            Path(p).resolve() for p in paths
        ):
            raise ProblemError(
                f"the record {self.record} is both written and reused; name a new one"
            )
        return EarlierRecords([Path(each) for each in paths], wiring, self.recheck)

    def run(self, wiring: Wiring, partition: Partition, ledger: Ledger) -> Run:
        description, limits = Description.of(wiring, partition), (self.tolerance, self.iterations)
        kind = UncertainRun if wiring.problem.distributions else Run
        return kind(wiring, partition, description, self.resolved, *limits, ledger)

    def writer(
        self, wiring: Wiring, description: Description, ledger: Ledger, **more: Any
    ) -> AbstractContextManager[Writer]:
        assert self.record is not None
        method = {"method": self.resolved.name, "options": asdict(self.resolved)}
        settings = {
            **method,
            "tolerance": self.tolerance,
            "max_iterations": self.iterations,
            "max_calls": {
                wiring.codes[i].name: n for i, n in self._limits(description.names).items()
            },
            **more,
        }
        path = Path(self.record)
        return Writer.open(
            path, self.resume, self.overwrite, self.recheck, wiring, description, settings, ledger
        )

    def ending(self, work: Callable[[], Stop], has_begun: Callable[[], object]) -> Stop:
        """Turn whatever ends the work into a status. A cluster that never served is an error."""
        try:
            with np.errstate(all="ignore"):
                return work()
        except KeyboardInterrupt:
            return Stop(
                Status.INTERRUPTED, "the run was interrupted; this is the best point so far"
            )
        except TimeLimitError:
            return Stop(Status.TIME_LIMIT, f"not converged in {self.time_limit:g} s")
        except CallLimitError as error:
            return Stop(Status.CALL_LIMIT, str(error))
        except EvaluationError as error:
            return Stop(Status.EVALUATION_FAILED, str(error))
        except ClusterError as error:
            if not has_begun():
                raise
            return Stop(Status.CLUSTER_FAILED, str(error))
