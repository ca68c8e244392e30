"""`max_calls` is never exceeded, and a run that reaches it ends at a feasible design."""

import zlib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import mdo
from examples.elastic_wing import wing
from examples.ring import ring
from mdo.modelling.disciplines import traits_of
from mdo.modelling.problem import statement_of
from tests.support import METHODS, OPTIMA, before_each_call, example, iterates, most_calls


def counted(problem, **options):
    counts = Counter()
    return before_each_call(problem, lambda name, _: counts.update([name]), **options), counts


def confirmed(problem, result):
    """Tell whether a fresh analysis of the design meets the limits, with the same objective."""
    fresh = mdo.analyze(problem, start=result.design)
    objective = sum(fresh[name] for name in statement_of(problem).objective)
    return objective == pytest.approx(result.objective, rel=1e-5) and all(
        np.all((limits.lower - 1e-5 <= fresh[name]) & (fresh[name] <= limits.upper + 1e-5))
        for name, limits in statement_of(problem).constraints.items()
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [1, 3, 12, 20, 31])
def test_no_method_exceeds_it_or_calls_a_design_feasible_that_is_not(method, budget):
    problem, counts = counted(example("sellar"))
    result = mdo.solve(problem, method, max_calls=budget)
    assert max(counts.values()) <= budget and counts == Counter(result.calls)
    assert result.status == "call_limit" and f"within {budget} calls" in result.message
    assert ("no feasible design is known" in result.message) != result.feasible
    assert not result.feasible or confirmed(example("sellar"), result)


def without_jacobians(problem):
    for each in problem.disciplines:
        traits_of(each).has_jacobian = False
    return problem


@pytest.mark.parametrize(
    "build",
    [lambda: without_jacobians(example("business_jet")), lambda: wing(40), lambda: ring(4)],
    ids=["jet", "fields", "jacobians"],
)
def test_half_the_calls_give_a_feasible_design_with_converged_couplings(build):
    budget = most_calls(mdo.solve(build())) // 2
    result = mdo.solve(build(), max_calls=budget)
    assert result.status == "call_limit" and most_calls(result) <= budget
    assert result.feasible and confirmed(build(), result)


def test_a_budget_that_suffices_changes_nothing():
    free = mdo.solve(example("speed_reducer"))
    assert iterates(
        mdo.solve(example("speed_reducer"), max_calls=2 * most_calls(free))
    ) == iterates(free)


def test_only_the_named_disciplines_are_limited():
    first, second = (each.name for each in example("sellar").disciplines[:2])
    result = mdo.solve(example("sellar"), max_calls={second: 12})
    assert result.calls[second] <= 12 < result.calls[first] and repr(second) in result.message


def test_retries_count():
    counts = Counter()

    def flaky(name, inputs):
        counts[name] += 1
        if counts[name] > 1 and zlib.crc32(repr(inputs).encode()) % 4 == 0:
            raise RuntimeError("diverged")

    for budget in range(8, 30, 3):
        counts.clear()
        result = mdo.solve(before_each_call(example("sellar"), flaky, retries=3), max_calls=budget)
        assert max(counts.values()) <= budget
    assert result.failures


def test_a_larger_budget_goes_on_where_the_closing_steps_branched_off(tmp_path):
    problem, counts = counted(example("geometric_program"))
    whole, record = mdo.solve(example("geometric_program")), tmp_path / "run.db"
    for budget in (5, 40, 40, 41, 60):
        result = mdo.solve(problem, record=record, resume=True, max_calls=budget)
        assert result.status == "call_limit" and max(counts.values()) <= budget
        assert result.feasible or budget < 40
        assert mdo.load(record).objective == result.objective
    result = mdo.solve(problem, record=record, resume=True, max_calls=500)
    assert result.success and any(each.phase == "closing" for each in result.history)
    assert [each for each in iterates(result) if each[0] != "closing"] == iterates(whole)
    assert [each.iteration for each in result.history] == list(range(len(result.history)))


def test_a_study_shares_one_budget_and_resumes_with_a_larger(tmp_path):
    problem, counts = counted(example("speed_reducer"))
    study = mdo.multistart(problem, 4, max_calls=50, record=tmp_path / "run.db")
    assert study.status == "call_limit" and max(counts.values()) <= 50
    study = mdo.multistart(problem, 4, max_calls=500, record=tmp_path / "run.db", resume=True)
    assert study.is_complete and study.best.objective == pytest.approx(OPTIMA["speed_reducer"])


@pytest.mark.slow
def test_workers_keep_to_it_with_the_same_iterates(ray_session, tmp_path):
    log = tmp_path / "calls"

    def note(name, inputs):
        with Path(log).open("a") as stream:
            print(name, file=stream)

    problem = before_each_call(ring(3, jacobians=False), note)
    for budget in (25, 70):
        log.write_text("")
        result = mdo.solve(problem, workers=2, max_calls=budget)
        assert max(Counter(log.read_text().split()).values()) <= budget
        assert iterates(result) == iterates(mdo.solve(problem, max_calls=budget))
    study = mdo.sample(example("speed_reducer"), 12, workers=2, max_calls=500)
    needed = max(study.calls.values())
    assert mdo.sample(example("speed_reducer"), 12, workers=2, max_calls=needed).is_complete


@pytest.mark.parametrize(
    ("budget", "message"),
    [
        (0, "max_calls"),
        (2.5, "max_calls"),
        ("9", "max_calls"),
        ({"aeor": 5}, "did you mean 'aero'"),
    ],
)
def test_a_wrong_budget_is_refused(budget, message):
    with pytest.raises(mdo.ProblemError, match=message):
        mdo.solve(wing(20), max_calls=budget)
