"""Both QP solvers against PIQP alone, on seeded random problems."""

import numpy as np
import piqp
import pytest
from scipy import sparse

from mdo_coordinators.methods.sqpd.decomposition import decompose
from mdo_coordinators.methods.sqpd.master import affinely_independent
from mdo_subsystems.curvature.hessians import Hessian, LowRank
from mdo_subsystems.qp import active_set
from mdo_subsystems.qp.highs import solve_by_simplex_start
from mdo_subsystems.qp.interior_point import solve_qp
from mdo_subsystems.qp.problem import QP


def random_qp(seed, bounded, nudge=0.0):
    rng = np.random.default_rng(seed)
    count, rows = rng.integers(2, 14), rng.integers(0, 8)
    root, normals = rng.normal(size=(count, count)), rng.normal(size=(rows, count))
    inside = normals @ rng.uniform(0, 1, count)
    equal = np.arange(rows) < min(rows, count) // 3
    lower = np.zeros(count) if bounded else np.where(rng.random(count) < 0.7, 0, -np.inf)
    low_rank = (
        LowRank(rng.uniform(0, 2, count), np.linalg.qr(root)[0][:, :2], np.array([0.1, 5]))
        if seed % 2
        else None
    )
    return QP(
        Hessian(sparse.csr_array(root @ root.T + 0.1 * np.eye(count)), low_rank),
        5 * rng.normal(size=count) + nudge,
        sparse.csr_array(normals),
        np.where(equal, inside, -np.inf),
        np.where(equal, inside, inside + rng.uniform(0, 1, rows) + nudge),
        lower,
        np.full(count, 2.0 if bounded else np.inf),
    )


def by_piqp(qp):
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-11
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-12
    hessian = np.asfortranarray([qp.hessian @ unit for unit in np.eye(len(qp.gradient))])
    normals = qp.normals.toarray(order="F")
    solver.setup(
        hessian, qp.gradient, None, None, normals, qp.row_lower, qp.row_upper, qp.lower, qp.upper
    )
    assert solver.solve() == piqp.PIQP_SOLVED
    return solver.result.x.copy()


@pytest.mark.parametrize("solver", [solve_qp, decompose])
@pytest.mark.parametrize("bounded", [True, False])
def test_solutions_and_multipliers(solver, bounded):
    rays = 0
    for seed in range(40):
        previous = None
        for nudge in (0.0, 0.05):  # the second is warm-started from the first
            qp = random_qp(seed, bounded, nudge)
            previous = solver(qp, previous)
            assert previous.step == pytest.approx(by_piqp(qp), abs=1e-6), seed
            rows, bounds = np.split(previous.duals, [qp.normals.shape[0]])
            assert (
                qp.gradient + qp.hessian @ previous.step + qp.normals.T @ rows + bounds
                == pytest.approx(0, abs=1e-6)
            )
            rays += previous.details.get("rays", 0)
    assert (rays > 0) == (solver is decompose and not bounded)


def test_the_second_route_agrees():
    for seed in range(0, 40, 2):
        qp = random_qp(seed, bounded=True)
        assert solve_by_simplex_start(qp).step == pytest.approx(by_piqp(qp), abs=1e-6), seed


def test_variables_between_equal_bounds():
    count = 300
    fixed, gradient = np.arange(count) % 3 == 0, np.linspace(-2, 2, count)
    qp = QP(
        Hessian(sparse.eye_array(count, format="csr")),
        gradient,
        sparse.csr_array((0, count)),
        np.empty(0),
        np.empty(0),
        np.where(fixed, 0.5, -1),
        np.where(fixed, 0.5, 1),
    )
    assert solve_qp(qp).step == pytest.approx(np.clip(-gradient, qp.lower, qp.upper))


@pytest.mark.parametrize("solver", [solve_qp, decompose, lambda qp, _: solve_by_simplex_start(qp)])
def test_an_empty_domain_has_no_solution(solver):
    one = sparse.csr_array(np.ones((1, 1)))
    qp = QP(
        Hessian(one), np.ones(1), one, np.array([2.0]), np.array([3.0]), np.zeros(1), np.ones(1)
    )
    assert solver(qp, None) is None


def test_the_reduction_keeps_the_point_with_independent_extreme_points():
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(3, 9)), rng.dirichlet(np.ones(9))
    reduced = affinely_independent(points, np.ones(9), weights)
    assert points @ reduced == pytest.approx(points @ weights)
    assert (reduced.sum(), reduced.min(), (reduced > 0).sum()) == (pytest.approx(1), 0, 4)


def test_a_variable_that_all_others_share_does_not_fill_the_pivoted_factors(monkeypatch):
    count, fills, splu = 600, [], active_set.splu
    matrix = sparse.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(count, count)).tolil()
    matrix[0, :], matrix[:, 0] = 5, 5
    monkeypatch.setattr(active_set, "splu", lambda each: fills.append(splu(each)) or fills[-1])
    right = np.random.default_rng(0).normal(size=count)
    solved = active_set._pivoted(sparse.csc_matrix(matrix))(right)
    assert matrix @ solved == pytest.approx(right) and fills[0].nnz <= 3 * matrix.nnz


@pytest.mark.parametrize("solver", [decompose, lambda qp, _: solve_by_simplex_start(qp)])
def test_a_row_that_highs_refuses_is_not_passed_over(solver):
    one, huge = sparse.csr_array(np.ones((1, 1))), sparse.csr_array(np.full((1, 1), 1e16))
    qp = QP(Hessian(one), np.ones(1), huge, np.zeros(1), np.ones(1), -np.ones(1), np.ones(1))
    assert solver(qp, None) is None  # without the row, the step would be -1
