"""Against a real Slurm. Run them by `deploy/rehearse.sh queue python -m pytest` and this file."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

import mdo

needs_slurm = pytest.mark.skipif("MDO_REHEARSING" not in os.environ, reason="it needs a Slurm")

# It notes each job. One with a whole number, but for the start, waits while there is a file `hold`.
PROGRAM = """#!/bin/sh
read x y
echo "$SLURM_JOB_ID $x $y $SLURM_CPUS_PER_TASK" >>"$HERE/jobs.log"
case "$x $y " in "3.0 3.0 ") ;; *".0 "*) while [ -e "$HERE/hold" ]; do sleep 0.1; done ;; esac
awk -v x="$x" -v y="$y" 'BEGIN { printf "f = %.17g\\n", (x - 1) ^ 2 + (y - 2) ^ 2 + x * y / 2 }'
"""
PROBLEM = """
from pathlib import Path
import mdo

here = Path(__file__).parent
bowl = mdo.Executable(
    "bowl", [here / "bowl.sh"], ["x", "y"], {"f": mdo.Regex("stdout.txt", r"f = (\\S+)")},
    templates={"input.txt": here / "input.txt"}, stdin="input.txt", retries=0,
    environment={"HERE": str(here)}, queue=mdo.Queue("slurm", cores=2, time=600),
)
problem = mdo.Problem([bowl])
problem.variable("x", 3)
problem.variable("y", 3)
problem.minimize("f")
"""


@pytest.fixture
def project(tmp_path):
    (folder := tmp_path / "my project").mkdir()
    (folder / "bowl.sh").write_text(PROGRAM)
    (folder / "bowl.sh").chmod(0o755)
    (folder / "input.txt").write_text("{{ x }} {{ y }}\n")
    (folder / "bowl.py").write_text(PROBLEM)
    (folder / "points.csv").write_text("x,y\n1,1\n2,2\n4,4\n")
    return folder


def started(project, *arguments):
    command = [sys.executable, "-m", "mdo", *arguments, "--json", "--quiet"]
    return subprocess.Popen(command, cwd=project, stdout=subprocess.PIPE)


def ended(process):
    return json.loads(process.communicate(timeout=200)[0])


def jobs(project):
    log = project / "jobs.log"
    return [line.split() for line in log.read_text().splitlines()] if log.exists() else []


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def queued():
    return subprocess.check_output(["squeue", "--noheader", "--format=%i"], text=True).split()


@needs_slurm
def test_after_a_kill_in_mid_round_no_job_is_submitted_twice(project):
    (project / "hold").touch()
    run = "run", "bowl.py", "--record", "run.db", "--resume"
    first = started(project, *run)
    eventually(lambda: sum((x == "3.0") != (y == "3.0") for _, x, y, _ in jobs(project)) == 2)
    first.kill()
    first.communicate()
    assert len(queued()) == 2  # the first differences
    second = started(project, *run)
    time.sleep(5)  # it finds them while they still run
    (project / "hold").unlink()
    result = ended(second)
    assert result["status"] == "optimal"
    assert result["design"] == pytest.approx({"x": 8 / 15, "y": 28 / 15}, abs=1e-5)
    points = [(x, y) for _, x, y, _ in jobs(project)]
    assert len(set(points)) == len(points) == len(mdo.load(project / "run.db").evaluations)
    assert {cores for *_, cores in jobs(project)} == {"2"}
    assert not list(project.glob("*jobs*/"))


@needs_slurm
def test_a_job_that_is_cancelled_or_out_of_time_fails_with_that_reason(project):
    (project / "hold").touch()
    process = started(project, "sample", "bowl.py", "--points", "points.csv", "--record", "run.db")
    eventually(lambda: len(jobs(project)) == 3)
    number = {x: job for job, x, *_ in jobs(project)}
    subprocess.run(["scancel", number["1.0"]], check=True)
    subprocess.run(["scontrol", "update", f"JobId={number['2.0']}", "EndTime=now+1"], check=True)
    eventually(lambda: queued() == [number["4.0"]])
    (project / "hold").unlink()
    ended(process)
    cancelled, late, fine = mdo.load(project / "run.db")
    assert f"job {number['1.0']} ended as CANCELLED" in cancelled.failures[0].message
    assert "TIMEOUT" in late.failures[0].message and late.failures[0].was_stopped
    assert fine["f"] == 21


@needs_slurm
@pytest.mark.parametrize(
    ("record", "fate", "left"), [(["--record", "run.db"], "stay", 3), ([], "were cancelled", 0)]
)
def test_an_interrupt_says_what_becomes_of_the_jobs(project, record, fate, left):
    (project / "hold").touch()
    process = started(project, "sample", "bowl.py", "--points", "points.csv", *record)
    eventually(lambda: len(jobs(project)) == 3)
    process.send_signal(signal.SIGINT)
    study = ended(process)
    assert study["status"] == "interrupted" and fate in " ".join(study["events"])
    eventually(lambda: len(queued()) == left)
    (project / "hold").unlink()
    eventually(lambda: not queued())


@needs_slurm
def test_a_job_that_the_scheduler_refuses_ends_the_run_with_its_words(project):
    (project / "bowl.py").write_text(PROBLEM.replace("cores=2", "partition='absent'"))
    command = [sys.executable, "-m", "mdo", "run", "bowl.py"]
    done = subprocess.run(command, cwd=project, capture_output=True, text=True)
    assert done.returncode == 2 and "invalid partition" in done.stderr.lower()


@needs_slurm
def test_a_job_without_a_time_limit_runs_and_one_that_cannot_start_is_reported(project):
    sample = "sample", "bowl.py", "--points", "points.csv"
    (project / "bowl.py").write_text(PROBLEM.replace("time=600", "options={'exclusive': True}"))
    assert "3 feasible" in ended(started(project, *sample))["message"]
    (project / "bowl.py").write_text(PROBLEM.replace("time=600", "nodes=5"))
    command = [sys.executable, "-m", "mdo", *sample, "--time-limit", "25"]
    done = subprocess.run(command, cwd=project, capture_output=True, text=True)
    assert done.stderr.count("cannot start: Partition") == 1


def test_text_that_a_shell_would_act_on_is_refused():
    with pytest.raises(mdo.ProblemError, match="use only letters"):
        mdo.Queue("slurm", account="a\nb")
