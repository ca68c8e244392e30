"""States, against closed forms and SciPy's root finders."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import optimize, stats

import mdo
from benchmarks.problems.implicit import BRATU_RATE, bratu, bratu_solution, diodes
from benchmarks.problems.wrapping import printed
from examples import pipe_network as pipes
from mdo.results.findings import derivative_calls

LEAST_PRICE = 496.320185  # by SLSQP around scipy.optimize.root


def network(factor=1.0):
    problem = pipes.problem.with_values({})
    problem.disciplines[1] = mdo.Discipline(
        "continuity", lambda flow: factor * pipes.continuity(flow), ["flow"], ["surplus"]
    )
    return problem


def balanced(diameter):
    def both(s):
        return np.r_[pipes.losses(diameter, s[:8], s[8:]), 100 * pipes.continuity(s[:8])]

    return optimize.root(both, np.r_[np.full(8, 0.1), np.full(6, 200.0)], tol=1e-13).x


@pytest.mark.parametrize("factor", [1, 1e9, 1e-9])
def test_the_pipes_are_sized_in_few_calls_whatever_a_residuals_unit(factor):
    result = mdo.solve(network(factor))
    assert result.success and result.objective == pytest.approx(LEAST_PRICE, abs=1e-5)
    assert max(result.calls.values()) <= 450 and result.violation < 1e-6
    assert np.r_[result["flow"], result["head"]] == pytest.approx(
        balanced(result["diameter"]), abs=1e-6
    )
    assert list(result.design) == ["diameter"]


@pytest.mark.parametrize("method", ["csso", "sqpd", mdo.SQP(formulation="mdf")])
def test_other_methods_size_the_pipes(method):
    result = mdo.solve(network(1e9), method)
    assert result.success and result.objective == pytest.approx(LEAST_PRICE, abs=1e-4)


@pytest.mark.parametrize("eliminate", [False, True])
def test_an_analysis_has_the_states_and_their_total_derivatives(eliminate):
    problem, start = network(), np.full(8, 0.45)
    problem.coupling("flow", eliminate=eliminate)
    found = mdo.analyze(problem)
    assert bool(found.eliminated) == eliminate
    assert np.r_[found["flow"], found["head"]] == pytest.approx(balanced(start), abs=1e-8)
    rates = np.array([(balanced(start + d) - balanced(start - d)) / 2e-5 for d in 1e-5 * np.eye(8)])
    for name, rows in ("flow", slice(8)), ("head", slice(8, None)), ("pressure", slice(8, None)):
        assert found.derivatives[name]["diameter"] == pytest.approx(rates.T[rows], abs=1e-5)


def test_flows_may_start_at_zero_where_their_derivative_vanishes():
    problem = network()
    problem.state("flow", np.zeros(8), residual="imbalance")
    assert mdo.analyze(problem)["flow"] == pytest.approx(balanced(np.full(8, 0.45))[:8], abs=1e-8)


@pytest.mark.parametrize("factor", [1, 1e9, 1e-9])
@pytest.mark.parametrize(("count", "volts"), [(1, 5), (5, 20), (10, 100), (40, 50)])
def test_diodes_converge_from_zero_volts(count, volts, factor):
    problem, exact = diodes(count, volts, factor)
    assert mdo.analyze(problem)["v"] == pytest.approx(exact, abs=1e-9)


def test_a_stiff_circuit_is_optimized_from_zero_volts():
    problem, _ = diodes(5, 20)
    problem.constrain("current", lower=1e-3)
    problem.minimize("source")
    drops = 0.02585 * np.log1p(1e-3 / np.geomspace(1e-15, 1e-11, 5))
    result = mdo.solve(problem)
    assert result.success and result.objective == pytest.approx(1 + drops.sum(), rel=1e-6)


@pytest.mark.parametrize(
    "kind",
    [
        "jacobian",
        *(pytest.param(k, marks=pytest.mark.slow) for k in ("sparsity", "products", "nothing")),
    ],
)
def test_ten_thousand_states_take_few_calls_and_little_memory(kind):
    tracemalloc.start()
    found, result = mdo.analyze(bratu(10_000, kind)), mdo.solve(bratu(10_000, kind))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    x = np.arange(1, 10_001) / 10_001
    assert found["u"] == pytest.approx(bratu_solution(1, x), abs=1e-8)
    rate = (bratu_solution(1 + 1e-5, x) - bratu_solution(1 - 1e-5, x)).sum() / 2e-5 / 10_001
    assert found.derivatives["mean"]["rate"] == pytest.approx(rate, rel=1e-5)
    assert result.success and result.objective == pytest.approx(BRATU_RATE, rel=1e-6)
    assert max(result.calls.values()) + derivative_calls(result, "heat") < 2000 and peak < 5e8


@pytest.mark.parametrize("eliminate", [False, True])
@pytest.mark.parametrize("kinds", [["jvp", "vjp"], ["jvp"], ["vjp"]])
def test_a_field_of_controls_is_found_through_products(kinds, eliminate):
    size = 120
    second = (np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size)) * 100
    target = np.sin(np.linspace(0, 3, size))
    products = {
        "jvp": lambda _, d: {"r": second @ d["u"] + d["heat"]},
        "vjp": lambda _, w: {"u": second @ w["r"], "heat": w["r"]},
    }
    rod = mdo.Discipline(
        "rod",
        lambda heat, u: second @ u + heat,
        ["heat", "u"],
        ["r"],
        **{k: products[k] for k in kinds},
    )
    cost = mdo.Discipline(
        "cost",
        lambda heat, u: np.sum((u - target) ** 2) + heat @ heat,
        ["heat", "u"],
        ["f"],
        jacobian=lambda heat, u: {"f": {"heat": 2 * heat, "u": 2 * (u - target)}},
    )
    problem = mdo.Problem([rod, cost])
    problem.variable("heat", np.zeros(size))
    problem.state("u", np.zeros(size), residual="r")
    problem.coupling("u", eliminate=eliminate)
    problem.minimize("f")
    stacked = np.vstack([-np.linalg.inv(second), np.eye(size)])
    [least] = np.linalg.lstsq(stacked, np.r_[target, 0 * target], rcond=None)[1]
    result = mdo.solve(problem)
    assert result.success and result.objective == pytest.approx(least, rel=1e-6)


def cubic(**state):
    """s^3 + s = load * x, so s >= 2 needs x >= 10 / load."""
    problem = mdo.Problem(
        [
            mdo.Discipline(
                "balance", lambda x, s, load: s**3 + s - load * x, ["x", "s", "load"], ["r"]
            )
        ]
    )
    problem.variable("x", 20, 0, 50)
    problem.parameter("load", 1)
    problem.state("s", 0, residual="r", **state)
    problem.constrain("s", lower=2)
    problem.minimize("x")
    return problem


@pytest.mark.parametrize("method", ["sdp", "csso", "rnd", "sequential", mdo.SQP(formulation="mdf")])
def test_a_state_can_be_limited_or_minimized(method):
    problem = cubic()
    assert mdo.solve(problem, method)["x"] == pytest.approx(10)
    problem.maximize("s")
    result = mdo.solve(problem, method)
    assert result.success and result["s"] ** 3 + result["s"] == pytest.approx(50)


@pytest.mark.parametrize("eliminate", [False, True])
def test_a_states_bounds_limit_the_design(eliminate):
    problem = cubic(lower=2.5)
    problem.coupling("s", eliminate=eliminate)
    result = mdo.solve(problem)
    assert result.success and result["x"] == pytest.approx(2.5**3 + 2.5)


def test_bounds_choose_the_root_and_are_never_left():
    seen = []
    model = mdo.Discipline(
        "model",
        lambda s: seen.append(s) or s**2 - 4,
        ["s"],
        ["r"],
        jacobian=lambda s: {"r": {"s": 2 * s}},
    )
    problem = mdo.Problem([model])
    problem.state("s", 0, residual="r", upper=0)
    assert mdo.analyze(problem)["s"] == pytest.approx(-2) and max(seen) <= 0


def test_each_scenario_has_its_own_state():
    problem = cubic()
    problem.scenarios({"weak": {"load": 0.5}, "strong": {"load": 1.5}})
    result = mdo.solve(problem)
    assert result.success and result["x"] == pytest.approx(20)
    assert result["s"] == pytest.approx([2, 3])


@pytest.mark.slow
def test_samples_draws_and_sensitivities_solve_the_states():
    problem = cubic()
    assert [each["s"] for each in mdo.sample(problem, [{"x": 2}, {"x": 30}])] == pytest.approx(
        [1, 3]
    )
    assert mdo.sensitivities(problem, mdo.solve(problem), "load").objective[
        "load"
    ] == pytest.approx(-10, 1e-4)
    problem.uncertain("load", load := stats.norm(1, 0.1))
    problem.constrain("s", lower=2, probability=0.99)
    assert mdo.propagate(problem, {"x": 12}, samples=16).probabilities["s"] == pytest.approx(
        load.sf(10 / 12), 1e-3
    )
    assert mdo.solve(problem)["x"] == pytest.approx(10 / load.ppf(0.01), rel=3e-3)


def test_states_and_couplings_share_a_loop_with_units_and_entries():
    heat = mdo.Discipline("heat", lambda t, x: x * (400 - t), ["t", "x"], ["q"], units={"t": "K"})
    wall = mdo.Discipline(
        "wall", lambda t, q, h: [q - h * t, h - 2], ["t", "q", "h"], ["r"], units={"t": "degC"}
    )
    problem = mdo.Problem([heat, wall])
    problem.variable("x", 2)
    problem.state("t", 20, residual="r[0]", units="degC")
    problem.state("h", 1, residual="r[1]")
    assert mdo.analyze(problem)["t"] == pytest.approx((400 - 273.15) / 2)


def test_a_term_that_a_switch_brings_in_is_not_missed():
    def valves(x, s):
        return s - x * np.arange(1, 7) - np.r_[np.maximum(s[-1] - 9, 0), np.zeros(5)]

    problem = mdo.Problem([mdo.discipline(["r"])(valves)])
    problem.variable("x", 2)
    problem.state("s", np.ones(6), residual="r")
    assert mdo.analyze(problem).derivatives["s"]["x"] == pytest.approx([7, 2, 3, 4, 5, 6])


def test_printed_residuals_limit_only_the_accuracy():
    result = mdo.solve(printed(network(), "%.6f"))
    exact = mdo.solve(network(), start=result)  # there are several local optima
    assert result.success and abs(result.objective - exact.objective) <= result.possible_gain < 0.5


@pytest.mark.slow
def test_workers_and_a_resume_change_nothing(ray_session, tmp_path):
    whole, entries = mdo.solve(network()), itertools.count()
    mdo.solve(
        network(), record=(record := tmp_path / "r.db"), callback=lambda _: next(entries) == 5
    )
    assert mdo.solve(network(), record=record, resume=True, workers=2).values == whole.values
    assert (
        mdo.solve(bratu(600, "products"), workers=2).values
        == mdo.solve(bratu(600, "products")).values
    )
    mdo.load(record).report(tmp_path / "r.html")
    assert "head: continuity to losses" in (tmp_path / "r.html").read_text()


def three(function):
    problem = mdo.Problem(
        [mdo.Discipline("model", function, ["x", "a", "b", "c"], ["ra", "rb", "rc"])]
    )
    problem.variable("x", 1, 0, 2)
    for name in "abc":
        problem.state(name, 1, residual=f"r{name}")
    problem.minimize("x")
    return problem


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (
            lambda x, a, b, c: (a - x, a**2 - 1, b + c),
            "depend on b, c, and ra, rb depend on too few",
        ),
        (lambda x, a, b, c: (a - x, b - 2, x - 1), "depend on c, and rc depend on too few"),
        (lambda x, a, b, c: (a + b - x, 2 * (a + b - x), c), "singular"),
        (lambda x, a, b, c: (a - x, b**2 + 1, c), "largest residuals are rb = 1"),
        (lambda x, a, b, c: (a - x, 1e-12 * (np.exp(-(b**2)) + 1e-3), c), "rb|singular"),
    ],
    ids=["two for one", "unused", "repeated", "no root", "a tiny residual without a root"],
)
def test_states_that_cannot_be_found_are_named_and_never_optimal(function, words):
    with pytest.raises(mdo.AnalysisError, match=words) as error:
        mdo.analyze(three(function))
    assert mdo.check(three(function)).errors == [str(error.value)]
    assert not mdo.solve(three(function)).success


def test_a_state_that_nothing_reads_is_named():
    problem = cubic()
    problem.disciplines.append(mdo.Discipline("other", lambda s: s - 3, ["s"], ["q"]))
    problem.state("lost", 1, residual="q")
    assert "depend on lost, and q" in mdo.check(problem).errors[0]
    assert mdo.solve(problem).status == "evaluation_failed"


def test_an_optimizer_can_leave_a_start_that_has_no_solution():
    problem = mdo.Problem([mdo.Discipline("model", lambda x, s: s**2 - x, ["x", "s"], ["r"])])
    problem.variable("x", -1, -2, 9)
    problem.state("s", 1, residual="r")
    problem.maximize("s")
    result = mdo.solve(problem)
    assert result.success and result["s"] == pytest.approx(3) and "at the start" in result.events[0]


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (lambda p: p.state("s", [0, 0], residual="r"), "shape|2 entries"),
        (lambda p: p.state("s", 0, residual="rr"), "residual names 'rr'"),
        (lambda p: p.state("s", 0, residual=None), "output's name"),
        (lambda p: p.state("t", 0, residual="r"), "2 states have"),
        (lambda p: p.state("x", 0, residual="r"), "both a variable and a state"),
        (lambda p: p.state("r", 0, residual="r"), "both a state and an output"),
    ],
)
def test_a_mistake_is_named(state, words):
    problem = cubic()
    problem.disciplines = [mdo.Discipline("balance", lambda x, s: np.sum(s) - x, ["x", "s"], ["r"])]
    with pytest.raises(mdo.ProblemError, match=words):
        state(problem)
        mdo.solve(problem)
