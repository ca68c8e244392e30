import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mdo
from mdo_subsystems.external.templates import fixed
from tests.support import OPTIMA, ROOT, eventually, is_gone

pytestmark = pytest.mark.usefixtures("scratch")
PYTHON = [sys.executable, "-S", "-c"]


@pytest.fixture
def program(tmp_path):
    """Build a discipline from Python source that finds its inputs in the file `deck`."""

    def build(source, deck="{{ x }}", inputs=("x",), outputs=("f",), name="code", **options):
        template = tmp_path / f"{name}.j2"
        template.write_text(deck)
        readers = {output: mdo.Field("stdout.txt", after=output) for output in outputs}
        command = [*PYTHON, source, *options.pop("arguments", ())]
        return mdo.Executable(name, command, inputs, readers, {"deck": template}, **options)

    return build


def minimized(discipline, **options):
    problem = mdo.Problem([discipline])
    problem.variable("x", 3)
    problem.minimize("f")
    return mdo.solve(problem, **options)


def test_sellar_with_six_printed_digits(program, scratch):
    read = "import math; a, b, x, y = map(float, open('deck').read().split());"
    first = program(
        read + "print('y1 %.5E' % (a*a + b + x - 0.2*y))",
        "{{ z[0] }} {{ z[1] }} {{ x }} {{ y2 }}", ["z", "x", "y2"], ["y1"], "first",
    )  # fmt: skip
    second = program(
        read + "v = math.sqrt(y) + a + b;"
        "print('y2 %.6g cost %.6g' % (v, x*x + b + y + math.exp(-v)))",
        "{{ z }} {{ x }} {{ y1 }}", ["z", "x", "y1"], ["y2", "cost"], "second",
    )  # fmt: skip
    problem = runpy.run_path(str(ROOT / "examples" / "sellar.py"))["problem"]
    problem.disciplines = [first, second]
    result = mdo.solve(problem)
    assert result.success
    assert result.objective == pytest.approx(OPTIMA["sellar"], rel=1e-4)
    assert not list(scratch.iterdir())


def test_inputs_arrive_at_full_precision_through_stdin(program):
    assert program("print('f', input())", stdin="deck")(x=0.1 + 0.2) == {"f": 0.1 + 0.2}


def test_arguments_are_text_and_files_are_copies(program, tmp_path):
    (tmp_path / "table").write_text("7")
    source = (
        "import sys; print('f', len(sys.argv[1]) + int(open('table').read())); open('table', 'w')"
    )
    code = program(source, arguments=["$(a); b *"], files=[tmp_path / "table"])
    assert code(x=1.0) == code(x=1.0) == {"f": 16}


def test_a_stale_output_is_never_read(tmp_path):
    (tmp_path / "out").write_text("f 1")
    code = mdo.Executable(
        "idle", [*PYTHON, "pass"], ["x"], {"f": mdo.Field("out", "f")}, files=[tmp_path / "out"]
    )
    with pytest.raises(mdo.EvaluationError, match="out was not written"):
        code(x=1.0)


def test_a_failed_call_keeps_its_directory(program):
    result = minimized(program("import sys; print('f 1'); sys.exit('the mesh is inverted')"))
    message = result.failures[0].message
    assert result.status == "evaluation_failed"
    assert "exited with code 1" in message
    assert "the mesh is inverted" in message
    assert (Path(re.search(r"files are in (\S+)", message)[1]) / "deck").read_text() == "3.0"


def test_a_timeout_ends_the_whole_tree(program, tmp_path):
    log = tmp_path / "pid"
    # The shell exits at once, and leaves an orphan in a session of its own.
    source = f"""
import subprocess, time
subprocess.run('sleep 600 & echo $! > {log}', shell=True, start_new_session=True)
time.sleep(600)
"""
    result = minimized(program(source, timeout=2))
    assert "timed out after 2 s" in result.failures[0].message
    eventually(lambda: is_gone(log.read_text()), seconds=10)


