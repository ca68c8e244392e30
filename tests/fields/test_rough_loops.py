"""Loops of fields whose codes print few digits."""

import pytest

import mdo
from benchmarks.problems.loops import cooled_wall, radiating_fin, slider_bearing
from benchmarks.problems.wrapping import printed

# At 40 points, by SLSQP around loops that MINPACK solves.
OPTIMA = {radiating_fin: 0.820615901, slider_bearing: 1.47549961, cooled_wall: 0.274078496}


@pytest.mark.parametrize("build", OPTIMA)
def test_an_exact_loop(build):
    result = mdo.solve(build(40))
    assert result.success and result.objective == pytest.approx(OPTIMA[build], rel=1e-6)


@pytest.mark.parametrize(("digits", "fewest_successes"), [(6, 3), (5, 2)])
@pytest.mark.slow
def test_few_digits_end_within_the_stated_gain(digits, fewest_successes):
    results = {build: mdo.solve(printed(build(40), f"%.{digits}g")) for build in OPTIMA}
    successes = {build: result for build, result in results.items() if result.success}
    assert len(successes) >= fewest_successes
    for build, result in successes.items():
        assert abs(result.objective - OPTIMA[build]) <= result.possible_gain <= 0.01 * OPTIMA[build]
        assert max(result.calls.values()) <= 3000
