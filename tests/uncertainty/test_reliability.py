"""Limits that hold with a probability, against closed forms and plain Monte Carlo."""

import zlib

import numpy as np
import pytest
from scipy import stats

import mdo
from benchmarks import uncertainty
from benchmarks.problems import chance, limit_states
from benchmarks.problems.wrapping import printed
from tests.uncertainty.bars import AREA, LOAD, PROBABILITY, bar, stress


@pytest.mark.parametrize("name", chance.CLASSICS)
def test_the_classics_keep_their_probabilities_in_few_calls(name):
    build, margins, size, _, first_order = chance.CLASSICS[name]
    result = mdo.solve(build())
    assert result.success and result.objective == pytest.approx(first_order, rel=5e-3)
    excess = chance.excess(margins, list(result.design.values()), size)
    assert excess.max() < 1.1 and max(result.calls.values()) <= 1200
    failing = 1 - np.array(list(result.probabilities.values()))
    assert failing / (1 - chance.THREE_SIGMA) == pytest.approx(excess, abs=0.1)
    assert result.uncertainty.nominal_objective == pytest.approx({2: 5.1765, 4: 7.8235}[size], 1e-4)


@pytest.mark.parametrize(
    "seed", [0, 2, 5, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 3, 4, 6, 7, 8, 9))]
)
def test_a_success_fails_about_as_often_as_allowed(seed):
    found = uncertainty.trial(seed)
    assert found.success and 0.55 < found.excess < 1.15 and found.waste < 0
    assert abs(found.miss) < 4


@pytest.mark.parametrize("method", ["sqp", "csso", "rnd", "sqpd", mdo.SQP(formulation="mdf")])
def test_every_method_serves(method):
    result = mdo.solve(chance.two_variables(), method)
    assert result.success and result.objective == pytest.approx(6.7257, rel=5e-3)


@pytest.mark.parametrize(
    "load",
    [stats.uniform(80, 40), stats.expon(90, 5), stats.t(5, 100, 5), stats.triang(0.2, 80, 60)],
)
def test_any_continuous_distribution_serves(load):
    result = mdo.solve(bar(load=load))
    assert result.success and 0.9 < load.sf(50 * result["area"]) / (1 - PROBABILITY) <= 1.01
    assert result["stress"] == pytest.approx(load.mean() / result["area"])  # the nominal value


@pytest.mark.parametrize("probability", [0.5, 0.6, 0.8])
def test_a_modest_probability_may_allow_more_than_the_nominal_limit(probability):
    problem = bar(load=(load := stats.lognorm(1, scale=100)))
    problem.constrain("stress", upper=50, probability=probability)
    result = mdo.solve(problem)
    assert result.success and 0.9 < load.sf(50 * result["area"]) / (1 - probability) <= 1.01


def test_the_result_has_the_multiplier_of_the_limit():
    result = mdo.solve(bar())
    assert result.multipliers["stress"] == pytest.approx(-2 * AREA / 50, rel=1e-2)
    assert list(result.design) == ["area"] and result.feasible
    assert {"start", "assessment"} <= {entry.phase for entry in result.history}


@pytest.mark.parametrize("salt", range(6))
def test_printed_outputs_and_scattered_failures_do_no_harm(salt):
    def flaky(area, load):
        if zlib.crc32(np.array([area, load, salt]).tobytes()) % 10 == 1 and area != 5:
            raise RuntimeError("no convergence")
        return stress(area, load)

    problem = printed(bar(flaky), "%.5g")
    problem.constrain(mdo.std("stress"), upper=9)
    result = mdo.solve(problem)
    assert result.success and result.failures and result["area"] == pytest.approx(AREA, rel=3e-3)


def test_a_limit_that_nothing_uncertain_moves_holds_for_certain():
    problem = bar()
    problem.constrain("mass", lower=7, probability=0.99)
    result = mdo.solve(problem)
    assert result.success and result["area"] == pytest.approx(3.5)
    assert result.probabilities["mass"] == pytest.approx(1, abs=1e-6)


def test_a_scattered_variable_can_have_the_limit_itself():
    problem = mdo.Problem([mdo.Discipline("f", lambda x: x.sum(), ["x"], ["f"])])
    problem.variable("x", [3, 3], scatter=stats.norm(0.05, 0.1))
    problem.constrain("x", lower=1, probability=0.99)
    problem.minimize("f")
    result = mdo.solve(problem)
    assert result.success
    assert result["x"] == pytest.approx(0.95 + 0.1 * stats.norm.ppf(0.99**0.5), abs=3e-3)


def test_a_field_holds_as_a_whole():
    places = np.linspace(0, 1, 200)

    def moments(depth, ends):
        return (ends[0] * (1 - places) + ends[1] * places) / depth

    problem = mdo.Problem([mdo.discipline(["stress"])(moments)])
    problem.variable("depth", 20, lower=1)
    problem.uncertain("ends", stats.norm([10, 10], 1))
    problem.constrain("stress", upper=1, probability=0.999)
    problem.minimize("depth")
    result = mdo.solve(problem)
    assert result.success
    assert 0.85 < (1 - stats.norm.cdf(result["depth"] - 10) ** 2) / 1e-3 < 1.1


