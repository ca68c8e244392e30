"""An OpenMDAO model as a discipline, with its own derivatives."""

import os
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Unpack

import numpy as np

from mdo.adapters.openmdao_running import Runner, discrete_names, source_unit
from mdo.modelling.disciplines import Discipline, DisciplineOptions, Names, name_map, traits_of
from mdo_subsystems.arrays import TINY
from mdo_subsystems.calls.code import Function, varied
from mdo_subsystems.errors import ProblemError


def from_openmdao(
    factory: Callable[[], Any],
    inputs: Names,
    outputs: Names,
    *,
    name: str | None = None,
    jacobian: bool = True,
    timeout: float | None = None,
    **options: Unpack[DisciplineOptions],
) -> Discipline:
    """Wrap the OpenMDAO problem, group or component that `factory()` builds on each worker.

    Names are the model's promoted ones. It is built here once too, for its units and values.
    It is differenced if it lacks partials, or with `jacobian=False`.
    """
    if not callable(factory):
        raise ProblemError("from_openmdao needs a function that builds the model, not the model")
    label = name or getattr(factory, "__name__", "openmdao")
    build = partial(_functions, factory, list(name_map(outputs, f"the outputs of {label!r}")))
    built = Discipline.from_factory(label, build, inputs, outputs, jacobian, timeout, **options)
    try:
        _describe(built, set_up(factory))
    except Exception as error:  # the model may need what only the workers have
        warnings.warn(
            f"{label!r} cannot be inspected here, so it has no units: {error}", stacklevel=2
        )
    return built


def set_up(factory: Callable[[], Any], for_driver: bool = True) -> Any:
    """Return the `om.Problem` of what the factory builds, ready to run."""
    # Otherwise every worker would write a folder of reports.
    os.environ.setdefault("OPENMDAO_REPORTS", "0")
    import openmdao.api as om
    from openmdao.core.driver import Driver

    problem = factory()
    if not isinstance(problem, om.Problem):
        model, problem = problem, om.Problem(reports=False)
        problem.model.add_subsystem("model", model, promotes=["*"])
    if not problem._metadata or not problem._metadata.get("setup_status"):
        problem.setup()
    problem.set_solver_print(level=-1)
    keep_faint_partials(problem)
    if not for_driver:
        # Their indices and units would reshape and rescale the totals that we ask for.
        for system in problem.model.system_iter(include_self=True, recurse=True):
            system._design_vars, system._responses = {}, {}
        problem.driver = Driver()
    problem.final_setup()
    return problem


def keep_faint_partials(problem: Any) -> None:
    """Have a component that is coloured for complex steps find its sparsity by them too.

    OpenMDAO would take plain differences at the start, and drop for good what rounding hides
    there, such as the drag of a vehicle at rest.
    """
    from openmdao.core.component import Component

    def by_complex_steps(find: Function, **options: Any) -> Any:
        return find(**options | {"method": "cs"})

    for component in problem.model.system_iter(recurse=True, typ=Component):
        colouring, find = component._coloring_info, getattr(component, "compute_fd_sparsity", None)
        if find and colouring.dynamic and colouring.method == "cs" and colouring.orders is None:
            colouring.tol, component.compute_fd_sparsity = TINY, partial(by_complex_steps, find)


def has_partials(problem: Any, inputs: Iterable[str], outputs: Iterable[str], name: str) -> bool:
    """Tell whether each component between these sources declares some, and warn if not."""
    lacking = lacking_partials(problem, outputs)
    for source in (each for each in inputs if each in lacking):
        warnings.warn(f"{lacking[source]}, so {name!r} is differenced", stacklevel=3)
        return False
    return True


def lacking_partials(problem: Any, outputs: Iterable[str]) -> dict[str, str]:
    """Return the sources that reach these outputs through a component without any, and which."""
    import networkx as nx  # slow to import

    def owner(variable: str) -> str:
        return variable.rpartition(".")[0]

    model, graph = problem.model, nx.DiGraph()
    for target, source in model._conn_global_abs_in2out.items():
        graph.add_edges_from([(owner(source), source), (source, owner(target))])
    graph.add_edges_from((owner(each), "(outputs)") for each in outputs)
    graph.add_node("(outputs)")
    needed, lacking = nx.ancestors(graph, "(outputs)"), dict[str, str]()
    systems = list(model.system_iter(include_self=True, recurse=True))
    approximated = tuple(
        f"{s.pathname}." if s.pathname else "" for s in systems if s._owns_approx_jac
    )
    for each in systems:
        path = each.pathname
        if path not in needed or each.matrix_free or path.startswith(approximated):
            continue
        if not any(wrt in each._var_abs2meta["input"] for _, wrt in each._subjacs_info):
            why = f"{path!r} declares no partials"
            lacking = dict.fromkeys(nx.ancestors(graph, path), why) | lacking
    return lacking


def _describe(discipline: Discipline, problem: Any) -> None:
    model, discrete, traits = problem.model, discrete_names(problem), traits_of(discipline)
    inputs = [own for own in discipline.inputs if own not in discrete]
    sources = {own: model.get_source(own) for own in [*inputs, *discipline.outputs]}
    inherited = {own: unit for own in sources if (unit := source_unit(problem, own))}
    discipline.units = inherited | discipline.units
    for own in inputs:
        value = problem.get_val(own, units=source_unit(problem, own))
        traits.defaults[discipline.inputs[own]] = np.array(value)
    ends = ([sources[own] for own in names] for names in (inputs, discipline.outputs))
    if traits.has_jacobian:
        traits.has_jacobian = has_partials(problem, next(ends), next(ends), discipline.name)


def _functions(factory: Callable[[], Any], outputs: list[str]) -> tuple[Function, Function]:
    problem = set_up(factory, for_driver=False)
    runner, units = Runner(problem), {key: source_unit(problem, key) for key in outputs}

    def read() -> dict[str, Any]:
        return {key: np.array(problem.get_val(key, units=units[key])) for key in outputs}

    def run(**inputs: Any) -> dict[str, Any]:
        return runner.run(inputs, runner.set, problem.run_model, read)

    def derivatives(**inputs: Any) -> Any:
        if not runner.is_at(inputs):
            run(**inputs)
        return problem.compute_totals(outputs, varied(inputs), "dict")

    return run, derivatives
