"""One problem under OpenMDAO, GEMSEO, SLSQP and IPOPT, with calls counted outside the solvers.

Every peer gets the same functions and Jacobians, and is never charged for repeating its last call.
"""

import logging
import os
import warnings
from collections import Counter

import numpy as np
from scipy import optimize, sparse

import mdo
from benchmarks.ipopt import ipopt
from mdo.modelling.problem import statement_of

TOLERANCE = 1e-9  # on the objective; with less, SLSQP stops short of six digits
MOST_ITERATIONS = 3000


class Flat:
    """A problem whose couplings all have guesses, as flat arrays under the problem's names."""

    def __init__(self, problem):
        self.problem, self.calls, self.last = statement_of(problem), Counter(), {}
        self.design, self.couplings = list(self.problem.variables), list(self.problem.guesses)
        self.declared = self.problem.variables | self.problem.guesses
        self.start = {name: each.start.ravel() for name, each in self.declared.items()}
        self.sizes = {name: start.size for name, start in self.start.items()}
        for each in problem.disciplines:
            self.sizes |= {
                name: value.size for name, value in self.outputs(each, self.start).items()
            }
        self.calls.clear()
        self.last.clear()
        self.has_jacobians = problem.disciplines[0].jacobian is not None

    def bounds(self, name):
        limits = (
            self.declared[name].limits if name in self.declared else self.problem.constraints[name]
        )
        return limits.fitted(name, (self.sizes[name],))

    def _call(self, discipline, function, data):
        inputs = {own: np.array(data[name], float) for own, name in discipline.inputs.items()}
        key = b"".join(value.tobytes() for value in inputs.values())
        slot = discipline.name, function is discipline.jacobian
        if self.last.get(slot, [None])[0] != key:
            self.calls[discipline.name] += 1
            shaped = {
                own: inputs[own].reshape(self.declared[name].start.shape)[()]
                for own, name in discipline.inputs.items()
            }
            self.last[slot] = key, function(**shaped)
        return self.last[slot][1]

    def outputs(self, discipline, data):
        values = self._call(discipline, discipline.function, data)
        return dict(zip(discipline.outputs.values(), map(np.ravel, values), strict=True))

    def jacobian(self, discipline, data):
        blocks = self._call(discipline, discipline.jacobian, data)
        return {
            (output, name): np.reshape(
                blocks[own_output][own], (self.sizes[output], self.sizes[name])
            )
            for own_output, output in discipline.outputs.items()
            for own, name in discipline.inputs.items()
        }


def with_mdo(flat):
    def counted(discipline, function):
        def wrapper(**inputs):
            flat.calls[discipline.name] += 1
            return function(**inputs)

        return function and wrapper

    problem = mdo.Problem(
        mdo.Discipline(d.name, counted(d, d.function), d.inputs, d.outputs, counted(d, d.jacobian))
        for d in flat.problem.disciplines
    )
    vars(problem).update(
        {key: value for key, value in vars(flat.problem).items() if key != "disciplines"}
    )
    return mdo.solve(problem).design


