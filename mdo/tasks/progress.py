"""Progress on standard error: a live table on a terminal, plain lines in a log."""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mdo.results.findings import Iteration

HEADINGS = ("iter", "phase", "objective", "violation", "optimality", "calls", "seconds", "")
LINE = "{:>4}  {:<12}  {:>16}  {:>9}  {:>10}  {:>8}  {:>8}  {}"
VISIBLE_ROWS = 15


def _cells(entry: Iteration) -> tuple[str, ...]:
    errors = f"{entry.violation:.1e}", f"{entry.optimality:.1e}"
    effort = str(entry.calls), f"{entry.seconds:.1f}"
    return (
        str(entry.iteration),
        entry.phase,
        f"{entry.objective:.9g}",
        *errors,
        *effort,
        _work(entry),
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


@contextmanager
def show_progress() -> Iterator[Callable[[Iteration], None]]:
    if not sys.stderr.isatty():
        print(LINE.format(*HEADINGS).rstrip(), file=sys.stderr, flush=True)
        yield lambda entry: print(LINE.format(*_cells(entry)).rstrip(), file=sys.stderr, flush=True)
        return

    from rich import box
    from rich.console import Console
    from rich.live import Live
    from rich.table import Column, Table

    rows: deque[tuple[str, ...]] = deque(maxlen=VISIBLE_ROWS)

    def table() -> Table:
        columns = (Column(h, justify="left" if h in ("phase", "") else "right") for h in HEADINGS)
        drawn = Table(*columns, box=box.SIMPLE_HEAD)
        for row in rows:
            drawn.add_row(*row)
        return drawn

    def update(entry: Iteration) -> None:
        rows.append(_cells(entry))
        live.update(table(), refresh=True)

    console = Console(stderr=True)
    with Live(
        table(), console=console, auto_refresh=False, redirect_stdout=sys.stdout.isatty()
    ) as live:
        yield update
