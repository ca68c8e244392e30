"""Couplings that are too wide to be variables."""

import numpy as np
import pytest
from scipy import optimize, sparse

import mdo
from benchmarks.problems.fields import HeatedRod, shape_chain
from benchmarks.problems.wrapping import printed
from examples.elastic_wing import wing
from mdo.modelling.problem import statement_of
from mdo.results.findings import derivative_calls
from mdo_subsystems.execution.executor import InProcess
from tests.support import before_each_call, example, iterates

# By SLSQP around converged sweeps.
WING_OPTIMA = {20: 10200.5555, 100: 10207.2225, 400: 10207.5088}


@pytest.mark.parametrize("stations", [20, 400])
def test_the_wing_takes_few_calls_at_any_width(stations):
    result = mdo.solve(wing(stations))
    assert result.success and max(result.calls.values()) <= 300
    assert result.objective == pytest.approx(WING_OPTIMA[stations], rel=1e-7)
    assert result.eliminated == ["jig", "gauge", "load", "bend"]
    assert result["bend"].shape == (stations,) and len(str(result)) < 1500


@pytest.mark.parametrize("alpha", [4.2, 5.05, 5.3])
def test_derivatives_that_are_loose_on_purpose_do_not_call_for_central_differences(alpha):
    problem = wing(30)
    statement_of(problem).variables["alpha"].start[...] = alpha
    result = mdo.solve(problem)
    assert result.success and max(result.calls.values()) <= 240


@pytest.mark.parametrize("stations", [20, 100, 400])
def test_the_wing_with_seven_digits(stations):
    result = mdo.solve(printed(wing(stations), "%.7g"))
    assert result.success and max(result.calls.values()) <= 600
    assert result.objective == pytest.approx(WING_OPTIMA[stations], rel=1e-4)


@pytest.mark.parametrize("method", ["csso", "sequential", "rnd", mdo.SQP(formulation="mdf")])
def test_every_method_gets_the_cheap_derivatives(method):
    result = mdo.solve(wing(100), method)
    assert result.objective == pytest.approx(WING_OPTIMA[100], rel=1e-6)
    # Each pass of `sequential` is a whole optimization.
    runs = result.iterations if method == "sequential" else 1
    assert max(result.calls.values()) <= 700 * runs


def test_a_chain_through_a_field_without_a_guess():
    s, result = np.linspace(0, 1, 2000), mdo.solve(shape_chain())
    fit = optimize.least_squares(lambda p: np.exp(np.polyval(p[::-1], s)) - 2 - s, [1, 1, 1])
    assert result["p"] == pytest.approx(fit.x, abs=1e-3)
    assert result.success and result.calls["solver"] <= 120


def test_the_choice_is_shown_and_can_be_overridden(tmp_path):
    problem = wing(20)
    found = mdo.partition(problem)
    assert (found.eliminated, found.unsized[:3]) == (["bend"], ["jig", "gauge", "load"])
    assert "eliminated: bend" in str(found)
    assert "eliminated: jig, gauge, load, bend" in str(mdo.check(problem))
    problem.coupling("bend", eliminate=False)
    problem.coupling("lift", eliminate=True)
    result = mdo.solve(problem, record=tmp_path / "run.db")
    assert result.eliminated == ["jig", "gauge", "load", "lift"]
    assert result.objective == pytest.approx(WING_OPTIMA[20], rel=1e-7)
    assert mdo.load(tmp_path / "run.db").to_dict() == result.to_dict()
    assert "jig, gauge, load, lift" in result._repr_html_()


def test_narrow_couplings_can_be_eliminated_too():
    problem = example("sellar")
    problem.coupling("y1", eliminate=True)
    problem.coupling("y2", eliminate=True)
    assert mdo.solve(problem).objective == pytest.approx(3.18339395)
    problem.coupling("cost", eliminate=True)
    with pytest.raises(mdo.ProblemError, match="not a coupled output"):
        mdo.solve(problem)