def with_openmdao(flat, formulation):
    os.environ["OPENMDAO_REPORTS"] = "0"
    import openmdao.api as om

    copied = flat.couplings if formulation == "IDF" else []

    class Component(om.ExplicitComponent):
        """In IDF, a coupled output becomes the gap between it and its copy."""

        def __init__(self, discipline):
            super().__init__()
            self.discipline = discipline
            self.gaps = [name for name in discipline.outputs.values() if name in copied]
            self.renamed = {name: f"{name}_gap" for name in self.gaps}

        def setup(self):
            inputs = list(self.discipline.inputs.values())
            for name in inputs + self.gaps:
                self.add_input(name, flat.start[name])
            for name in self.discipline.outputs.values():
                self.add_output(
                    self.renamed.get(name, name), flat.start.get(name, np.ones(flat.sizes[name]))
                )
            self.declare_partials("*", inputs, method="exact" if flat.has_jacobians else "fd")
            for name in self.gaps:
                self.declare_partials(self.renamed[name], name, val=-np.eye(flat.sizes[name]))

        def compute(self, inputs, outputs):
            for name, value in flat.outputs(self.discipline, inputs).items():
                outputs[self.renamed.get(name, name)] = value - (
                    inputs[name] if name in self.gaps else 0
                )

        def compute_partials(self, inputs, partials):
            if flat.has_jacobians:
                for (output, name), block in flat.jacobian(self.discipline, inputs).items():
                    partials[self.renamed.get(output, output), name] = block

    problem = om.Problem(reports=False)
    model, terms = problem.model, flat.problem.objective
    system = model.add_subsystem("system", om.Group(), promotes=["*"])
    for each in flat.problem.disciplines:
        system.add_subsystem(each.name, Component(each), promotes=["*"])
    model.add_subsystem("sum", om.AddSubtractComp("total", terms), promotes=["*"])
    if formulation == "MDF":
        system.nonlinear_solver = om.NonlinearBlockGS(
            maxiter=200, atol=1e-10, rtol=1e-12, iprint=-1
        )
    system.linear_solver = om.DirectSolver(assemble_jac=True)
    for name in flat.design + copied:
        model.set_input_defaults(name, flat.start[name])
        model.add_design_var(name, *np.clip(flat.bounds(name), -1e30, 1e30))
    for name in flat.problem.constraints:
        model.add_constraint(name, upper=flat.bounds(name)[1])
    for name in copied:
        model.add_constraint(f"{name}_gap", equals=0)
    model.add_objective("total")
    problem.driver = om.ScipyOptimizeDriver(
        optimizer="SLSQP", tol=TOLERANCE, maxiter=MOST_ITERATIONS, disp=False
    )
    problem.setup()
    problem.run_driver()
    return {name: problem.get_val(name) for name in flat.design}


def with_gemseo(flat, formulation):
    import gemseo
    from gemseo.core.discipline import Discipline
    from gemseo.disciplines.linear_combination import LinearCombination

    logging.getLogger("gemseo").setLevel(logging.CRITICAL)

    class Wrapped(Discipline):
        default_grammar_type = Discipline.GrammarType.SIMPLE

        def __init__(self, discipline):
            super().__init__(discipline.name)
            self.discipline = discipline
            self.io.input_grammar.update_from_names(discipline.inputs.values())
            self.io.output_grammar.update_from_names(discipline.outputs.values())
            self.io.input_grammar.defaults.update(
                {n: flat.start[n] for n in discipline.inputs.values()}
            )
            if not flat.has_jacobians:
                self.linearization_mode = "finite_differences"

        def _run(self, input_data):
            outputs = flat.outputs(self.discipline, input_data)
            limited = outputs.keys() & flat.problem.constraints.keys()
            return outputs | {name: outputs[name] - flat.bounds(name)[1] for name in limited}

        def _compute_jacobian(self, input_names=(), output_names=()):
            self.jac = {name: {} for name in self.discipline.outputs.values()}
            for (output, name), block in flat.jacobian(self.discipline, self.io.data).items():
                self.jac[output][name] = block

    space = gemseo.create_design_space()
    for name in flat.design + flat.couplings * (formulation == "IDF"):
        lower, upper = flat.bounds(name)
        space.add_variable(
            name, flat.sizes[name], lower_bound=lower, upper_bound=upper, value=flat.start[name]
        )
    disciplines = [
        *map(Wrapped, flat.problem.disciplines),
        LinearCombination(flat.problem.objective, "total", input_size=1),
    ]
    settings = {"main_mda_settings": {"tolerance": 1e-10, "max_mda_iter": 100}}
    if formulation == "IDF":
        settings = {"normalize_constraints": False}
        for name in flat.problem.objective:
            space.add_variable(name, value=0.0)
    scenario = gemseo.create_scenario(
        disciplines, "total", space, formulation_name=formulation, **settings
    )
    for name in flat.problem.constraints:
        scenario.add_constraint(name, constraint_type="ineq")
    scenario.execute(
        algo_name="SLSQP",
        max_iter=MOST_ITERATIONS,
        ftol_rel=1e-10,
        ftol_abs=0,
        eq_tolerance=1e-6,
        ineq_tolerance=1e-6,
    )
    return {name: scenario.optimization_result.x_opt_as_dict[name] for name in flat.design}


