"""What each job of a program asks of a batch scheduler, and the commands of that scheduler.

PSI/J writes the job scripts and knows each scheduler's commands. They are run from here, because
its own polling would fail every job once the scheduler has been out of reach for a minute.
"""

import logging
import os
import re
import subprocess
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from datetime import timedelta
from pathlib import Path

from mdo_subsystems.arguments import require_choice, require_count, require_positive
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.external import settings

SCHEDULERS = ("slurm", "pbs", "pbs_classic", "lsf", "cobalt")
# These become part of a shell script, so they may hold nothing that a shell would act on.
PLAIN_TEXT = re.compile(r"[\w.,:=@/+-]+")
# The states in which a Slurm job has ended, from the manual of squeue.
SLURM_ENDS = (
    "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT"
)
# How its reasons begin for a wait that may never end. Some also stand for nodes that are down for a
# while, so such a job is reported and not cancelled.
SLURM_OBSTACLES = ("Partition", "Invalid", "BadConstraints", "ReqNodeNotAvail", "JobHeld")


@dataclass(frozen=True)
class Queue:
    """Has each call of an `Executable` run as a job of a batch scheduler.

    Args:
        scheduler: "slurm", "pbs", "pbs_classic", "lsf" or "cobalt".
        cores: For each process of a job.
        processes: On each node, for a program that starts several with MPI.
        nodes: Of each job. The command is started once, on the first of them.
        time: The limit of a job in seconds. By default the program's `timeout`, if it has one.
        account: To charge.
        partition: The scheduler's queue or partition to submit to.
        options: More options of the scheduler by their long names, such as `{"mem": "4G"}`.
            A flag has the value True.
        most_jobs: Of this discipline in the queue at once.
    """

    scheduler: str
    _: KW_ONLY
    cores: int = 1
    processes: int = 1
    nodes: int = 1
    time: float | None = None
    account: str | None = None
    partition: str | None = None
    options: Mapping[str, str | int] = field(default_factory=dict)
    most_jobs: int = settings.MOST_JOBS

    def __post_init__(self) -> None:
        require_choice("scheduler", self.scheduler, SCHEDULERS)
        for name in ("cores", "processes", "nodes", "most_jobs"):
            require_count(name, getattr(self, name), least=1)
        if self.time is not None:
            require_positive("the time of a job", self.time)
        for text in (self.account, self.partition, *self.options, *self.options.values()):
            if text is not None and not PLAIN_TEXT.fullmatch(str(text)):
                raise ProblemError(
                    f"a queue was given {text!r}; use only letters, digits and . , : = @ / + - _"
                )


class BatchScheduler:
    def __init__(self, queue: Queue, folder: Path, seconds: float | None) -> None:
        """PSI/J keeps its own files in `folder`. `seconds` is the time limit of each job."""
        try:
            import psij
        except ImportError:
            raise ProblemError('a queue needs PSI/J; pip install "psij-python<0.10"') from None
        self.queue, self.seconds, self._psij = queue, seconds, psij
        self._told: set[str] = set()
        config = psij.JobExecutorConfig(work_directory=folder)
        self._executor = psij.JobExecutor.get_instance(queue.scheduler, config=config)

    def submit(self, name: str, script: Path, answer: Path) -> str | None:
        """Submit a script, and return the scheduler's complaint if it refuses.

        What it answers goes straight into a file, from a process that outlives this one. So the
        job's number is known afterwards, even if this process is killed meanwhile.
        """
        psij, queue, executor = self._psij, self.queue, self._executor
        prefix = queue.scheduler.partition("_")[0]
        valued = {f"{prefix}.{k}": each for k, each in queue.options.items() if each is not True}
        attributes = psij.JobAttributes(
            queue_name=queue.partition, account=queue.account, custom_attributes=valued
        )
        attributes.duration = self.seconds and timedelta(seconds=self.seconds)
        resources = psij.ResourceSpecV1(queue.nodes, None, queue.processes, queue.cores)
        job = psij.Job(
            psij.JobSpec("/bin/sh", name=name, resources=resources, attributes=attributes)
        )
        context = executor._create_script_context(job)
        # PSI/J's launchers, and what its scripts do after them, fail on a path with spaces.
        context["psij"]["launch_command"] = ["exec", "/bin/sh", script]
        executor.work_directory.mkdir(parents=True, exist_ok=True)
        with (request := script.with_name("request.sh")).open("w") as stream:
            executor.generate_submit_script(job, context, stream)
        command = executor.get_submit_command(job, request)
        dashes = "--" if prefix == "slurm" else "-"
        command[1:1] = [dashes + key for key, each in queue.options.items() if each is True]
        # A job that Slurm began again would find the files of its first attempt.
        environment = {**os.environ, "SBATCH_NO_REQUEUE": "1"}
        try:
            with answer.open("w") as stream:
                done = subprocess.run(
                    command,
                    stdout=stream,
                    stderr=subprocess.PIPE,
                    text=True,
                    env=environment,
                    start_new_session=True,
                )
        except FileNotFoundError:
            return f"{command[0]} is not installed here"
        return (done.stderr.strip() or f"{command[0]} has failed") if done.returncode else None

    def job_in(self, answer: str) -> str:
        return str(self._executor.job_id_from_submit_output(answer))

    def ends(self, jobs: Collection[str]) -> dict[str, str]:
        """Return how each of these jobs has ended, if it has. Out of reach, it knows of none."""
        # PSI/J's reader of squeue fails on reasons that it does not know, such as OutOfMemory.
        slurm = ["squeue", "--me", "--noheader", "--states=all", "--format=%i|%T|%r"]
        is_slurm = self.queue.scheduler == "slurm"
        command = slurm if is_slurm else self._executor.get_status_command(jobs)
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            return {}
        listed: dict[str, str | None] = {}
        if is_slurm:
            for job, state, reason in (line.split("|", 2) for line in done.stdout.splitlines()):
                end = state + f" ({reason})" * (reason != "None")
                listed[job] = end if state in SLURM_ENDS.split() else None
                if job in jobs and reason.startswith(SLURM_OBSTACLES) and reason not in self._told:
                    self._told.add(reason)
                    logging.getLogger("mdo").warning("the job %s cannot start: %s", job, reason)
        else:
            for job, status in self._executor.parse_status_output(0, done.stdout).items():
                end = str(status.state) + f" ({status.message})" * bool(status.message)
                listed[job] = end if status.final else None
        found = {job: listed.get(job, "unknown to the scheduler") for job in jobs}
        return {job: end for job, end in found.items() if end is not None}

    def cancel(self, job: str) -> None:
        subprocess.run(self._executor.get_cancel_command(job), capture_output=True)
