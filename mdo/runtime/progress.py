"""Progress on standard error: a live table on a terminal, plain lines in a log."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mdo.results.findings import Iteration
from mdo.runtime import settings
from mdo.runtime.run import Run
from mdo_subsystems.calls.ledger import Ledger

HEADINGS = ("iter", "phase", "objective", "violation", "optimality", "calls", "seconds", "")
LINE = "{:>4}  {:<12}  {:>16}  {:>9}  {:>10}  {:>8}  {:>8}  {}"


class Display:
    """Shows how a study's runs get on. This one shows nothing."""

    expected = 0  # the runs of the whole study, as far as its plan knows them

    @contextmanager
    def following(self, run: Run) -> Iterator[None]:
        yield

    def skip(self) -> None:
        """Count a run whose result the record holds."""

    def show(self) -> None:
        """Is called whenever the workers have news."""

    def close(self) -> None:
        """Is called when the study has ended."""


class IterationTable(Display):
    """A row for each iteration of a single run."""

    @contextmanager
    def following(self, run: Run) -> Iterator[None]:
        with (_on_screen if sys.stderr.isatty() else _in_log)(run.ledger) as show:
            run.listeners.append(show)
            yield


def cells(entry: Iteration) -> tuple[str, ...]:
    """Where a violation lies is said only of an iterate that it makes infeasible."""
    worst = entry.worst_violation
    errors = f"{worst.excess if worst else entry.violation:.1e}", f"{entry.optimality:.1e}"
    notes = _work(entry), worst and not entry.feasible and f"violation {worst.place}"
    effort = str(entry.calls), f"{entry.seconds:.1f}"
    return (
        str(entry.iteration),
        entry.phase,
        f"{entry.objective:.9g}",
        *errors,
        *effort,
        "; ".join(each for each in notes if isinstance(each, str) and each),
    )


def _work(entry: Iteration) -> str:
    """Say how many subsystem optimizers ran for this step, and on how many workers."""
    runs = entry.details.get("subsystems", ())
    tasks, workers = ({run[key] for run in runs} for key in ("task", "worker"))
    if not runs:
        return ""
    return f"{len(tasks)} subsystem{'s' * (len(tasks) > 1)}" + f" on {len(workers)} workers" * (
        len(workers) > 1
    )


class Pace:
    """Lets news through once it has been quiet for a while."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.last = seconds, time.monotonic()

    def restart(self) -> None:
        self.last = time.monotonic()

    def is_due(self) -> bool:
        if due := time.monotonic() - self.last >= self.seconds:
            self.restart()
        return due


def _round(ledger: Ledger) -> str:
    done, asked = ledger.round
    within = f"{done} of this round's {asked} calls, " * (0 < done <= asked)
    return f"{within}{ledger.account.calls.total()} calls in all"


@contextmanager
def _in_log(ledger: Ledger) -> Iterator[Callable[[Iteration], None]]:
    pace = Pace(settings.LOG_SECONDS)

    def write(line: str) -> None:
        print(line.rstrip(), file=sys.stderr, flush=True)
        pace.restart()

    write(LINE.format(*HEADINGS))
    ledger.listeners.append(lambda _: write(f"{'':4}  {_round(ledger)}") if pace.is_due() else None)
    yield lambda entry: write(LINE.format(*cells(entry)))


@contextmanager
def _on_screen(ledger: Ledger) -> Iterator[Callable[[Iteration], None]]:
    from rich import box
    from rich.console import Console
    from rich.live import Live
    from rich.table import Column, Table
    from rich.text import Text

    rows: deque[tuple[str, ...]] = deque(maxlen=settings.VISIBLE_ROWS)

    pace = Pace(settings.SCREEN_SECONDS)

    def table(caption: str | None = None) -> Table:
        columns = (Column(h, justify="left" if h in ("phase", "") else "right") for h in HEADINGS)
        drawn = Table(*columns, box=box.SIMPLE_HEAD, caption=caption)
        for row in rows:
            drawn.add_row(*map(Text, row))  # names are no markup
        return drawn

    def update(entry: Iteration) -> None:
        rows.append(cells(entry))
        live.update(table(), refresh=True)
        pace.restart()

    def watch(_: object) -> None:
        if pace.is_due():
            live.update(table(_round(ledger)), refresh=True)

    console = Console(stderr=True)
    with Live(
        table(), console=console, auto_refresh=False, redirect_stdout=sys.stdout.isatty()
    ) as live:
        ledger.listeners.append(watch)
        yield update
        live.update(table(), refresh=True)