class AllAtOnce:
    """The IDF form as plain functions. The rows are the constraints, then the couplings' gaps."""

    def __init__(self, flat):
        self.flat, self.names = flat, flat.design + flat.couplings
        self.columns = self._spans(self.names)
        self.row_names = [*flat.problem.constraints, *flat.couplings]
        self.spans = self._spans(self.row_names)
        self.start = np.concatenate([flat.start[name] for name in self.names])
        self.lower, self.upper = np.hstack([flat.bounds(name) for name in self.names])
        gaps = sum(flat.sizes[name] for name in flat.couplings)
        self.row_lower, self.row_upper = np.hstack(
            [*map(flat.bounds, flat.problem.constraints), np.zeros((2, gaps))]
        )

    def _spans(self, names):
        stops = np.cumsum([self.flat.sizes[name] for name in names])
        return {
            name: slice(stop - self.flat.sizes[name], stop)
            for name, stop in zip(names, stops, strict=True)
        }

    def named(self, x):
        return {name: x[span] for name, span in self.columns.items()}

    def _gather(self, method, x):
        data = self.named(x)
        return {
            key: value
            for each in self.flat.problem.disciplines
            for key, value in method(each, data).items()
        }

    def objective(self, x):
        outputs = self._gather(self.flat.outputs, x)
        return sum(outputs[name][0] for name in self.flat.problem.objective)

    def rows(self, x):
        outputs, data = self._gather(self.flat.outputs, x), self.named(x)
        return np.concatenate([outputs[name] - data.get(name, 0) for name in self.row_names])

    def gradient(self, x):
        gradient, terms = np.zeros(len(x)), set(self.flat.problem.objective)
        for (output, name), block in self._gather(self.flat.jacobian, x).items():
            gradient[self.columns[name]] += block[0] * (output in terms)
        return gradient

    def normals(self, x, structure=False):
        matrix = np.zeros((len(self.row_lower), len(x)))
        for (output, name), block in self._gather(self.flat.jacobian, x).items():
            if output in self.spans:
                matrix[self.spans[output], self.columns[name]] = 1 if structure else block
        for name in self.flat.couplings:
            matrix[self.spans[name], self.columns[name]] = -np.eye(self.flat.sizes[name])
        return matrix

    def design(self, x):
        return {name: x[self.columns[name]] for name in self.flat.design}


def with_slsqp(flat):
    form = AllAtOnce(flat)
    equal = form.row_lower == form.row_upper
    constraints = [
        optimize.NonlinearConstraint(
            lambda x, k=kind: form.rows(x)[k],
            form.row_lower[kind],
            form.row_upper[kind],
            lambda x, k=kind: form.normals(x)[k],
        )
        for kind in (equal, ~equal)
    ]
    found = optimize.minimize(
        form.objective,
        form.start,
        jac=form.gradient,
        method="SLSQP",
        constraints=constraints,
        bounds=optimize.Bounds(form.lower, form.upper),
        options={"ftol": TOLERANCE, "maxiter": MOST_ITERATIONS},
    )
    return form.design(found.x)


def with_ipopt(flat):
    form = AllAtOnce(flat)
    pattern = sparse.csc_array(form.normals(form.start, structure=True))
    limits = form.lower, form.upper, form.row_lower, form.row_upper
    return form.design(
        ipopt(
            form.objective, form.gradient, form.rows, form.normals, form.start, *limits, pattern
        ).x
    )


def verify(flat, design):
    """Converge the couplings by plain iteration; return the design's objective and violation."""
    data = flat.start | {name: np.ravel(value) for name, value in design.items()}
    for _ in range(500):
        before = np.concatenate([data[name] for name in flat.couplings])
        for each in flat.problem.disciplines:
            data |= flat.outputs(each, data)
        if np.abs(np.concatenate([data[name] for name in flat.couplings]) - before).max() < 1e-13:
            break
    excesses = [
        np.maximum(flat.bounds(name)[0] - data[name], data[name] - flat.bounds(name)[1]).max()
        for name in [*flat.design, *flat.problem.constraints]
    ]
    return sum(data[name][0] for name in flat.problem.objective), max(0, *excesses)


def quietly(solver, *arguments):
    def run(flat):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return solver(flat, *arguments)

    return run


SOLVERS = {
    "mdo": with_mdo,
    "OpenMDAO IDF": quietly(with_openmdao, "IDF"),
    "OpenMDAO MDF": quietly(with_openmdao, "MDF"),
    "GEMSEO IDF": quietly(with_gemseo, "IDF"),
    "GEMSEO MDF": quietly(with_gemseo, "MDF"),
    "SLSQP": quietly(with_slsqp),
    "IPOPT": quietly(with_ipopt),
}
