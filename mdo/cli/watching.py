"""`mdo watch`: the state of a record, shown again whenever it changes."""

import sys
import time
from collections import Counter
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from mdo.cli import settings
from mdo.record import Record, activity
from mdo.record.loading import RecordReader
from mdo.record.settings import ACTIVITY_SECONDS
from mdo.results.findings import Failure, Iteration
from mdo.results.study import Study
from mdo.results.summary import status_lines
from mdo.results.text import design_rows, section
from mdo.runtime.progress import HEADINGS, LINE, cells
from mdo_subsystems.status import Status
from mdo_subsystems.terminal import first_line, visible

CLEAR_SCREEN = "\x1b[H\x1b[2J"


def follow(path: Path, once: bool) -> None:
    """A terminal is redrawn. A log gets a new block for each change."""
    reader, shown = RecordReader(path), None
    while True:
        began = time.monotonic()
        found, spent, limits = reader.read()
        is_running = found.status == Status.RUNNING
        workers = activity.read(path) if is_running else {}
        lines = _study(found) if isinstance(found, Study) else _run(found)
        lines += section("calls", [(n, _use(count, limits.get(n))) for n, count in spent.items()])
        lines += _failures(found)
        if sys.stdout.isatty() or (lines, workers) != shown:
            if shown is not None and sys.stdout.isatty():
                print(CLEAR_SCREEN, end="")
            print("\n".join(map(visible, [*lines, *_workers(workers), ""])), flush=True)
        if once or not is_running:
            return
        shown = lines, workers
        time.sleep(max(ACTIVITY_SECONDS, settings.WATCH_REST * (time.monotonic() - began)))


def _run(record: Record) -> list[str]:
    lines = status_lines(record)
    if record.history:
        rows = [HEADINGS, *map(cells, record.history[-settings.WATCHED_ROWS :])]
        lines += [LINE.format(*row).rstrip() for row in rows]
    best: Record | Iteration | None = record if record.feasible else None
    if record.status in (Status.RUNNING, Status.INTERRUPTED):
        sign = 1 if record.description.sense == "minimize" else -1
        feasible = [each for each in record.history if each.feasible]
        best = min(feasible, key=lambda each: sign * each.objective, default=best)
    return lines + _best(best, record)


def _study(study: Study) -> list[str]:
    counts = Counter(each.status.value for each in study).most_common()
    ended = section(f"ended runs ({len(study)})", [(status, str(n)) for status, n in counts])
    return [f"{study.kind}, {study.status}: {study.message}", *ended, *_best(study.best, study)]


def _best(best: Any, whole: Record | Study) -> list[str]:
    if best is None:
        return ["no feasible design is known"]
    rows = design_rows(best.design, whole.description)
    return section(f"best feasible design, with the objective {best.objective:.9g}", rows)


def _use(spent: int, limit: int | None) -> str:
    return str(spent) if limit is None else f"{spent} of {limit}"


def _failures(found: Record | Study) -> list[str]:
    runs = found if isinstance(found, Study) else [found]
    failures: Sequence[Failure] = [failure for each in runs for failure in each.failures]
    counts, last = (
        Counter(each.discipline for each in failures),
        {f.discipline: f for f in failures},
    )
    rows = [(n, f"{count}, the last: {first_line(last[n].message)}") for n, count in counts.items()]
    return section("failures", rows) + section("events", [("", each) for each in found.events])


def _workers(workers: dict[str, Any]) -> list[str]:
    def doing(task: str, since: float) -> str:
        return f"{task}, for {timedelta(seconds=max(round(time.time() - since), 0))}"

    busy = sum(map(bool, workers.values()))
    rows = [(name, doing(*work) if work else "idle") for name, work in workers.items()]
    return section(f"workers ({busy} of {len(workers)} busy)", rows)
