"""Analyses at spread points, and at a user's own."""

import csv

import numpy as np
import pytest

import mdo
from benchmarks.problems.studies import sellar, stated
from examples.elastic_wing import wing


def test_points_fill_the_box_and_their_couplings_are_converged():
    study = mdo.sample(sellar(), 16, seed=3)
    assert sorted(int(each["x"] * 1.6) for each in study) == list(range(16))
    for each in study:
        assert each.status == "evaluated" and not each.success
        assert each["y2"] == pytest.approx(np.sqrt(each["y1"]) + each["z"].sum(), abs=1e-9)
        assert each.feasible == (each["y1"] >= 3.16)
    assert study.best.objective == min(each.objective for each in study if each.feasible)
    assert [each["x"] for each in mdo.sample(sellar(), 5, 3)] == [e["x"] for e in study[:5]]


def test_fields_are_converged_too_and_stay_out_of_the_table():
    study = mdo.sample(wing(50), [{"alpha": 3}])
    assert study[0]["fuel"] == pytest.approx(mdo.analyze(wing(50), start={"alpha": 3})["fuel"])
    assert "stress[7]" in study.to_frame() and "load[0]" not in study.to_frame()


def test_a_failed_point_is_a_row_with_its_reason(tmp_path):
    def model(x):
        if x > 1:
            raise RuntimeError("=no convergence")
        return x if x > 0 else None

    study = mdo.sample(stated(model, ["f"], 1, -2, 2), [{"x": 0.5}, {"x": 2}, {"x": -1}])
    study.to_csv(tmp_path / "sample.csv")
    good, crashed, empty = csv.DictReader((tmp_path / "sample.csv").read_text().splitlines())
    assert (good["f"], crashed["x"], crashed["f"]) == ("0.5", "2.0", "")
    assert crashed["status"] == empty["status"] == "evaluation_failed"
    assert "=no convergence" in crashed["message"] and "None" in empty["message"]
    assert study.calls == {"model": 6}  # one, four tries, and one that no retry could mend


def test_the_shares_of_a_sums_terms():
    problem = stated(lambda x: 2 * x[0] + x[1] + 0 * x[2], ["f"], np.zeros(3), 0, 1)
    shares, explained = mdo.sample(problem, 64).influence("f")
    assert shares == pytest.approx({"x[0]": 0.8, "x[1]": 0.2, "x[2]": 0}, abs=0.05)
    assert explained == pytest.approx(1)
    assert mdo.sample(problem, 3).influence("f") is None


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "points.csv").write_bytes(text.encode(encoding))
    study = mdo.sample(sellar(), tmp_path / "points.csv")
    return [[each["x"], *each["z"], each.given.get("least")] for each in study]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("x,z[1],least,Who\n1.5,3,4,we\n2,0.25,5\n", "utf-8"),
        ("x;z[1];least\r\n1,5;3;4\r\n2;0,25;5\r\n;;\r\n", "utf-8-sig"),
        ("Runs for März\r\rX\tz[1]\tleast\t\r1.5\t3\t4\t\r2\t2.5E-01\t5\t", "utf-16"),
        ('sep=,\n,"x", z[1] ,least,cost\n0,"1,5",3,4,9\n1,2,"0,25",5,9\n', "cp1252"),
    ],
)
def test_a_file_as_spreadsheets_save_it(text, encoding, tmp_path):
    assert read(tmp_path, text, encoding) == [[1.5, 5, 3, 4], [2, 5, 0.25, 5]]


def test_a_studys_own_file_reads_back(tmp_path):
    first = mdo.sample(sellar(), 4)
    first.to_csv(tmp_path / "out.csv")
    again = mdo.sample(sellar(), tmp_path / "out.csv")
    assert [each.values for each in again] == [each.values for each in first]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;least\n1,234;3\n", "line 2: '1,234' can be read in more than one way"),
        ("x;least\n1.25;3,5\n", "line 2: '1.25' can be read in more than one way"),
        ("x,least\n1,5,3\n", "line 2: it has more cells"),
        ("x,least\n1\n", "line 2: 'least' has no value"),
        ("x\n5 m\n", "no plain number"),
        ("x\n11\n", r"line 2: x is 11, outside its bounds \[0, 10\]"),
        ("x,lest\n1,2\n", "did you mean 'least'"),
        ("x,x\n1,2\n", "two columns"),
        ("x,z\n1,2\n", "'z' has shape"),
        ("1,2\n3,4\n", "no row"),
        ("x\n", "no points"),
        ("PK\x03\x04\x00", "save it from the spreadsheet as CSV"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(text, message, tmp_path):
    with pytest.raises(mdo.ProblemError, match=message):
        read(tmp_path, text)
