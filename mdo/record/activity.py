"""What a run is doing at this moment, in a small file beside its record, for `mdo watch`."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mdo.record import settings
from mdo_subsystems.calls.activity import Activity


def _file(record: Path) -> Path:
    return Path(f"{record.resolve()}.activity")


@contextmanager
def published(record: Path, activity: Activity) -> Iterator[None]:
    """Write from a thread, since this one may be within a call. No run fails for it."""
    file, has_ended = _file(record), threading.Event()
    draft = file.with_suffix(".activity-new")

    def publish() -> None:
        written = None
        while not has_ended.wait(settings.ACTIVITY_SECONDS):
            if (workers := dict(activity.at_work)) != written:
                with suppress(OSError):
                    draft.write_text(json.dumps(written := workers))
                    draft.replace(file)

    def remove() -> None:
        for each in (file, draft):
            with suppress(OSError):
                each.unlink()

    remove()  # what a killed run has left
    thread = threading.Thread(target=publish, daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()
        remove()


def read(record: Path) -> dict[str, Any]:
    """Return each worker's task and the time at which it began, or None if it is idle."""
    try:
        return dict(json.loads(_file(record).read_text()))
    except (OSError, ValueError, TypeError):
        return {}