def test_a_probability_out_of_reach_is_infeasible_and_says_what_was_reached():
    problem = bar()
    problem.variable("area", 2, lower=1, upper=2.3)
    result = mdo.solve(problem)
    assert result.status == "infeasible" and not result.feasible
    assert result.probabilities["stress"] == pytest.approx(LOAD.cdf(115), abs=2e-3)
    assert "stress fails with probability 0.06" in result.message


@pytest.mark.slow
def test_a_limit_that_only_passes_or_fails_is_never_passed_wrongly():
    result = mdo.solve(bar(lambda area, load: (100.0 * (load / area > 50), 2 * area)))
    assert not result.success or LOAD.cdf(50 * result["area"]) > 0.9985


def ranged(lowest, highest):
    def code(area, load):
        if not lowest < load < highest:
            raise ValueError("outside the table")
        return stress(area, load)

    return bar(code)


@pytest.mark.parametrize("ends", [(80, np.inf), (0, 120)])
def test_likely_draws_outside_a_codes_range_end_the_run_with_their_cause(ends):
    result = mdo.solve(ranged(*ends))
    assert result.status == "evaluation_failed" and not result.feasible
    assert all(words in result.message for words in ("load = ", "truncnorm", "outside the table"))


def test_a_code_may_fail_where_its_limit_has_failed_already():
    def buckling(area, load):
        if load / area > 50.2:
            raise RuntimeError("buckled")
        return stress(area, load)

    result = mdo.solve(bar(buckling))
    assert result.success and result["area"] == pytest.approx(AREA, rel=3e-3)


@pytest.mark.slow
def test_a_failure_at_a_rare_draw_is_told():
    result = mdo.solve(ranged(60, np.inf))
    assert result.success and any("no value at a draw with load = " in e for e in result.events)


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (lambda p: p.uncertain("load", stats.poisson(3)), "discrete"),
        (lambda p: p.uncertain("load", stats.norm), "with its parameters"),
        (lambda p: p.uncertain("load", 3.0), "give a distribution"),
        (lambda p: p.uncertain("load", stats.norm(1, -1)), "invalid parameters"),
        (lambda p: p.uncertain("load", stats.dirichlet([1, 2])), "multivariate_normal"),
        (lambda p: p.variable("area", 1, scatter=stats.norm([0, 0])), "shape"),
        (lambda p: p.constrain("mass", equals=1, probability=0.9), "equality"),
        (lambda p: p.constrain("stress", equals=1), "equality"),
        (lambda p: p.constrain("mass", upper=1, probability=99.9), "0.999"),
        (lambda p: p.constrain("mass", upper=1, probability=0.001), "must hold"),
        (lambda p: p.constrain(mdo.mean("mass"), upper=1, probability=0.9), "no probability"),
        (lambda p: p.parameter("load", 1), "nothing is uncertain"),
        (lambda p: p.minimize(mdo.worst("mass")), "probability="),
        (lambda p: p.minimize(mdo.mean("mas")), "'mass'"),
        (lambda p: p.scenarios({"a": {"load": 1}}), "uncertain"),
        (lambda p: mdo.sweep(p, {"load": [1, 2]}), "uncertain"),
    ],
)
def test_a_mistake_is_named(state, words):
    problem = bar()
    with pytest.raises(mdo.ProblemError, match=words):
        state(problem)
        mdo.solve(problem)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("output", "inputs", "failing"),
    [
        (lambda w: 1 + w @ w, stats.norm(np.zeros(6)), lambda x: stats.chi2(6).sf(x - 1)),
        (lambda w: w.sum(), stats.gamma(np.ones(20)), stats.gamma(20).sf),
        (lambda w: 5 + w.min(), stats.norm([0, 0]), lambda x: stats.norm.sf(x - 5) ** 2),
    ],
    ids=["failure on all sides", "curved in 19 directions", "both must fail"],
)
def test_limits_far_from_linear_are_corrected_for(output, inputs, failing):
    problem = mdo.Problem([mdo.Discipline("model", lambda x, w: output(w) / x, ["x", "w"], ["g"])])
    problem.variable("x", 5, lower=0.01)
    problem.uncertain("w", inputs)
    problem.constrain("g", upper=1, probability=1 - 1e-4)
    problem.minimize("x")
    result = mdo.solve(problem)
    assert result.success and 0.45 < failing(result["x"]) / 1e-4 < 1.25


def test_regions_whose_first_shares_add_up_to_over_one_are_still_solved():
    found = uncertainty.trial(22134, limit_states.members, 0.3)
    assert found.success and 0.55 < found.excess < 1.15
