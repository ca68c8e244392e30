"""Choosing where the disciplines run."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from mdo.runtime import settings
from mdo_subsystems.arguments import require_count, require_positive
from mdo_subsystems.calls.code import Code
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.execution.executor import Executor, InProcess
from mdo_subsystems.external.queued_program import QueuedProgram


@dataclass(frozen=True)
class Workers:
    count: int | None = None
    address: str | None = None
    resource_timeout: float = settings.RESOURCE_TIMEOUT
    speculate: bool = True

    def __post_init__(self) -> None:
        if self.count is not None:
            require_count("workers", self.count, least=1, most=settings.MOST_WORKERS)
        require_positive("resource_timeout", self.resource_timeout)

    @contextmanager
    def open(self, codes: Sequence[Code], ledger: Ledger, runs: int = 1) -> Iterator[Executor]:
        """`runs` is the number that will share them."""
        with ExitStack() as stack:
            for program in (each.function for each in codes):
                if isinstance(program, QueuedProgram):
                    stack.callback(program.close)
            yield stack.enter_context(self._executor(codes, ledger, runs))

    @contextmanager
    def _executor(self, codes: Sequence[Code], ledger: Ledger, runs: int) -> Iterator[Executor]:
        if self.count is None and self.address is None:
            with closing(InProcess(codes, ledger)) as local:
                yield local
            return
        from mdo_subsystems.execution.on_ray import open_ray  # Ray is imported only on demand

        useful = ledger.batch.size or runs * max(len(codes), settings.USUAL_WORKERS)
        options = self.count, self.address, self.resource_timeout, self.speculate, useful
        with open_ray(codes, ledger, *options) as executor:
            yield executor
