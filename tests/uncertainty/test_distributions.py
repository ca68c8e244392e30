"""Each kind of distribution is taken as SciPy means it, and a calibration carries into a design."""

import itertools

import numpy as np
import pytest
from scipy import stats

import mdo
from tests.uncertainty.bars import PROBABILITY, bar
from tests.uncertainty.test_tails_and_shares import of

needs_new_scipy = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs SciPy 1.15")
STRAINS = np.linspace(1, 5, 12)
READINGS = 3 + 20 * STRAINS + 2 * np.cos(9 * STRAINS)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3)))[::2])
def test_correlated_inputs_keep_their_deviations_whatever_their_sizes(order):
    mean, std = np.array([[0.3, 2e-3, 210e9], [0.01, 2e-5, 5e9]])[:, order]
    root = np.linalg.cholesky((0.5 + 0.5 * np.eye(3)) * np.outer(std, std))
    given = stats.multivariate_normal(mean, stats.Covariance.from_cholesky(root))
    assert mdo.propagate(of(lambda w: w, given)).std["y"] == pytest.approx(std, rel=1e-3)


@needs_new_scipy
@pytest.mark.parametrize(("mean", "sigma", "upper"), [(100, 0.01, np.inf), (100, 0.1, 1000)])
def test_a_narrow_truncated_normal_has_its_own_mean(mean, sigma, upper):
    given = stats.truncate(stats.Normal(mu=mean, sigma=sigma), lb=0, ub=upper)
    assert mdo.analyze(of(lambda w: w, given))["y"] == pytest.approx(mean, abs=sigma / 100)


def gappy():
    return stats.rv_histogram(([50, 0, 0, 30, 0, 1], np.arange(80.0, 150, 10)), density=False)


def two_peaks():
    peaks = [stats.Normal(mu=90, sigma=3), stats.Normal(mu=130, sigma=5)]
    return stats.Mixture(peaks, weights=[0.95, 0.05])


@pytest.mark.parametrize("build", [gappy, pytest.param(two_peaks, marks=needs_new_scipy)])
def test_a_distribution_with_gaps_serves(build):
    result = mdo.solve(problem := bar(load=(load := build())))
    assert result.success and 0.4 < (1 - load.cdf(50 * result["area"])) / (1 - PROBABILITY) < 1.25
    found, deviation = mdo.propagate(problem, {"area": 1}), getattr(load, "std", None)
    assert abs(found.mean["stress"] - load.mean()) <= 4 * found.mean_errors["stress"] + 1e-9
    assert found.std["stress"] == pytest.approx((deviation or load.standard_deviation)(), rel=0.02)


def calibration(**options):
    def rig(offset, slope):
        return offset + slope * STRAINS - READINGS

    problem = mdo.Problem([mdo.discipline(["misfit"])(rig)])
    problem.variable("offset", 0)
    problem.variable("slope", 1)
    problem.minimize(mdo.squares("misfit"))
    return mdo.solve(problem, **options).fit


def design():
    def part(strain, offset, slope):
        return offset + slope * strain

    problem = mdo.Problem([mdo.discipline(["stress"])(part)])
    problem.variable("strain", 1, lower=0, upper=10)
    problem.constrain("stress", upper=100, probability=0.999)
    problem.maximize("strain")
    return problem


@pytest.mark.parametrize("way", ["the fit", "its record", "a list of names"])
def test_a_calibration_carries_into_a_design_with_its_correlation(way, tmp_path):
    line, covariance = np.polyfit(STRAINS, READINGS, 1, cov=True)
    fit, problem = calibration(record=tmp_path / "fit.db"), design()
    assert fit.covariance == pytest.approx(covariance[::-1, ::-1], rel=1e-4)
    if way == "a list of names":
        problem.uncertain(["slope", "offset"], stats.multivariate_normal(line, covariance))
    else:
        problem.uncertain(fit if way == "the fit" else mdo.load(tmp_path / "fit.db").fit)
    result = mdo.solve(problem, record=tmp_path / "design.db")
    along = np.array([result["strain"], 1])
    failing = stats.norm(along @ line, np.sqrt(along @ covariance @ along)).sf(100)
    assert result.success and 0.9 < failing / 1e-3 <= 1.01
    assert mdo.load(tmp_path / "design.db").uncertainty.to_dict() == result.uncertainty.to_dict()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((["slope", "offset"], stats.norm([0, 0])), "multivariate_normal"),
        ((["slope", "offset"], stats.multivariate_normal([0] * 3)), "3 entries"),
        ((3, stats.norm()), "a name or a list of names"),
    ],
)
def test_a_mistake_with_several_names_is_named(arguments, words):
    with pytest.raises(mdo.ProblemError, match=words):
        design().uncertain(*arguments)


def test_a_fit_of_other_parameters_is_refused():
    with pytest.raises(mdo.ProblemError, match="no discipline reads"):
        bar().uncertain(calibration())
