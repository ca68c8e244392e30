"""GEMSEO's disciplines as ours, with their own derivatives."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from mdo.adapters.settings import NEARLY_CONVERGED
from mdo.modelling.disciplines import Discipline, DisciplineOptions, traits_of
from mdo_subsystems.errors import EvaluationError, ProblemError


def from_gemseo(
    discipline: Any,
    *,
    name: str | None = None,
    jacobian: bool | None = None,
    timeout: float | None = None,
    **options: Unpack[DisciplineOptions],
) -> Discipline:
    """Wrap a GEMSEO discipline. An input that the problem does not provide keeps its default.

    Its Jacobian is used if it has one, unless `jacobian` says otherwise.
    """
    if not hasattr(discipline, "linearize"):
        raise ProblemError(f"{discipline!r:.80} is not a GEMSEO discipline; pass an instance")
    _require_solved_states(discipline)
    jacobian = _has_jacobian(discipline) if jacobian is None else jacobian
    model, grammars = _Gemseo(discipline), discipline.io
    inputs, defaults = list(grammars.input_grammar), dict(grammars.input_grammar.defaults)
    wrapped = Discipline(
        name or discipline.name,
        model.outputs,
        inputs,
        list(grammars.output_grammar),
        model.jacobian if jacobian else None,
        timeout,
        **options,
    )
    required = set(grammars.input_grammar.required_names) - set(defaults)
    traits_of(wrapped).optional = frozenset(inputs) - required
    traits_of(wrapped).defaults = {key: np.real(value) for key, value in defaults.items()}
    return wrapped


def _has_jacobian(discipline: Any) -> bool:
    """A chain or an MDA has one only if each of its members has."""
    has_own = sum("_compute_jacobian" in vars(base) for base in type(discipline).__mro__) > 1
    # Some fill it while they run, and say so by this attribute.
    run = getattr(discipline._run, "__code__", None)
    has_own |= run is not None and "_has_jacobian" in run.co_names
    has_own &= getattr(discipline, "py_jac", True) is not None
    return has_own and all(map(_has_jacobian, getattr(discipline, "disciplines", ())))


def _require_solved_states(discipline: Any) -> None:
    """GEMSEO leaves a discipline's residuals to an MDA around it, which we would leave behind."""
    if hasattr(discipline, "normed_residual"):  # it is such an MDA
        return
    for member in getattr(discipline, "disciplines", ()):
        _require_solved_states(member)
    if not discipline.io.state_equations_are_solved:
        for residual, state in discipline.io.residual_to_state_variable.items():
            raise ProblemError(
                f"{discipline.name!r} leaves its state {state!r} to a solver, by the residual "
                f"{residual!r}; wrap it in GEMSEO's MDANewtonRaphson, or use problem.state"
            )


@dataclass(frozen=True)
class _Gemseo:
    discipline: Any

    def outputs(self, /, **inputs: Any) -> dict[str, Any]:
        data = self.discipline.execute(self._converted(inputs))
        for each in getattr(self.discipline, "inner_mdas", [self.discipline]):
            if (
                hasattr(each, "normed_residual")
                and not each.normed_residual <= NEARLY_CONVERGED * each.settings.tolerance
            ):
                if self.discipline.cache is not None:
                    self.discipline.cache.clear()  # or it would answer so again, without a residual
                raise EvaluationError(
                    f"{each.name} ended with a residual of {each.normed_residual:.2g}"
                )
        return {name: np.real_if_close(data[name]) for name in self.discipline.io.output_grammar}

    def jacobian(self, /, **inputs: Any) -> dict[str, Any]:
        blocks = self.discipline.linearize(self._converted(inputs), compute_all_jacobians=True)
        return {
            output: {name: block.real for name, block in row.items() if name in inputs}
            for output, row in blocks.items()
        }

    def _converted(self, inputs: dict[str, Any]) -> dict[str, Any]:
        converter = self.discipline.io.input_grammar.data_converter
        return {
            name: converter.convert_array_to_value(name, np.atleast_1d(value))
            if isinstance(value, float | np.ndarray)
            else value
            for name, value in inputs.items()
        }
