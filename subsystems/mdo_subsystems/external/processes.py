"""Ending every process of a call, or of a private Ray, even if whoever started it is killed.

This file also runs as a script, so it imports nothing of the package.
"""

import os
import shutil
import subprocess
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mdo_subsystems.external import settings

# Every process of a call inherits this variable, so even an orphan can be found.
MARK = "MDO_CALL"
# A line releases the watcher; a bare end of its input means that we have died. It waits in a
# subshell, because Ray kills a dead worker's direct children.
WATCHER = '(read -r _ || exec "$@"); :'


@contextmanager
def watched(directory: Path) -> Iterator[str]:
    """Yield a call's mark. If this process dies within, the call's processes and folder go too."""
    mark = uuid.uuid4().hex
    if os.name != "posix":
        yield mark
        return
    watcher = subprocess.Popen(
        ["/bin/sh", "-c", WATCHER, "sh", sys.executable, "-P", __file__, mark, directory],
        env={name: value for name, value in os.environ.items() if name != MARK},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield mark
    finally:
        watcher.communicate(b"\n")


def end_tree(process: subprocess.Popen[bytes], mark: str) -> None:
    """Kill all that is left of a call. Only processes younger than this one are looked at."""
    import psutil

    if process.poll() is None:
        descendants = []
        with suppress(psutil.Error):
            descendants = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        for each in descendants:
            with suppress(psutil.Error):
                each.kill()
    end_marked(mark)
    process.wait()


def end_marked(mark: str, born_after: float | None = None) -> None:
    """Kill the processes that have this mark. By default, look at none older than this one."""
    import psutil

    born_after = psutil.Process().create_time() if born_after is None else born_after
    for _ in range(settings.MOST_KILL_PASSES):
        found = False
        for other in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                is_other = other.pid != os.getpid() and other.create_time() >= born_after
                if is_other and other.environ().get(MARK) == mark:
                    found = True
                    other.kill()
        if not found:
            break


if __name__ == "__main__":
    end_marked(sys.argv[1], 0.0)
    shutil.rmtree(sys.argv[2], ignore_errors=True)
