"""A Functional Mock-up Unit as a discipline, through FMPy."""

import re
import shutil
import sys
import tempfile
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from math import ceil, lcm
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from mdo.adapters import settings
from mdo.modelling.conversions import is_unit
from mdo.modelling.disciplines import (
    Discipline,
    DisciplineOptions,
    Names,
    PathLike,
    existing_paths,
    name_map,
    traits_of,
)
from mdo.modelling.limits import checked_limits, finite
from mdo.modelling.settings import TYPED
from mdo.names.suggestions import suggestion
from mdo_subsystems.arguments import require_choice, require_positive
from mdo_subsystems.arrays import Floats
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.external.other_python import OtherPython

KINDS = {"co-simulation": "CoSimulation", "model exchange": "ModelExchange"}
SIMULATE = "fmu_simulation:simulate"


def from_fmu(
    path: PathLike,
    inputs: Names,
    outputs: Names,
    times: ArrayLike | None = None,
    signals: Mapping[str, Any] | None = None,
    *,
    name: str | None = None,
    kind: str | None = None,
    step: float | None = None,
    tolerance: float | None = None,
    timeout: float | None = None,
    **options: Unpack[DisciplineOptions],
) -> Discipline:
    """Make a discipline of an FMU of FMI 2 or 3. Each call is one simulation, from a fresh state.

    Args:
        inputs: Its parameters and start values. One that is not provided keeps its value.
        outputs: Any of its variables. Each is a series at `times`.
        times: In seconds. Without them, each output is its value at the end of the FMU's default
            experiment.
        signals: For an input of the FMU, its values at `times`; or a pair of other times and
            values; or the name of an input of the discipline that holds its values at `times`.
        kind: "co-simulation" or "model exchange", if the FMU offers both. By default the first.
        step: The longest communication step of a co-simulation. By default the FMU's own.
        tolerance: The relative tolerance of the integration. By default the FMU's own.
    """
    name = name or Path(path).stem
    [file] = existing_paths([path], name)
    described = _described(file)
    variables = {each.name: each for each in described.modelVariables}
    own_inputs = name_map(inputs, f"the inputs of {name!r}")
    own_outputs = name_map(outputs, f"the outputs of {name!r}")
    for each in (*own_inputs, *own_outputs, *(signals or {})):
        if each not in variables:
            raise ProblemError(f"{file.name} has no variable {each!r}{suggestion(each, variables)}")
        if each in own_inputs and (
            variables[each].start is None or variables[each].variability == "constant"
        ):
            raise ProblemError(f"{each!r} of {file.name} is no parameter, input or start value")
        if each in (signals or {}) and (variables[each].causality != "input" or each in own_inputs):
            raise ProblemError(
                f"{each!r} takes no signal: it is no input of {file.name}, or is set"
            )
    for label, number in {"step": step, "tolerance": tolerance, "timeout": timeout}.items():
        if number is not None:
            require_positive(f"the {label} of {name!r}", number)
    varies = any(not isinstance(each, int | float) for each in (signals or {}).values())
    series, arguments = _experiment(described, times, kind, step, varies)
    driven = {own: each for own, each in (signals or {}).items() if isinstance(each, str)}
    fixed = {
        own: _signal(own, each, series)
        for own, each in (signals or {}).items()
        if own not in driven
    }
    ranges = {own: _range(variables[own]) for own in (*own_inputs, *driven)}
    arguments |= {"output": list(own_outputs), "relative_tolerance": tolerance}
    model = _Model(file, series, times is None, fixed, tuple(driven), ranges, arguments, timeout)
    every = own_inputs | driven
    units = {own: unit for own in (*every, *own_outputs) if (unit := _unit(variables[own]))}
    options["units"] = units | dict(options.get("units") or {})
    if differing := [own for own in units if options["units"][own] != units[own]]:  # type: ignore[index]
        raise ProblemError(
            f"{file.name} has {differing[0]!r} in {units[differing[0]]}; give another unit to the "
            "problem's variable, parameter or constraint, and it will be converted"
        )
    built = Discipline.from_factory(name, model, every, own_outputs, files=[file], **options)
    traits = traits_of(built)
    traits.optional = frozenset(own_inputs)
    traits.ranges = {own: checked_limits(own, *each) for own, each in ranges.items()}
    traits.times = None if times is None else series
    return built


@dataclass(frozen=True)
class _Model:
    """Calling it unpacks the FMU, and returns the function that simulates it."""

    file: Path
    times: Floats
    is_final: bool  # only the values at the last time are wanted, as numbers
    fixed: Mapping[str, tuple[Floats, Floats]]  # signals, with their times
    driven: tuple[str, ...]  # signals that are inputs of the discipline
    ranges: Mapping[str, tuple[float, float]]
    arguments: Mapping[str, Any]
    timeout: float | None

    def __call__(self) -> Any:
        import fmpy
        import fmpy.build

        folder = tempfile.mkdtemp(prefix="mdo-fmu-")
        python = OtherPython(
            sys.executable,
            (SIMULATE,),
            (Path(folder),),
            self.timeout,
            {"MDO_FMU": folder},
            forks=True,
        )
        weakref.finalize(python, shutil.rmtree, folder, ignore_errors=True)
        fmpy.extract(self.file, folder)
        shutil.copy(Path(__file__).with_name("fmu_simulation.py"), folder)
        if fmpy.platform not in (platforms := fmpy.supported_platforms(folder)):
            if "c-code" not in platforms:
                raise ProblemError(
                    f"{self.file.name} has neither sources nor a binary for {fmpy.platform}"
                )
            fmpy.build.build_platform_binary(Path(folder))
        return lambda **inputs: self._simulated(python, inputs)

    def _simulated(self, python: OtherPython, inputs: dict[str, Any]) -> dict[str, Any]:
        for own, (lower, upper) in self.ranges.items():
            if own in inputs and np.any((inputs[own] < lower) | (inputs[own] > upper)):
                raise EvaluationError(f"{own!r} is outside the FMU's range [{lower:g}, {upper:g}]")
        signals = {
            **self.fixed,
            **{own: _signal(own, inputs.pop(own), self.times) for own in self.driven},
        }
        starts = {own: each.ravel() if np.ndim(each) else each for own, each in inputs.items()}
        found = python.call(
            SIMULATE, self.times, _joined(signals), start_values=starts, **self.arguments
        )
        return {own: each[-1] if self.is_final else each for own, each in found.items()}