def linear_loop(gain, seed=0, width=300):
    """u = gain * M v + B x and v = u, with a closed form. Sweeps diverge for a gain above 1."""
    rng = np.random.default_rng(seed)
    modes = np.linalg.qr(rng.normal(size=(width, width)))[0]
    matrix, loads = gain * modes / -np.arange(1, width + 1) @ modes.T, rng.normal(size=(width, 3))
    target = rng.normal(size=width)
    problem = mdo.Problem(
        [
            mdo.Discipline("first", lambda x, v: matrix @ v + loads @ x, ["x", "v"], ["u"]),
            mdo.Discipline("second", lambda u: (u, np.mean((u - target) ** 2)), ["u"], ["v", "f"]),
        ]
    )
    problem.variable("x", [1, 1, 1])
    problem.guess("v", np.zeros(width))
    problem.minimize("f")
    response = np.linalg.solve(np.eye(width) - matrix, loads)
    return problem, response, np.linalg.lstsq(response, target, rcond=None)[0]


@pytest.mark.parametrize("gain", [0.5, 8])
def test_a_loop_converges_whether_or_not_its_sweeps_do(gain):
    problem, response, best = linear_loop(gain)
    analysis = mdo.analyze(problem)
    assert analysis["u"] == pytest.approx(response.sum(axis=1), abs=1e-7)
    assert analysis.derivatives["u"]["x"] == pytest.approx(response, abs=1e-5)
    assert analysis.calls["second"] < 300
    result = mdo.solve(problem)
    assert result.success and result["x"] == pytest.approx(best, abs=1e-4)


def test_a_loop_without_a_solution_is_named():
    first = mdo.Discipline("first", lambda x, v: x + v**2 + 1, ["x", "v"], ["u"])
    problem = mdo.Problem([first, mdo.Discipline("second", lambda u: u, ["u"], ["v"])])
    problem.variable("x", 1)
    problem.guess("v", np.zeros(50))
    with pytest.raises(mdo.AnalysisError, match="'first', 'second' does not converge"):
        mdo.analyze(problem)


@pytest.fixture(scope="module")
def rod_optimum():
    rod = HeatedRod(600, 6)

    def outputs(power):
        state = {"current": np.zeros(600)}
        for _ in range(40):
            state = rod.electric(**rod.thermal(power, state["current"]))
        return state

    limits = optimize.NonlinearConstraint(lambda p: outputs(p)["moments"], -np.inf, [0.9, 0.4, 0.3])
    return optimize.minimize(
        lambda p: outputs(p)["misfit"], np.ones(6), constraints=limits, tol=1e-13
    ).fun


@pytest.mark.parametrize("products", [(), ("jvp",), ("vjp",), ("jvp", "vjp")])
def test_products_take_the_place_of_differences(products, rod_optimum, tmp_path):
    problem = HeatedRod(600, 6).problem(*products)
    assert mdo.check(problem).ok
    result = mdo.solve(problem, record=tmp_path / "run.db")
    assert result.success and result.objective == pytest.approx(rod_optimum, rel=1e-6)
    used = {kind for kind in ("jvp", "vjp") if getattr(result, f"{kind}_calls")["thermal"]}
    assert used == set(products[-1:])
    again = mdo.solve(problem, record=tmp_path / "run.db", resume=True)
    assert iterates(again) == iterates(result) and not derivative_calls(again, "thermal")


def test_adjoints_do_not_grow_with_the_design():
    results = [mdo.solve(HeatedRod(2000, heaters).problem("vjp")) for heaters in (10, 200)]
    few, many = (each.vjp_calls["thermal"] / (each.iterations + 1) for each in results)
    assert all(each.success for each in results) and many <= 1.2 * few < 60


@pytest.mark.parametrize("kind", ["jvp", "vjp"])
def test_a_wrong_product_is_found(kind):
    problem = HeatedRod(600, 6).problem(kind)
    thermal = problem.disciplines[0]
    right = getattr(thermal, kind)
    setattr(thermal, kind, lambda x, seed: right(x | {"current": x["current"] + 1}, seed))
    [error] = mdo.check(problem).errors
    assert f"the {kind} of 'thermal'" in error and "move of current" in error
    assert "disagrees" in mdo.solve(problem).message


