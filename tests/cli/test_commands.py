import csv
import json
import os
import pty
import shutil
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support import OPTIMA, ROOT, run_python


@pytest.fixture
def mdo_command(tmp_path):
    shutil.copy(ROOT / "examples" / "sellar.py", tmp_path)
    return lambda *arguments: run_python("-P", "-m", "mdo", *arguments, cwd=tmp_path)


def test_run_logs_plain_lines_and_prints_a_summary(mdo_command):
    done = mdo_command("run", "sellar.py")
    assert done.returncode == 0
    assert done.stdout.startswith("optimal") and "3.18339" in done.stdout
    assert done.stderr.splitlines()[1].split()[:2] == ["0", "start"]
    assert "\x1b" not in done.stderr


def test_a_terminal_gets_a_live_table(tmp_path):
    master, terminal = pty.openpty()
    command = [sys.executable, "-m", "mdo", "run", ROOT / "examples" / "sellar.py"]
    shown = b""
    with subprocess.Popen(
        command, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(master, 4096):
                shown += chunk
    os.close(master)
    assert b"\x1b[2K" in shown and b"optimality" in shown and b"3.18339" in shown


@pytest.mark.slow
def test_json_stays_clean_when_disciplines_print_beside_a_users_subsystems_module(
    mdo_command, tmp_path
):
    (tmp_path / "subsystems.py").write_text(
        "import os\ndef cost(x):\n    os.system('echo noise')\n"
        "    print('more')\n    return (x - 1) ** 2\n"
    )
    (tmp_path / "mine.py").write_text(
        "import mdo, subsystems\nprint('loading')\n"
        "problem = mdo.Problem([mdo.Discipline('d', lambda x: subsystems.cost(x), ['x'], ['f'])])\n"
        "problem.variable('x', 3)\nproblem.minimize('f')\n"
    )
    for workers in ([], ["--workers", "1"]):
        assert json.loads(mdo_command("run", "mine.py", "--json", *workers).stdout)["design"][
            "x"
        ] == pytest.approx(1)


@pytest.mark.slow
def test_a_result_seeds_another_run_and_history_exports(mdo_command, tmp_path):
    first = mdo_command(
        "run", "sellar.py", "--json", "--max-iterations=2", "--csv=history.csv", "--record=run.db"
    )
    assert first.returncode == 1
    (tmp_path / "first.json").write_text(first.stdout, encoding="utf-16")
    rows = list(csv.DictReader((tmp_path / "history.csv").read_text().splitlines()))
    assert [float(row["z[0]"]) for row in rows] == [
        e["design"]["z"][0] for e in json.loads(first.stdout)["history"]
    ]
    for seed in ("first.json", "run.db"):
        second = json.loads(mdo_command("run", "sellar.py", "--json", "--start", seed).stdout)
        assert second["history"][0]["design"] == json.loads(first.stdout)["design"]
        assert second["objective"] == pytest.approx(OPTIMA["sellar"])
    assert mdo_command("report", "run.db").returncode == 0
    assert "Ran out of iterations" in (tmp_path / "run.html").read_text()


def test_check_and_partition(mdo_command, tmp_path):
    assert json.loads(mdo_command("check", "sellar.py", "--json").stdout)["ok"]
    vessel = ROOT / "examples" / "pressure_vessel.py"
    assert "linking: radius, length" in mdo_command("partition", vessel).stdout
    assert (
        len(
            json.loads(mdo_command("partition", vessel, "--parts=4", "--json").stdout)["subsystems"]
        )
        == 4
    )
    for arguments, page in ((["--html"], "sellar.html"), (["--html", "mine.html"], "mine.html")):
        assert mdo_command("partition", "sellar.py", *arguments).returncode == 0
        assert "Coupling matrix" in (tmp_path / page).read_text()


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        ("", ["run", "absent.py"], "no file absent.py"),
        ("", ["run", "bad.py"], "no module-level `problem`"),
        ("def (", ["check", "bad.py"], "SyntaxError"),
        (
            "import mdo\nmdo.Problem([]).variable('x', 1, 2, 0)",
            ["run", "bad.py"],
            "line 2: the bounds of 'x' cross",
        ),
        ("", ["run", "sellar.py", "--method", "[bold]"], "no method '[bold]'"),
        ("", ["run", "sellar.py", "--start", "bad.py"], "neither JSON nor a record"),
        ("", ["run", "sellar.py", "--csv", "sellar.py"], "would be overwritten"),
        ("", ["run", "sellar.py", "--record", "nowhere/run.db"], "existing folder"),
        ("text", ["report", "bad.py"], "not an mdo record"),
    ],
)
def test_bad_input_exits_with_2(source, arguments, message, mdo_command, tmp_path):
    (tmp_path / "bad.py").write_text(source)
    done = mdo_command(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize("command", ["run", "check", "partition", "report"])
def test_every_command_explains_itself(command):
    done = run_python("-m", "mdo", command, "--help")
    assert (done.returncode, done.stderr) == (0, "")
    assert "--json" in done.stdout
