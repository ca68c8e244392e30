"""The Ray that mdo starts for itself, seen from outside a fresh process."""

import contextlib
import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

import mdo
from mdo_subsystems.execution.session import opened
from tests.support import ROOT, eventually, is_gone, run_python, scalar_problem

OBSERVER = """
import json, os, signal, sys, psutil, mdo

seen = {"addresses": set(), "pids": set()}

def look(entry):
    for process in psutil.Process().children(recursive=True):
        try:
            listed = getattr(process, "net_connections", None) or process.connections  # before 6.0
            for link in listed():
                seen["addresses"].update(end.ip for end in (link.laddr, link.raddr) if end)
            seen["pids"].add(process.pid)
            if process.name() == "raylet":
                home = process.environ()["HOME"]
                seen["mode"] = process.environ()["RAY_AUTH_MODE"]
                seen["probe_off"] = os.path.exists(home + "/ray_bootstrap_config.yaml")
        except psutil.Error:
            pass

@mdo.discipline(outputs=["f"])
def model(x, home):
    assert os.environ["HOME"] == home
    return (x - 1) ** 2

problem = mdo.Problem([model])
problem.variable("x", 3)
problem.parameter("home", os.environ["HOME"])
problem.minimize("f")
handler, environment = signal.getsignal(signal.SIGTERM), dict(os.environ)
for _ in range(2):
    assert mdo.solve(problem, workers=2, callback=look).success
assert signal.getsignal(signal.SIGTERM) == handler and not sys.modules["ray"].is_initialized()
assert environment.items() <= os.environ.items() and "RAY_AUTH_TOKEN" not in os.environ
json.dump(seen, open(sys.argv[1], "w"), default=list)
"""
SLOW = """
import os, sys, time, mdo

@mdo.discipline(outputs=["f"])
def model(x):
    if x < 1.2 and not os.path.exists("hurry"):
        with open("hanging.tmp", "w") as stream:
            stream.write(str(os.getpid()))
        os.rename("hanging.tmp", "hanging")
        time.sleep(600)
    return (x - 1) ** 4 + x * x - 2 * x

problem = mdo.Problem([model])
problem.variable("x", 9)
problem.minimize("f")
"""


def test_it_is_local_silent_and_gone_afterwards(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    (tmp_path / "observer.py").write_text(OBSERVER)
    plain = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")}
    done = run_python("observer.py", "seen.json", cwd=tmp_path, env=plain | {"HOME": str(home)})
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert seen["addresses"] and set(seen["addresses"]) <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert seen["probe_off"] and seen["mode"] == "token"
    assert not list(home.iterdir())
    eventually(lambda: all(map(is_gone, seen["pids"])), seconds=20)


@pytest.mark.parametrize(
    ("number", "workers"),
    [(signal.SIGINT, []), (signal.SIGTERM, []), (signal.SIGTERM, ["--workers=1"])],
)
def test_a_signal_ends_the_run_with_a_record_that_resumes(number, workers, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    arguments = ["-m", "mdo", "run", "slow.py", "--record=run.db", "--resume", "--json"]
    with subprocess.Popen(
        [sys.executable, *arguments, *workers],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            eventually((tmp_path / "hanging").exists)
            assert mdo.load(tmp_path / "run.db").status == "running"
            process.send_signal(number)
            result = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert (process.returncode, result["status"]) == (1, "interrupted")
    assert result["objective"] == min(entry["objective"] for entry in result["history"]) < 100
    eventually(lambda: is_gone((tmp_path / "hanging").read_text()), seconds=20)
    (tmp_path / "hurry").touch()
    resumed = json.loads(run_python(*arguments, cwd=tmp_path).stdout)
    assert resumed["design"]["x"] == pytest.approx(1, abs=1e-5)
    assert resumed["history"][: len(result["history"])] == result["history"]


@pytest.mark.parametrize(
    "move",
    [
        "del ray._private.ray_constants.ENABLE_RAY_CLUSTER",
        "del ray._raylet.AuthenticationTokenLoader",
        "sys.modules['ray._private.ray_constants'] = None",
    ],
)
def test_a_ray_whose_internals_have_moved_is_refused_before_it_starts(move):
    code = f"""
import sys, ray, mdo
from examples.sellar import problem
{move}
ray.init = lambda **options: sys.exit("started")
mdo.solve(problem, workers=1)
"""
    errors = run_python("-c", code, cwd=ROOT).stderr
    assert "ClusterError: Ray " in errors and 'install "ray>=' in errors


@pytest.fixture
def hanging(tmp_path):
    """A run on a private Ray, in the middle of a call; and the processes that it has started."""
    (tmp_path / "slow.py").write_text(SLOW)
    command = [sys.executable, "-m", "mdo", "run", "slow.py", "--workers=1", "--json", "--quiet"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        try:
            eventually((tmp_path / "hanging").exists)
            yield process, psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()


def test_nothing_is_left_of_a_killed_run(hanging):
    process, children = hanging
    [folder] = (each.environ()["HOME"] for each in children if each.name() == "raylet")
    process.kill()
    eventually(lambda: all(is_gone(each.pid) for each in children), seconds=30)
    assert not os.path.lexists(folder)


@pytest.mark.slow
def test_losing_all_of_ray_is_a_status(hanging):
    process, children = hanging
    for each in children:
        with contextlib.suppress(psutil.NoSuchProcess):
            each.kill()
    result = json.loads(process.communicate(timeout=55)[0])
    assert result["status"] == "cluster_failed" and result["history"]


@pytest.mark.slow
def test_a_scripts_pool_works_in_process_and_on_workers_from_two_threads(tmp_path):
    (tmp_path / "script.py").write_text("""
import multiprocessing, mdo
from concurrent.futures import ThreadPoolExecutor

def square(value):
    return value * value

@mdo.discipline(outputs=["f"], precision=1e-16)
def model(x):
    with multiprocessing.get_context("fork").Pool(2) as pool:
        return sum(pool.map(square, [x - 1, x - 2]))

problem = mdo.Problem([model])
problem.variable("x", 9)
problem.minimize("f")
print(round(mdo.solve(problem)["x"], 4))
for result in ThreadPoolExecutor(2).map(lambda _: mdo.solve(problem, workers=1), range(2)):
    print(round(result["x"], 4))
""")
    assert run_python("script.py", cwd=tmp_path).stdout.split() == ["1.5"] * 3


def test_the_address_local_asks_for_a_private_one(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "local")
    with opened(None, cpus=1) as session:
        assert session.private


def test_a_head_without_cpus_runs_no_discipline(tmp_path):
    problem = scalar_problem(lambda x: (tmp_path / "called").touch() or x * x)
    with opened(None, cpus=0), pytest.raises(mdo.ClusterError, match="a free CPU"):
        mdo.solve(problem, workers=2, resource_timeout=3)
    assert not (tmp_path / "called").exists()