def _described(file: Path) -> Any:
    try:
        import fmpy
    except ImportError:
        raise ProblemError("from_fmu needs FMPy; pip install fmpy") from None
    try:
        return fmpy.read_model_description(file, validate=False)
    except Exception as error:  # it raises plain exceptions
        raise ProblemError(f"{file} cannot be read as an FMU: {error}") from None


def _experiment(
    described: Any, times: ArrayLike | None, kind: str | None, step: float | None, varies: bool
) -> tuple[Floats, dict[str, Any]]:
    """Return the times of the outputs, and the arguments that have FMPy stop at each of them.

    A co-simulation holds its inputs over each step, so a signal that `varies` needs short ones.
    """
    offered = [
        each for each in KINDS if getattr(described, KINDS[each][0].lower() + KINDS[each][1:])
    ]
    require_choice("kind", kind := kind or next(iter(offered), ""), offered)
    default = described.defaultExperiment
    start = float(getattr(default, "startTime", None) or 0)
    stop = float(getattr(default, "stopTime", None) or start + 1)
    series = np.ravel(finite([stop] if times is None else times, "the list of times"))
    if (np.diff(series) <= 0).any() or series[0] < start or series[-1] == start:
        raise ProblemError(f"the times must rise, from the FMU's start time {start:g} on")
    span = series[-1] - start
    # The longest step of which all times are multiples, unless that is too short to be of use.
    shares = [
        Fraction(each).limit_denominator(settings.MOST_STEPS) for each in (series - start) / span
    ]
    steps = lcm(*(each.denominator for each in shares))
    if steps > settings.MOST_STEPS or not np.allclose(
        [*map(float, shares)], (series - start) / span, 0, TYPED
    ):
        steps = settings.MOST_STEPS
    if kind == "co-simulation":
        usual = span / settings.USUAL_STEPS
        own = min(float(getattr(default, "stepSize", None) or usual), usual if varies else np.inf)
        longest = step or float(described.coSimulation.fixedInternalStepSize or own)
        steps *= ceil(span / steps / longest * (1 - TYPED))
    timing = {"start_time": start, "stop_time": float(series[-1]), "output_interval": span / steps}
    return series, {"fmi_type": KINDS[kind], **timing}


def _signal(name: str, given: Any, times: Floats) -> tuple[Floats, Floats]:
    is_pair = isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) == 1
    own, values = (
        finite(e, f"the signal {name!r}") for e in (given if is_pair else (times, given))
    )
    values = np.full(own.shape, values) if values.ndim == 0 else values
    if values.shape != own.shape or (np.diff(own) < 0).any():
        raise ProblemError(
            f"the signal {name!r} has {values.size} values for {own.size} times; "
            "give one for each, at times that rise"
        )
    return own, values


def _joined(signals: Mapping[str, tuple[Floats, Floats]]) -> dict[str, Floats]:
    """Put all signals on the same times. A time that stands twice in one is a jump, as in FMPy."""
    if not signals:
        return {}
    known = reduce(np.union1d, (times for times, _ in signals.values()), np.empty(0))
    jumps = np.isin(known, np.concatenate([t[1:][np.diff(t) == 0] for t, _ in signals.values()]))
    times = np.repeat(known, 1 + jumps)
    is_before = np.append(np.diff(times) == 0, False)
    joined: dict[str, Floats] = {"time": times}
    for name, (own, values) in signals.items():
        after, before = np.interp(times, own, values), np.interp(-times, -own[::-1], values[::-1])
        joined[name] = np.where(is_before, before, after)
    return joined


def _stated(variable: Any, attribute: str) -> Any:
    """A variable has what it states itself, or else what its type does."""
    own = getattr(variable, attribute)
    return getattr(variable.declaredType, attribute, None) if own is None else own


def _range(variable: Any) -> tuple[float, float]:
    lower, upper = (_stated(variable, side) for side in ("min", "max"))
    return float(-np.inf if lower is None else lower), float(np.inf if upper is None else upper)


def _unit(variable: Any) -> str | None:
    """Return a unit in Modelica's spelling, such as `W/(m2.K)`, as Pint reads it, if it can."""
    text = re.sub(r"(?<=[A-Za-z])(-?\d+)", r"**\1", _stated(variable, "unit") or "")
    text = text.replace(".", "*").replace("Nm", "N*m")  # Pint's Nm is a count of yarn
    if _stated(variable, "relativeQuantity") in (True, "true") and text in ("K", "degC", "degF"):
        text = "delta_degF" if text == "degF" else "delta_degC"
    return text if text not in ("", "1") and is_unit(text) else None
