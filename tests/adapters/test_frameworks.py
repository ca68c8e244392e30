import numpy as np
import pytest

import mdo
from benchmarks import business_jet
from mdo.modelling.problem import statement_of
from tests.support import OPTIMA, example


def test_the_business_jet_takes_fewer_calls_than_under_gemseo():
    pytest.importorskip("gemseo")
    distance, calls = business_jet.with_mdo()
    assert distance == pytest.approx(3963.380, rel=1e-6)
    assert calls < business_jet.with_gemseo()[1]


@pytest.mark.slow
def test_gemseo_disciplines_run_on_workers_from_their_own_defaults(ray_session):
    pytest.importorskip("gemseo")
    problem = example("business_jet")
    statement_of(problem).guesses.clear()
    result = mdo.solve(problem, workers=2)
    assert result.objective == pytest.approx(3963.380, rel=1e-6)
    assert all(result.jacobian_calls.values())


@pytest.mark.parametrize("workers", [None, 2])
def test_an_openmdao_model_solves_with_its_derivatives(workers, ray_session, tmp_path, monkeypatch):
    om = pytest.importorskip("openmdao.api")
    monkeypatch.chdir(tmp_path)

    def component():
        return om.ExecComp("out = z[0]**2 + z[1] + x - 0.2*y2", z=np.ones(2))

    def whole_problem():
        problem = om.Problem()
        equations = [
            "y2 = y1**0.5 + z[0] + z[1]",
            "cost = x**2 + z[1] + y1 + exp(-y1**0.5 - z[0] - z[1])",
        ]
        problem.model.add_subsystem("part", om.ExecComp(equations, z=np.ones(2)), promotes=["*"])
        return problem

    problem = example("sellar")
    problem.disciplines = [
        mdo.from_openmdao(component, ["z", "x", "y2"], {"out": "y1"}),
        mdo.from_openmdao(whole_problem, ["z", "x", "y1"], ["y2", "cost"]),
    ]
    result = mdo.solve(problem, workers=workers)
    assert result.objective == pytest.approx(OPTIMA["sellar"], rel=1e-6)
    assert all(result.jacobian_calls.values())
    assert not list(tmp_path.iterdir())