def test_a_narrow_discipline_with_only_a_product():
    def vjp(inputs, cotangents):
        return {"x": 2 * (inputs["x"] - np.arange(30)) * cotangents["f"]}

    model = mdo.Discipline("d", lambda x: ((x - np.arange(30)) ** 2).sum(), ["x"], ["f"], vjp=vjp)
    problem = mdo.Problem([model])
    problem.variable("x", np.full(30, 7.0))
    problem.minimize("f")
    result = mdo.solve(problem)
    assert result["x"] == pytest.approx(np.arange(30), abs=1e-5) and result.calls["d"] < 30


def test_a_wide_chain_with_jacobians_is_solved_by_adjoints():
    width = 300
    smooth = sparse.diags_array([0.25, 0.5, 0.25], offsets=[-1, 0, 1], shape=(width, width))
    target = smooth @ np.linspace(1, 2, width)
    first = mdo.Discipline(
        "filter", lambda x: smooth @ x, ["x"], ["y"], lambda x: {"y": {"x": smooth}}
    )
    second = mdo.Discipline(
        "fit",
        lambda y: ((y - target) ** 2).sum(),
        ["y"],
        ["f"],
        lambda y: {"f": {"y": 2 * (y - target)}},
    )
    problem = mdo.Problem([first, second])
    problem.variable("x", np.ones(width))
    problem.minimize("f")
    result = mdo.solve(problem, tolerance=1e-3)
    assert result.eliminated == ["y"] and result.objective < 1e-4


def test_a_range_is_kept_by_every_call_and_restricts_the_optimum():
    problem, seen = shape_chain(200), []
    problem.guess("field", lower=0.8, upper=3)
    problem.variable("p", [1, 1, 1], lower=[-5, 0, -5], upper=[5, 5, 1])
    result = mdo.solve(
        before_each_call(problem, lambda _, inputs: seen.append(inputs.get("field", 1)))
    )
    assert result.success and result["field"].min() == pytest.approx(0.8)
    assert min(map(np.min, seen)) >= 0.8 and max(map(np.max, seen)) <= 3


def test_one_call_in_four_fails():
    rng = np.random.default_rng(0)

    def flaky(name, inputs):
        if rng.random() < 0.25:
            raise RuntimeError("diverged")

    result = mdo.solve(before_each_call(wing(100), flaky))
    assert result.success and result.objective == pytest.approx(WING_OPTIMA[100], rel=1e-6)


@pytest.mark.slow
def test_an_input_that_a_member_rounds_is_found():
    s = np.linspace(0, 1, 100)
    problem = shape_chain(100)
    problem.disciplines[0] = mdo.Discipline(
        "shape", lambda p: p[0] + round(p[1], 3) * s + p[2] * s**2, ["p"], ["field"]
    )
    assert mdo.solve(problem).objective < 1e-5


def test_a_wide_output_that_nothing_reads_costs_nothing():
    def model(x):
        return (x - 1) @ (x - 1), np.full(200_000, x[0])

    problem = mdo.Problem([mdo.Discipline("d", model, ["x"], ["f", "plot"])])
    problem.variable("x", np.full(5, 3.0))
    problem.minimize("f")
    assert np.allclose(mdo.solve(problem)["plot"], 1)


def test_differences_that_wait_for_no_field_are_prefetched_during_the_sweeps(monkeypatch):
    prefetched, rounds, compute = set(), [], InProcess._compute

    def noted(executor, calls):
        rounds.append([call.key in prefetched for call in calls if call.discipline == 0])
        return compute(executor, calls)

    monkeypatch.setattr(
        InProcess, "prefetch", lambda _, calls: prefetched.update(c.key for c in calls())
    )
    monkeypatch.setattr(InProcess, "_compute", noted)
    result = mdo.solve(wing(20))
    # The geometry has 7 free inputs.
    assert rounds.count([True] * 7) >= result.iterations > 5
