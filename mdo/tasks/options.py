"""The arguments of `solve`, which studies take too, and how any run can end."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mdo.engine.methods import resolve
from mdo.engine.run import Run
from mdo.engine.workers import Workers
from mdo.modelling.disciplines import PathLike
from mdo.modelling.wiring import Wiring
from mdo.partitioning import Partition
from mdo.record.writer import Writer
from mdo.results.description import Description
from mdo.results.findings import Iteration
from mdo.tasks import settings
from mdo.tasks.given_start import Seed
from mdo_coordinators.system import Method
from mdo_subsystems.arguments import require_count, require_positive
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.errors import ClusterError, EvaluationError, ProblemError, TimeLimitError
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
        return Ledger([code.name for code in wiring.codes], deadline)

    def run(self, wiring: Wiring, partition: Partition, ledger: Ledger) -> Run:
        description, limits = Description.of(wiring, partition), (self.tolerance, self.iterations)
        return Run(wiring, partition, description, self.resolved, *limits, ledger)

    def writer(
        self, wiring: Wiring, description: Description, **more: Any
    ) -> AbstractContextManager[Writer]:
        assert self.record is not None
        method = {"method": self.resolved.name, "options": self.resolved.options()}
        settings = {
            **method,
            "tolerance": self.tolerance,
            "max_iterations": self.iterations,
            **more,
        }
        path = Path(self.record)
        return Writer.open(path, self.resume, self.overwrite, wiring, description, settings)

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
        except EvaluationError as error:
            return Stop(Status.EVALUATION_FAILED, str(error))
        except ClusterError as error:
            if not has_begun():
                raise
            return Stop(Status.CLUSTER_FAILED, str(error))
