"""Fits, against SciPy's `curve_fit` and `least_squares`, and against linear algebra."""

import numpy as np
import pytest
from scipy import optimize, stats

import mdo
from benchmarks import least_squares
from benchmarks.problems.least_squares import PROBLEMS
from benchmarks.problems.wrapping import printed
from examples import kinetics
from mdo.modelling.problem import statement_of

T = np.linspace(0, 4, 30)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + np.random.default_rng(0).normal(0, 0.03, len(T))


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


BEST, COVARIANCE = optimize.curve_fit(decay, T, Y, xtol=1e-14, ftol=1e-14)
ERRORS = np.sqrt(np.diag(COVARIANCE))


def fit(residuals=lambda p: decay(T, *p) - Y, start=(1, 1, 1), **bounds):
    problem = mdo.Problem([mdo.Discipline("model", residuals, ["p"], ["r"])])
    problem.variable("p", start, **bounds)
    problem.minimize(mdo.squares("r"))
    return problem


@pytest.mark.parametrize("name", ["powell_badly_scaled", "meyer", "brown_dennis"])
def test_a_narrow_valley_or_a_large_residual_does_not_end_a_fit_early(name):
    found = least_squares.run(name)
    assert found.success and found.calls_to(least_squares.good(name))


@pytest.mark.slow
def test_the_classics_are_solved_in_about_the_calls_of_least_squares():
    ratios = []
    for name in PROBLEMS:
        ours, theirs = (
            least_squares.run(name, by) for by in (least_squares.by_mdo, least_squares.by_scipy)
        )
        good = least_squares.good(name)
        assert ours.success and ours.calls_to(good), name
        ratios.append(ours.calls_to(good) / (theirs.calls_to(good) or np.inf) or 1)
    assert stats.gmean(ratios) < 1.4


@pytest.mark.parametrize("method", ["sdp", "csso", "rnd", "sqpd", mdo.SQP(formulation="mdf")])
def test_errors_and_correlations_are_those_of_curve_fit(method):
    result = mdo.solve(fit(), method)
    assert result.success and result["p"] == pytest.approx(BEST, rel=1e-4)
    assert result["squares(r)"] == pytest.approx(result.objective)
    assert result.standard_errors["p"] == pytest.approx(ERRORS, rel=1e-3)
    assert result.fit.correlations == pytest.approx(COVARIANCE / np.outer(ERRORS, ERRORS), abs=1e-3)
    assert result.fit.degrees_of_freedom == 27 and not result.fit.unidentifiable


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_residuals_unit_does_not_matter(factor):
    result = mdo.solve(fit(lambda p: factor * (decay(T, *p) - Y)))
    assert result.success and result["p"] == pytest.approx(BEST, rel=1e-4)
    assert result.standard_errors["p"] == pytest.approx(ERRORS, rel=1e-3)


def test_a_printed_model_is_fitted_to_well_within_its_standard_errors():
    problem = fit()
    problem.disciplines = printed(
        mdo.Problem([mdo.Discipline("model", lambda p: decay(T, *p), ["p"], ["y"])]), "%.5g"
    ).disciplines
    problem.disciplines.append(mdo.Discipline("misfit", lambda y: y - Y, ["y"], ["r"]))
    result = mdo.solve(problem)
    assert result.success and (np.abs(result["p"] - BEST) < 0.05 * ERRORS).all()
    assert result.standard_errors["p"] == pytest.approx(ERRORS, rel=0.02)


def test_a_perfect_fit_is_optimal_from_its_own_solution():
    assert mdo.solve(
        fit(lambda p: decay(T, *p) - decay(T, 2, 1, 0.3) * (1 + 1e-16), (2, 1, 0.3))
    ).success


def test_parameters_that_only_act_together_or_not_at_all_are_named():
    result = mdo.solve(fit(lambda p: decay(T, p[0] * p[3], p[1], p[2]) - Y, np.ones(5)))
    assert result.success and result.fit.unidentifiable == ["p[0]", "p[3]", "p[4]"]
    assert result.standard_errors["p"][1:3] == pytest.approx(ERRORS[1:], rel=1e-3)
    assert np.isnan(result.standard_errors["p"][[0, 3, 4]]).all() and "not identifiable" in str(
        result
    )


@pytest.mark.parametrize("by_bound", [True, False])
def test_an_active_limit_takes_a_degree_of_freedom_from_the_parameters(by_bound):
    problem = fit(upper=[9, 9, 0.4 if by_bound else 9])
    if not by_bound:
        problem.constrain("p[2]", upper=0.4)
    best, covariance = optimize.curve_fit(lambda t, a, k: decay(t, a, k, 0.4), T, Y)
    result = mdo.solve(problem)
    assert result["p"][:2] == pytest.approx(best, rel=1e-4)
    assert result.standard_errors["p"][:2] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


