"""What is printed holds no control character, and says what it leaves out."""

import numpy as np
import pytest
from typer.testing import CliRunner

import mdo
from mdo.cli import app
from mdo_subsystems.terminal import visible
from tests.support import scalar_problem

CONTROLS = "\x1b[2J\x07\r\x9b\u202e\udcff"
SHOWN = r"\x1b[2J\x07\r\x9b\u202e\udcff"


def is_harmless(text):
    return text.replace("\n", "").isprintable()


def beam(fails):
    def bending(width, load, kind):
        if fails(width):
            raise ValueError(f"solver says {CONTROLS}")
        return load / width

    names = {"width": "w\x07", "load": "load", "kind": "kind"}
    problem = mdo.Problem([mdo.Discipline("bend\x1b", bending, names, ["stress"])])
    problem.variable("w\x07", 20, lower=1, upper=50)
    problem.parameter("kind", "plain")
    problem.scenarios({"calm": {"load": 3}, "gust\x1b[2J\noptimal": {"load": 4}})
    problem.constrain("stress", upper=1)
    problem.minimize("w\x07")
    return problem


def test_names_and_failures_are_spelled_out_wherever_they_are_printed(tmp_path, capsys):
    problem, path = beam(lambda width: 9 < width < 11), tmp_path / "run.db"
    result = mdo.solve(problem, progress=True, record=path)
    assert result["w\x07"] == pytest.approx(4) and CONTROLS in result.failures[0].message
    assert SHOWN in str(result) and r"gust\x1b[2J\noptimal" in str(result)
    failed = mdo.solve(beam(lambda width: True))
    with pytest.raises(mdo.EvaluationError) as raised:
        mdo.analyze(beam(lambda width: True))
    views = [
        *(result, result.failures[0], failed, failed.message, raised.value, problem.disciplines),
        *(mdo.check(problem), mdo.check(beam(lambda width: True)), mdo.partition(problem)),
        mdo.sample(problem, [{"kind": "\x1b[2J"}]),
        mdo.sensitivities(problem, result, ["load"]),
        capsys.readouterr().err,
        CliRunner().invoke(app, ["watch", str(path), "--once"], color=True).output,
    ]
    for view in views:
        assert is_harmless(str(view)) and "\\x" in str(view), view


def test_any_text_becomes_printable_and_ordinary_text_stays():
    assert visible("Böe 突风 \\n µ") == "Böe 突风 \\n µ"
    assert visible("".join(map(chr, range(0xA0)))).isprintable()


@pytest.mark.parametrize("size", [7, 10])
def test_a_study_names_the_columns_that_it_leaves_out(size):
    study = mdo.sample(scalar_problem(lambda x: x.sum(), np.ones(size), 0, 1), 2)
    assert ("columns left out: x[7], x[8], x[9];" in str(study)) == (size == 10)
    assert ("left out" in str(study)) == ("Columns left out" in study._repr_html_()) == (size == 10)
