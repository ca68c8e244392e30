import numpy as np
import pytest

import mdo
from benchmarks.problems.papers import cam
from benchmarks.problems.wrapping import wrapped
from examples.ring import ring
from tests.support import example, scalar_problem


@pytest.mark.parametrize("problem", [ring(4), cam(401), example("sellar")])
def test_a_sound_problem_passes(problem):
    found = mdo.check(problem)
    assert found.ok and not found.warnings
    assert found.seconds.keys() == {each.name for each in problem.disciplines}
    assert all(seconds > 0 for seconds in found.seconds.values())


@pytest.mark.parametrize("factor", [1.01, 0])
def test_the_worst_entry_of_a_wrong_jacobian_is_named(factor):
    def spoil(name, function):
        def wrong(**inputs):
            blocks = function(**inputs)
            blocks["g"]["x"][1, 3] *= factor
            return blocks

        return wrong if name == "station2'" else function

    found = mdo.check(wrapped(ring(4), spoil))
    worst = found.jacobians["station2"]
    assert (worst.entry, worst.supplied, worst.differenced) == (
        "d g2[1]/d x2[3]",
        -2 * factor,
        pytest.approx(-2),
    )
    assert len(found.errors) == 1
    assert "'station2'" in str(found) and not found.ok


def test_unused_and_badly_scaled_variables_are_warned_of():
    problem = scalar_problem(lambda x: (x / 1e9 - 2) ** 2, start=1e9)
    problem.variable("spare", 1)
    warnings = mdo.check(problem).warnings
    assert len(warnings) == 2
    assert "'spare' is unused" in warnings[0]
    assert "'x' is badly scaled" in warnings[1]
    assert (
        "almost no effect"
        in mdo.check(scalar_problem(lambda x: (x / 1e9 - 2) ** 2, start=1)).warnings[0]
    )


def test_a_failing_discipline_is_an_error():
    found = mdo.check(scalar_problem(lambda x: np.sqrt(-x)))
    assert not found.ok
    assert "'model' failed at x=3.0" in found.errors[0]