@pytest.mark.parametrize("method", ["sdp", "csso"])
def test_many_experiments_are_one_statement(method, tmp_path):
    def model(_, rate, energy, *firsts):
        runs = zip(firsts, kinetics.RUNS.values(), strict=True)
        return np.hstack([kinetics.reactor(rate, energy, c, run["kelvin"]) for c, run in runs])

    measured = np.hstack([run["measured"] for run in kinetics.RUNS.values()])
    best, covariance = optimize.curve_fit(model, None, measured, [0.1, 30, 1, 1, 1])
    result = mdo.solve(kinetics.problem, method, record=tmp_path / "r.db")
    assert result.success and np.hstack(list(result.design.values())) == pytest.approx(best, 1e-4)
    assert result["squares(misfit)"] == pytest.approx(result.objective)
    loaded = mdo.load(tmp_path / "r.db")
    assert loaded.standard_errors.flat == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)
    assert loaded.fit.correlation("rate", "energy") == result.fit.correlation("energy", "rate")
    loaded.report(tmp_path / "r.html")
    assert "misfit@hot" in (tmp_path / "r.html").read_text().split('id="residuals"')[1]


@pytest.mark.parametrize("eliminate", [False, True])
def test_a_fit_goes_through_states(eliminate):
    problem = fit()
    problem.disciplines = [
        mdo.Discipline("model", lambda p, y: y**3 - decay(T, *p) ** 3, ["p", "y"], ["balance"]),
        mdo.Discipline("misfit", lambda y: y - Y, ["y"], ["r"]),
    ]
    problem.state("y", np.ones(len(T)), residual="balance")
    problem.coupling("y", eliminate=eliminate)
    result = mdo.solve(problem)
    assert result.success and result.standard_errors["p"] == pytest.approx(ERRORS, rel=1e-3)


def test_squares_mix_with_other_terms_and_can_be_of_a_variable():
    matrix = np.vander(T, 3)
    problem = fit(lambda p: matrix @ p - Y)
    problem.minimize(mdo.squares("r[5:]"), mdo.squares("p"), "p[0]", weights=[1, 0.5, 2])
    kept = matrix[5:]
    exact = np.linalg.solve(kept.T @ kept + 0.5 * np.eye(3), kept.T @ Y[5:] - [1, 0, 0])
    result = mdo.solve(problem)
    assert result.success and result["p"] == pytest.approx(exact, rel=1e-5)


def test_squares_can_be_limited_maximized_and_put_within_other_terms():
    problem = fit(lambda p: p - [1, 2], (0, 0), lower=-3, upper=4)
    problem.constrain(mdo.squares("r"), upper=2)
    problem.minimize("p[0]", "p[1]")
    assert mdo.solve(problem)["p"] == pytest.approx([0, 1], abs=1e-5)
    statement_of(problem).constraints.clear()
    problem.maximize(mdo.squares("r"))
    assert mdo.solve(problem).objective == pytest.approx(41)
    problem.disciplines = [mdo.Discipline("model", lambda p, aim: p - aim, ["p", "aim"], ["r"])]
    problem.scenarios({"low": {"aim": 0}, "high": {"aim": 2}}, weights=[3, 1])
    for term, best in (mdo.mean, 0.5), (mdo.worst, 1):
        problem.minimize(term(mdo.squares("r")))
        assert mdo.solve(problem)["p"] == pytest.approx([best, best], abs=1e-4)


def test_the_mean_of_squares_under_scatter_has_its_variance():
    problem = fit(lambda p: p - [1, 2], (0, 0), scatter=stats.norm(0, 0.1))
    problem.minimize(mdo.mean(mdo.squares("r")))
    assert mdo.solve(problem).objective == pytest.approx(0.02, rel=1e-4)
    assert mdo.check(problem).ok


def test_a_front_trades_misfit_against_size():
    front = mdo.pareto(
        fit(lambda p: p - [3, 4], (1, 1), lower=-9, upper=9),
        [mdo.squares("r"), mdo.squares("p")],
        points=4,
    )
    lengths = [np.sqrt(each["squares(r)"]) + np.sqrt(each["squares(p)"]) for each in front]
    assert len(front) == 4 and lengths == pytest.approx([5] * 4, abs=1e-3)


def test_an_unknown_name_is_told():
    problem = fit()
    problem.minimize(mdo.squares("rr"))
    with pytest.raises(mdo.ProblemError, match="'rr'"):
        mdo.solve(problem)
