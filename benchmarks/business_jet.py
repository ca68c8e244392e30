"""Sobieski's business jet under mdo and under GEMSEO's IDF, with GEMSEO's disciplines in both."""

import logging
import runpy
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import mdo
from benchmarks.tables import table

EXAMPLE = Path(__file__).parent.parent / "examples" / "business_jet.py"


@contextmanager
def counting():
    """Count what the four models really compute, behind GEMSEO's caches."""
    from gemseo.problems.mdo.sobieski.disciplines import create_disciplines

    calls = Counter()
    with ExitStack() as patches:
        for kind in map(type, create_disciplines()):
            for name in ("_run", "_compute_jacobian"):
                inner = getattr(kind, name)

                def counted(self, *arguments, inner=inner, **keywords):
                    calls[self.name] += 1
                    return inner(self, *arguments, **keywords)

                patches.enter_context(mock.patch.object(kind, name, counted))
        yield calls


def with_mdo():
    with counting() as calls:
        return mdo.solve(runpy.run_path(str(EXAMPLE))["problem"]).objective, calls.total()


def idf_scenario():
    import gemseo
    from gemseo.problems.mdo.sobieski.core.design_space import SobieskiDesignSpace
    from gemseo.problems.mdo.sobieski.disciplines import create_disciplines

    scenario = gemseo.create_scenario(
        create_disciplines(),
        "y_4",
        SobieskiDesignSpace(),
        formulation_name="IDF",
        maximize_objective=True,
    )
    for name in ("g_1", "g_2", "g_3"):
        scenario.add_constraint(name, constraint_type="ineq")
    return scenario


def with_gemseo():
    logging.getLogger("gemseo").setLevel(logging.CRITICAL)
    with counting() as calls:
        scenario = idf_scenario()
        scenario.execute(
            algo_name="SLSQP", max_iter=100, eq_tolerance=1e-6, ineq_tolerance=1e-6, ftol_rel=1e-8
        )
        return abs(scenario.optimization_result.f_opt), calls.total()


def report():
    rows = [
        [name, f"{run[0]:.2f}", run[1]]
        for name, run in (("mdo", with_mdo()), ("GEMSEO IDF", with_gemseo()))
    ]
    return table(
        ["Solver", "Range, nautical miles", "Model + Jacobian calls, all disciplines"], rows
    )
