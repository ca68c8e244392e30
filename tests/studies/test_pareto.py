"""Fronts whose shapes are known in closed form."""

import numpy as np
import pytest

import mdo
from benchmarks.problems.studies import bnh, stated, tnk


def costs(study):
    return np.array([[each[name] for name in study.goals] for each in study])


def spacings(points):
    return np.linalg.norm(np.diff(points / np.ptp(points, axis=0), axis=0), axis=1)


def test_a_convex_front_is_whole_and_even():
    study = mdo.pareto(bnh(), ["f1", "f2"], points=12)
    assert len(study) == 12 and all(each.success for each in study)
    assert costs(study)[[0, -1]] == pytest.approx(np.array([[0, 50], [136, 4]]), abs=1e-4)
    assert [each["x"][1] for each in study] == pytest.approx(
        [min(e["x"][0], 3) for e in study], abs=1e-4
    )
    assert spacings(costs(study)).max() < 1.7 * spacings(costs(study)).min()


def test_a_concave_front_with_one_objective_to_maximize():
    problem = stated(lambda x: (x[0], x[0] ** 2 - x[1] ** 2), ["a", "b"], [0.5, 0.5], [0, -1], 1)
    points = costs(mdo.pareto(problem, minimize="a", maximize="b", points=9))
    assert points[:, 1] == pytest.approx(points[:, 0] ** 2, abs=1e-5)
    assert points[[0, -1], 0] == pytest.approx([0, 1], abs=1e-3)
    assert len(points) == 9 and spacings(points).max() < 1.6 * spacings(points).min()


def test_a_broken_front_has_all_its_pieces_and_no_dominated_point():
    points = costs(mdo.pareto(tnk(), ["f1", "f2"], points=20))
    angles = np.linspace(0, np.pi / 2, 20001)
    edge = np.sqrt(1 + 0.1 * np.cos(16 * angles))[:, None] * np.c_[np.sin(angles), np.cos(angles)]
    edge = edge[((edge - 0.5) ** 2).sum(axis=1) <= 0.5]
    assert len(points) == 20 and not (edge[:, None] < points - 1e-3).all(axis=2).any()
    assert (np.histogram(points[:, 0], [0, 0.21, 0.44, 0.92, 1.1])[0] >= [3, 0, 8, 3]).all()


def test_three_objectives_cover_a_concave_surface():
    def model(x):
        up, around = x[:2] * np.pi / 2
        unit = np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)
        return tuple((1 + (x[2] - 0.5) ** 2) * each for each in unit)

    points = costs(
        mdo.pareto(stated(model, list("abc"), [0.3, 0.4, 0.8], 0, 1), list("abc"), points=15)
    )
    assert len(points) == 15 and np.linalg.norm(points, axis=1) == pytest.approx(1, abs=1e-3)
    probes = np.abs(np.random.default_rng(0).normal(size=(200, 3)))
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    assert np.linalg.norm(probes[:, None] - points, axis=2).min(axis=1).max() < 0.35


def test_the_users_own_limit_on_an_objective_holds():
    problem = bnh()
    problem.constrain("f1", upper=50)
    assert costs(mdo.pareto(problem, ["f1", "f2"], points=4))[:, 0].max() == pytest.approx(50)


def test_objectives_that_agree_and_a_problem_without_a_solution():
    problem = stated(lambda x: ((x - 1) ** 2 + 1, (x - 1) ** 2 + 2), ["a", "b"], 3, -5, 5)
    study = mdo.pareto(problem, ["a", "b"])
    assert len(study) == 1 and "do not conflict" in study.message
    problem.constrain("a", upper=0)
    study = mdo.pareto(problem, ["a", "b"])
    assert not study and study.best is None and "2 infeasible" in study.message


@pytest.mark.slow
def test_pieces_beyond_the_starts_own_are_found():
    """The third problem of Zitzler, Deb and Thiele has five, which end at these a."""

    def model(x):
        rest = 1 + 9 * x[1:].mean()
        return x[0], rest - np.sqrt(x[0] * rest) - x[0] * np.sin(10 * np.pi * x[0])

    study = mdo.pareto(stated(model, ["a", "b"], [0.5] * 3, [1e-6, 0, 0], 1), ["a", "b"])
    pieces = np.searchsorted([0.084, 0.258, 0.454, 0.653, 0.852], costs(study)[:, 0])
    assert len(study) == 20 and np.bincount(pieces).min() >= 2 and pieces.max() == 4
