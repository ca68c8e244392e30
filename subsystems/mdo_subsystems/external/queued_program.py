"""An external program whose calls are jobs in a batch queue.

A call submits its job and raises `Pending`. It is made again and again, until it can read the job's
results. All that is known of a job is in its folder, whose name follows from the call's inputs. So
a process that takes over from one that was killed finds each job again.
"""

import hashlib
import re
import shlex
import shutil
import time
import uuid
from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from mdo_subsystems.calls.artifacts import FileArtifact
from mdo_subsystems.calls.deadline import CallTimeoutError
from mdo_subsystems.errors import ClusterError, EvaluationError, Pending, listed
from mdo_subsystems.external import settings
from mdo_subsystems.external.program import STDERR, ExternalProgram, with_place
from mdo_subsystems.external.queue import BatchScheduler, Queue


class QueuedProgram:
    takes_artifacts: ClassVar[bool] = True

    def __init__(
        self, program: ExternalProgram, queue: Queue, folder: Path, is_recorded: bool
    ) -> None:
        """The jobs' folders are made in `folder`. Only recorded jobs may outlast the run."""
        self.program, self.queue, self.folder, self.is_recorded = (
            program,
            queue,
            folder,
            is_recorded,
        )
        self._open: dict[Path, str] = {}  # the jobs that have not been read, by their folders
        self._ends: dict[str, tuple[str, float]] = {}  # how each has ended, and when that was seen
        self._looked = -float("inf")  # when the scheduler was last asked
        # For the call at hand, the folder of each attempt that has been read, and if it has failed.
        self._read: defaultdict[str, dict[Path, bool]] = defaultdict(dict)

    @cached_property
    def scheduler(self) -> BatchScheduler:
        seconds = self.queue.time or self.program.timeout
        return BatchScheduler(self.queue, self.folder / "scheduler", seconds)

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        attempts = self._read[key := call_name(inputs)]
        folder = self.folder / f"{key}-{len(attempts) + 1}"
        try:
            job = self._job(folder, inputs)
            code, end = self._outcome(folder, job)
        except Pending:
            del self._read[key]
            raise
        self._open.pop(folder, None)
        attempts[folder] = True
        try:
            if end is not None:
                kind = CallTimeoutError if "TIMEOUT" in end else EvaluationError
                raise kind(f"its job {job} ended as {end}")
            readings = self.program.read(folder / "work", code)
        except (EvaluationError, CallTimeoutError) as error:
            kept = folder.with_name(f"failed-{job}") / "work"
            raise with_place(error, folder / "work", kept) from None
        attempts[folder] = False
        return readings

    def settle(self) -> None:
        """Clear away the jobs of a call that has been answered, once the record has that answer."""
        for folder, has_failed in (pair for each in self._read.values() for pair in each.items()):
            if has_failed:
                job = self.scheduler.job_in((folder / "answer").read_text())
                folder.rename(folder.with_name(f"failed-{job}"))
            else:  # It goes at once, since half a folder would look like a job that has failed.
                shutil.rmtree(folder.rename(folder.with_name(uuid.uuid4().hex)), ignore_errors=True)
        self._read.clear()

    def leave(self) -> str | None:
        """Stop waiting for the jobs, and say what becomes of them."""
        jobs, self._open, name = self._open, {}, self.program.name
        numbers = listed(list(jobs.values()))
        if not jobs:
            return None
        if self.is_recorded:
            return f"the jobs {numbers} of {name!r} stay in the queue; a resume collects them"
        for folder, job in jobs.items():
            self.scheduler.cancel(job)
            shutil.rmtree(folder, ignore_errors=True)
        return f"the jobs {numbers} of {name!r} were cancelled, since there is no record"

    def close(self) -> None:
        """Remove the folder, unless it holds jobs that are still running or that have failed."""
        if {each.name for each in self.folder.glob("*")} <= {"scheduler"}:
            shutil.rmtree(self.folder, ignore_errors=True)
            with suppress(OSError):
                self.folder.parent.rmdir()

    def _job(self, folder: Path, inputs: dict[str, Any]) -> str:
        """Return the number of a call's job, which is submitted if it has not been."""
        if (answer := folder / "answer").exists():
            if text := answer.read_text().strip():
                return self._open.setdefault(folder, self.scheduler.job_in(text))
            if time.time() - answer.stat().st_mtime < settings.SUBMITTING_SECONDS:
                raise Pending("its job is being submitted")
        if len(self._open) >= self.queue.most_jobs:
            raise Pending("the queue is full")
        shutil.rmtree(folder, ignore_errors=True)
        (folder / "work").mkdir(parents=True)
        self.program.stage(folder / "work", inputs)
        (script := folder / "job.sh").write_text(self._script(folder))
        name = "mdo-" + re.sub(r"\W+", "_", self.program.name, flags=re.ASCII)
        if (complaint := self.scheduler.submit(name, script, answer)) is None:
            return self._open.setdefault(folder, self.scheduler.job_in(answer.read_text()))
        shutil.rmtree(folder)
        if self._open:  # a site may limit a user's jobs
            raise Pending(complaint)
        raise ClusterError(f"a job of {self.program.name!r} was refused: {complaint}")

    def _script(self, folder: Path) -> str:
        program, quoted = self.program, shlex.quote
        variables = [f"{name}={value}" for name, value in program.environment.items()]
        command = shlex.join(["env", *variables, *program.command])
        return (
            f"cd {quoted(str(folder / 'work'))} || exit\n"
            f"{command} <{quoted(program.stdin or '/dev/null')}"
            f" >>{quoted(program.stdout)} 2>>{STDERR}\n"
            "echo $? >../ending && mv ../ending ../code\n"
        )

    def _outcome(self, folder: Path, job: str) -> tuple[int, str | None]:
        """Return the program's exit code, or how the scheduler has ended its job before that."""
        code = int(file.read_text()) if (file := folder / "code").exists() else None
        if code == 0:
            return code, None
        if time.monotonic() - self._looked > settings.STATUS_SECONDS:
            ends, self._looked = self.scheduler.ends(self._open.values()), time.monotonic()
            self._ends = {each: (end, self._looked) for each, end in ends.items()} | self._ends
        if job not in self._ends:
            raise Pending(f"its job {job} is in the queue")
        end, seen = self._ends[job]
        if not end.startswith(("COMPLETED", "unknown")):
            return 0, end
        if code is None and time.monotonic() - seen < settings.SHARING_SECONDS:
            raise Pending(f"the files of its job {job} have yet to arrive")
        return (0, f"{end}, without its program's exit code") if code is None else (code, None)


def call_name(inputs: dict[str, Any]) -> str:
    """Name a call by its inputs. A file goes by the number of the call that has made it."""
    values = {
        n: each.number if isinstance(each, FileArtifact) else each for n, each in inputs.items()
    }
    plain = {
        n: each.tolist() if isinstance(each, np.ndarray) else each for n, each in values.items()
    }
    return hashlib.sha256(repr(sorted(plain.items())).encode()).hexdigest()[: settings.KEY_LENGTH]
