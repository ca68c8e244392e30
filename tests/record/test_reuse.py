"""`reuse=` saves calls after an edit, and never takes an answer that no longer holds."""

import os

import numpy as np
import pytest

import mdo
from examples.aircraft import aircraft
from examples.elastic_wing import wing
from mdo.results.findings import derivative_calls
from tests.support import ROOT, example, iterates


def centre():
    return float(os.environ.get("centre".upper(), 2))  # no fingerprint sees a computed name


def paid(result, name):
    return result.calls[name] + derivative_calls(result, name) + result.check_calls[name]


def pair(first=lambda x, a: ((x - a) ** 2).sum(), second=lambda y: (y - centre()) ** 2):
    """The optimum is at x = a, and y = centre()."""
    problem = mdo.Problem(
        [mdo.discipline(["f"], name="first")(first), mdo.discipline(["g"], name="second")(second)]
    )
    problem.variable("x", [3, 4], 0, 9)
    problem.variable("y", 5, 0, 9)
    problem.parameter("a", 1)
    problem.minimize("f", "g")
    return problem


@pytest.fixture
def record(tmp_path):
    assert mdo.solve(pair(), record=tmp_path / "old.db").success
    return tmp_path / "old.db"


@pytest.mark.parametrize(
    ("build", "name", "limit", "upper"),
    [
        (aircraft, "aero", "limits0", 0.05),
        (lambda: example("business_jet"), "SobieskiAerodynamics", "g_1", 0.005),
        (lambda: wing(40), "aero", "stress", 1.05),
    ],
    ids=["aircraft", "jet", "wing"],
)
@pytest.mark.slow
def test_a_moved_limit_takes_fewer_calls(tmp_path, build, name, limit, upper):
    mdo.solve(build(), record=tmp_path / "old.db")
    edited = build()
    edited.constrain(limit, upper=upper)
    cold, warm = mdo.solve(edited), mdo.solve(edited, reuse=tmp_path / "old.db")
    assert warm.success and warm.objective == pytest.approx(cold.objective, rel=1e-6)
    assert any(warm.reused_calls.values()) and paid(warm, name) < 0.75 * paid(cold, name)


def test_the_same_problem_from_the_same_start_costs_only_the_checks(record):
    again = mdo.solve(pair(), reuse=record, start={})
    assert iterates(again) == iterates(mdo.load(record))
    assert again.reused_calls == mdo.load(record).calls and "reused" in str(again)
    assert not any(again.calls.values()) and set(again.check_calls.values()) == {1}


def test_another_parameter_or_code_leaves_out_that_discipline_alone(record):
    for edited in (pair().with_values({"a": 1.5}), pair(lambda x, a: ((x - a - 0.5) ** 2).sum())):
        result = mdo.solve(edited, reuse=[record])
        assert result.success and result["x"] == pytest.approx(1.5, abs=1e-5)
        assert result.reused_calls["second"] > result.reused_calls["first"] == 0
        assert "'first'" in result.events[0]


def test_an_edit_that_no_fingerprint_sees_is_found_by_a_call(record, monkeypatch):
    monkeypatch.setenv("CENTRE", "2.5")
    result = mdo.solve(pair(), reuse=record)
    assert result["y"] == pytest.approx(2.5, abs=1e-5) and "other values" in result.events[0]


def test_a_parameter_that_is_a_text_counts(tmp_path):
    problem = pair(
        lambda x, a: (
            ((x - 1) ** 2).sum() * {"flat": 0, "bowl": 1}[a]
            + {"flat": 0, "bowl": -1}[a] * (x[0] - 3)
        )
    )
    mdo.solve(problem.with_values({"a": "flat"}), record=tmp_path / "old.db")
    result = mdo.solve(problem.with_values({"a": "bowl"}), reuse=tmp_path / "old.db", recheck=False)
    assert result["x"] == pytest.approx([1.5, 1], abs=1e-5)


def test_no_check_leaves_the_new_bounds_or_takes_the_old_shape(tmp_path):
    seen = []

    def build(start, lower):
        problem = pair(lambda x, a: seen.append(x) or ((x - a) ** 2).sum())
        problem.variable("x", start, lower, 9)
        return problem

    mdo.solve(build([3, 4], 0), record=tmp_path / "old.db")
    for start in ([3, 4], [3, 4, 5]):
        seen.clear()
        result = mdo.solve(build(start, 2), reuse=tmp_path / "old.db")
        assert result.success and all(x.shape == (len(start),) and x.min() >= 2 for x in seen)


def test_a_code_that_now_fails_at_the_old_end_starts_anew(record):
    result = mdo.solve(pair(second=lambda y: (y - 4) ** 2 + 0 * np.log(y - 3)), reuse=record)
    assert result.success and result["y"] == pytest.approx(4, abs=1e-5)


def test_a_study_reuses_a_study_under_each_runs_own_parameters(tmp_path):
    mdo.sweep(pair(), {"a": [1, 2]}, record=tmp_path / "old.db")
    study = mdo.sweep(pair(), {"a": [1, 3, 2]}, reuse=tmp_path / "old.db")
    assert [each["x"][0] for each in study] == pytest.approx([1, 3, 2], abs=1e-5)
    assert all(study.reused_calls.values())


def test_a_run_that_reuses_can_be_resumed(record, tmp_path):
    edited, arguments = (
        pair().with_values({"a": 7}),
        {"reuse": record, "record": tmp_path / "new.db"},
    )
    mdo.solve(edited, max_iterations=1, **arguments)
    resumed = mdo.solve(edited, resume=True, **arguments)
    assert iterates(resumed) == iterates(mdo.solve(edited, reuse=record))
    assert mdo.load(tmp_path / "new.db").reused_calls == resumed.reused_calls


@pytest.mark.parametrize("name", ["version1", "version2", "version3", "version3-study"])
def test_a_record_of_another_problem_or_release_does_no_harm(name):
    result = mdo.solve(pair(), reuse=ROOT / "tests" / "data" / f"{name}.db")
    assert result.success and not any(result.reused_calls.values())


def test_what_is_no_record_to_reuse_is_refused(record, tmp_path):
    for arguments, message in [
        ({"reuse": tmp_path / "none.db"}, "no record at"),
        ({"reuse": 3}, "give a record's or a table's path"),
        ({"reuse": record, "record": record, "overwrite": True}, "both written and reused"),
    ]:
        with pytest.raises(mdo.ProblemError, match=message):
            mdo.solve(pair(), **arguments)
    assert mdo.load(record).success
