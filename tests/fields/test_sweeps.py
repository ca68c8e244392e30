"""What one analysis of a loop hands to the next."""

import numpy as np
import pytest

from mdo_subsystems.evaluation.fields.mixing import Mixer

WIDTH = 40


def random_loop(rng):
    """Return the matrix of a sweep that diverges in five modes, and leaves nothing of the rest."""
    modes = np.linalg.qr(rng.normal(size=(WIDTH, 5)))[0]
    return modes * rng.uniform(2, 9, 5) * rng.choice([-1, 1], 5) @ modes.T


def sweeps(matrix, load, lessons=()):
    """Solve u = matrix u + load. Return the sweeps that it took, and what they teach."""
    mixer, start = Mixer(np.ones(WIDTH), lessons), np.zeros(WIDTH)
    for count in range(1, 30):
        residual = matrix @ start + load - start
        if np.abs(residual).max() < 1e-9:
            assert start == pytest.approx(np.linalg.solve(np.eye(WIDTH) - matrix, load), abs=1e-7)
            return count, mixer.lessons(np.full(WIDTH, 1e-12))
        start = mixer.next(start, residual)
    raise AssertionError("the sweeps do not converge")


@pytest.mark.parametrize("seed", range(10))
def test_modes_that_were_learned_are_not_swept_out_again(seed):
    rng = np.random.default_rng(seed)
    matrix = random_loop(rng)
    first, lessons = sweeps(matrix, matrix @ rng.normal(size=WIDTH))
    second, _ = sweeps(matrix, matrix @ rng.normal(size=WIDTH), lessons)
    assert first >= 6 and second == 2


@pytest.mark.parametrize("seed", range(10))
def test_lessons_of_another_loop_are_overruled(seed):
    rng = np.random.default_rng(seed)
    matrix = random_loop(rng)
    _, lessons = sweeps(-matrix, rng.normal(size=WIDTH))
    assert sweeps(matrix, rng.normal(size=WIDTH), lessons)[0] <= 15
