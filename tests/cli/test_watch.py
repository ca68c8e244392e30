"""`mdo watch`, the budget and reuse on the command line, and violations by name."""

import json
import subprocess
import sys

import pytest

import mdo
from tests.support import eventually, run_python

SLOW = """
import pathlib, time
import mdo

def plate(x):
    log = pathlib.Path("calls")
    log.write_text(log.read_text() + "." if log.exists() else ".")
    if len(log.read_text()) == 3:
        raise RuntimeError("the [mesh] folds")
    while len(log.read_text()) == 12 and not pathlib.Path("go").exists():
        time.sleep(0.05)
    return (x - 1) ** 4 + x * x, x

problem = mdo.Problem([mdo.Discipline("plate", plate, ["x"], ["mass", "gap"])])
problem.variable("x", 9)
problem.constrain("gap", lower=0.1)
problem.minimize("mass")
"""


@pytest.mark.slow
def test_watch_shows_a_running_run_and_ends_with_it(tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)

    def command(*arguments):
        return run_python("-m", "mdo", *arguments, cwd=tmp_path)

    def started(*arguments):
        line = [sys.executable, "-m", "mdo", *arguments]
        return subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, text=True)

    with started("run", "slow.py", "--record", "run.db", "--max-calls", "16", "--quiet") as run:
        try:
            activity = tmp_path / "run.db.activity"
            eventually(lambda: activity.exists() and len((tmp_path / "calls").read_text()) == 12)
            shown = command("watch", "run.db", "--once").stdout
            watcher = started("watch", "run.db")
        finally:
            (tmp_path / "go").touch()
        assert run.communicate()[0].startswith("call_limit") and run.returncode == 1
    for part in (
        "running",
        "best feasible design",
        "11 of 16",
        "the [mesh] folds",
        "plate, for 0:",
    ):
        assert part in shown
    assert "call_limit: " in watcher.communicate()[0] and watcher.returncode == 0
    assert not activity.exists()

    again = command("run", "slow.py", "--reuse", "run.db", "--max-calls", "plate=99", "--json")
    assert again.returncode == 0 and json.loads(again.stdout)["reused_calls"]["plate"]
    assert command("run", "slow.py", "--max-calls", "many").returncode == 2
    assert command("watch", "none.db").returncode == 2


def test_a_violation_is_named_and_set_against_its_limit(tmp_path):
    outputs, units = ["power", "band<width>", "gain"], {"band<width>": "Hz"}
    amplifier = mdo.Discipline("amp", lambda x: (x, 1e7 * x, 2 * x), ["x"], outputs, units=units)
    problem = mdo.Problem([amplifier])
    problem.variable("x", 0.9)
    problem.constrain("band<width>", lower=1e7)
    problem.minimize("power")
    result = mdo.solve(problem, max_iterations=0, record=tmp_path / "run.db")
    for each in (result, mdo.load(tmp_path / "run.db")):
        assert "violation   1e+06 Hz in band<width> (0.1 of its limit)" in str(each)
    assert "in band&lt;width&gt; (0.1 of its limit)" in result._repr_html_()
    problem.constrain("gain", lower=3.6)
    worst = mdo.solve(problem, max_iterations=0).worst_violation
    assert (worst.label, worst.excess) == ("gain", pytest.approx(1.8))
