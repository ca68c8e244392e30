import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import mdo
from benchmarks.problems import papers
from mdo_subsystems.derivatives.differences import colour


@pytest.mark.parametrize("hessian", ["zero", "identity"])
def test_the_cam_takes_the_published_steps(hessian):
    history = mdo.solve(papers.cam(101), mdo.SQP(hessian=hessian)).history
    assert [entry.step for entry in history[1:5]] == pytest.approx(
        [4.59675, 0.80253, 0.028603, 0.00082562], rel=2e-5
    )


@pytest.mark.parametrize(
    ("m", "method"),
    [(401, "sdp"), (401, mdo.SQP("bfgs")), (401, mdo.SQP("zero")), (10001, "sdp")],
)
def test_the_cam(m, method):
    result = mdo.solve(papers.cam(m), method)
    assert result.success
    assert result.objective == pytest.approx(papers.CAM_OPTIMA[m], rel=1e-6)


@pytest.mark.parametrize(
    ("dependent", "step", "move"),
    [
        ("x[0]", "orthogonal", [0, -1]),
        ("x[1]", "orthogonal", [0, -1]),
        ("x[1]", "lew", [0.5, -1.5]),
        ("x[0]", "lew", [-0.5, -0.5]),
    ],
)
def test_the_first_step_of_the_two_variable_example(dependent, step, move):
    result = mdo.solve(papers.two_variables(), mdo.RND([dependent], step))
    assert result.history[1]["x"] - 1 == pytest.approx(move, abs=1e-7)
    assert result.history[1].details["dependent"] == [dependent]
    assert result.multipliers["h"] == pytest.approx(2)


@pytest.mark.parametrize("name", papers.RND_CASES)
def test_rnd_under_each_choice_of_dependent_variables(name):
    build, optimum, choices = papers.RND_CASES[name]
    for choice in choices:
        result = mdo.solve(build(), mdo.RND(papers.dependent(choice)))
        assert result.success
        assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-9)


def test_rnd_leaves_a_basis_that_turns_singular():
    circle = papers.single(lambda x: (-x[0], x @ x), [0.1, 1], h=(1, 1))
    result = mdo.solve(circle, mdo.RND(["x[1]"]))
    assert result["x"] == pytest.approx([1, 0], abs=1e-6)
    assert [e.details["dependent"] for e in result.history[1:] if e.details["basis_changed"]] == [
        ["x[0]"]
    ]
    with pytest.raises(mdo.ProblemError, match="2 dependent variables"):
        mdo.solve(circle, mdo.RND(["x"]))


# The large truss takes sqpd 30,000 pivots, so that run is left to the benchmark.
@pytest.mark.parametrize(
    ("name", "method"),
    [(name, "sdp") for name in papers.SQPD_CASES]
    + [(name, "sqpd") for name in papers.SQPD_CASES if name != "380-bar truss"],
)
@pytest.mark.slow
def test_the_problems_of_lachiheb_and_smaoui(name, method):
    build, optimum, _ = papers.SQPD_CASES[name]
    result = mdo.solve(build(), method)
    assert result.success
    assert result.objective == pytest.approx(optimum, rel=1e-6)


def test_the_warm_start_saves_pivots():
    runs = [mdo.solve(papers.nlp2(100), mdo.SQPD(warm_start)) for warm_start in (True, False)]
    warm, cold = (sum(entry.details["pivots"] for entry in run.history[1:]) for run in runs)
    assert 0 < warm < 0.5 * cold
    assert all(entry.details["extreme_points"] >= 1 for entry in runs[0].history[1:])


def test_a_wide_discipline_gets_no_dense_matrix():
    tracemalloc.start()
    try:
        result = mdo.solve(papers.nlp3(10_000))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.objective == pytest.approx(9990 * 37.64844887559, rel=1e-6)
    assert peak < 100e6  # a dense matrix alone would take 800e6


def test_a_declared_pattern_is_differenced_by_colours():
    count = 2000

    def function(x):
        return x[1:] * x[:-1], x[0]

    sparsity = {
        "products": {"x": papers.bands([np.ones(count - 1)] * 2, count)},
        "first": {"x": np.arange(count) == 0},
    }
    chain = mdo.Discipline("chain", function, ["x"], ["products", "first"], sparsity=sparsity)
    total = mdo.Discipline("total", lambda x: x @ x, ["x"], ["f"], lambda x: {"f": {"x": 2 * x}})
    problem = mdo.Problem([chain, total])
    problem.variable("x", np.linspace(2, 3, count), lower=0.1)
    problem.constrain("products", lower=1)
    problem.minimize("f")
    result = mdo.solve(problem)
    assert result.objective == pytest.approx(count)
    assert result.calls["chain"] < 200


@pytest.mark.parametrize("seed", range(5))
def test_columns_of_one_colour_share_no_row(seed):
    pattern = sparse.csr_array(np.random.default_rng(seed).random((30, 40)) < 0.08)
    colours = colour(pattern)
    assert (pattern @ np.eye(colours.max() + 1)[colours]).max() == 1
    assert colours.max() < 20