@pytest.mark.parametrize(
    "deck", ["{{ x|fixed(4) }}", "{{ '%6.2f'|format(x) }}", "{{ '%6.2f' % x }}"]
)
def test_an_overflowing_field_is_an_error(program, deck):
    code = program("print('f', open('deck').read())", deck)
    assert code(x=12.25)["f"] == pytest.approx(12.25, abs=0.051)
    with pytest.raises(mdo.EvaluationError, match=r"does not fit|overflows"):
        code(x=-123456.0)


def test_fixed_width_fields_keep_what_digits_they_can():
    rng = np.random.default_rng(0)
    for value in rng.normal(size=200) * 10.0 ** rng.integers(-30, 30, 200):
        for width, error in ((10, 1e-3), (16, 1e-9), (24, 0)):
            text = fixed(value, width)
            assert len(text) == width and "." in text
            assert float(text) == pytest.approx(value, rel=error, abs=0)


def test_mistakes(program):
    reader = {"f": mdo.Field("out", "f")}
    for build, message in [
        (lambda: program("", "{{ y }}"), "uses 'y'"),
        (lambda: program("", "{{ x "), "line 1"),
        (lambda: minimized(program("", "{{ x[3] }}")), "template code.j2"),
        (lambda: program("", stdin="other"), "stdin"),
        (lambda: program("", files=["no/such/file"]), "does not exist"),
        (lambda: mdo.Executable("c", "solver -i deck", ["x"], reader), "list of arguments"),
        (lambda: mdo.Executable("c", ["solver"], ["x"], ["f"]), "mdo.Field"),
        (
            lambda: mdo.Executable("c", ["solver"], ["x"], {"f": mdo.Field("../out", "f")}),
            "outside",
        ),
        (
            lambda: minimized(mdo.Executable("c", ["no-such-solver"], ["x"], reader)),
            "cannot be run",
        ),
    ]:
        with pytest.raises(mdo.ProblemError, match=message):
            build()


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
@pytest.mark.slow
def test_the_calculix_truss_agrees_with_a_numpy_model(ray_session):
    truss = runpy.run_path(str(ROOT / "examples" / "roof_truss.py"))

    @mdo.discipline(outputs=["shift", "lift"])
    def structure(area, load, nodes, bars, modulus):
        stiffness = np.zeros((12, 12))
        for size, (tail, head) in zip(area, bars.astype(int), strict=True):
            span, pull = nodes[head] - nodes[tail], np.zeros((6, 2))
            pull[head], pull[tail] = span, -span
            stiffness += modulus * size * np.outer(pull, pull) / np.linalg.norm(span) ** 3
        moves = np.linalg.solve(stiffness[4:, 4:], [0, 0, 0, -load[0], 0, 0, 0, -load[1]])
        return moves[::2], moves[1::2]

    result, expected = mdo.solve(truss["problem"], workers=2), mdo.solve(truss["sizing"](structure))
    assert result.success and expected.success
    assert result.objective == pytest.approx(expected.objective, rel=1e-4)
    # Near a minimum, the design is known only to the root of the objective's accuracy.
    assert result["area"] == pytest.approx(expected["area"], rel=1e-2)


def test_a_killed_run_takes_its_programs_along(tmp_path):
    (tmp_path / "run.py").write_text(f"""
import mdo
script = "setsid sleep 100 & echo $$ $! > {tmp_path}/part; mv {tmp_path}/part {tmp_path}/pids; wait"
outputs = {{"f": mdo.Field("f", "F")}}
code = mdo.Executable("e", ["sh", "-c", script], ["x"], outputs, scratch="calls")
problem = mdo.Problem([code])
problem.variable("x", 1)
problem.minimize("f")
mdo.solve(problem)
""")
    with subprocess.Popen([sys.executable, "run.py"], cwd=tmp_path) as run:
        eventually((tmp_path / "pids").exists)
        run.kill()
    eventually(lambda: all(map(is_gone, (tmp_path / "pids").read_text().split())))
    eventually(lambda: not any((tmp_path / "calls").iterdir()))
