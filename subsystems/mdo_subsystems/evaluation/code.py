"""A user's code, and the one place that calls it."""

import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.evaluation.calls import Call, Fault, Outcome, unflatten
from mdo_subsystems.evaluation.contract import read_blocks, read_outputs, spans
from mdo_subsystems.evaluation.deadline import CallTimeoutError, call_within

Function: TypeAlias = Callable[..., Any]


@dataclass(frozen=True)
class Code:
    """All that a worker needs to call one discipline. Names are the function's own."""

    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    function: Function | None = None
    jacobian: Function | None = None
    factory: Callable[[], Any] | None = None
    constants: Mapping[str, Any] = field(default_factory=dict)
    timeout: float | None = None
    retries: int = 1
    resources: Mapping[str, float] = field(default_factory=dict)
    files: tuple[Path, ...] = ()
    goals: frozenset[str] = frozenset()  # the outputs in the objective or the constraints
    unused: frozenset[str] = frozenset()  # those that are neither goals nor read

    def run(self, call: Call) -> Outcome:
        """Answer a call. No exception of the user's code gets out, except Ctrl-C."""
        faults: tuple[Fault, ...] = ()
        started = time.perf_counter()
        for _ in range(1 + self.retries):
            try:
                outputs, jacobian, shapes = self._attempt(call)
                return Outcome(outputs, jacobian, shapes, faults, time.perf_counter() - started)
            except (Exception, SystemExit) as error:
                faults += (_fault(error),)
                if faults[-1].mistake or faults[-1].timed_out:
                    break
        return Outcome(faults=faults, seconds=time.perf_counter() - started)

    def prepare(self) -> bool:
        """Run the factory ahead of a call, and tell whether it worked. `run` reports why not."""
        try:
            return bool(self.callables)
        except Exception:
            return False

    @cached_property
    def callables(self) -> tuple[Any, Any]:
        """The function and its Jacobian. A factory runs here, once per process."""
        if self.factory is None:
            return self.function, self.jacobian
        built = self.factory()
        function, jacobian = built if isinstance(built, tuple) else (built, None)
        if not callable(function):
            raise ProblemError("its factory must return a function, or (function, jacobian)")
        return function, jacobian

    def _attempt(self, call: Call) -> tuple[Any, Any, Any]:
        shapes = call.layout
        arguments = dict(zip(self.inputs, unflatten(call.inputs, shapes.inputs), strict=True))
        for name, value in self.constants.items():
            arguments[name] = value.copy() if isinstance(value, np.ndarray) else value
        function = self.callables[call.derivative]
        if function is None:
            raise ProblemError("with jacobian=True its factory must return (function, jacobian)")
        evaluate = partial(_quietly, function, arguments)
        returned = evaluate() if self.timeout is None else call_within(self.timeout, evaluate)
        if not call.derivative:
            outputs, found = read_outputs(
                returned, self.outputs, shapes.outputs, self.goals, self.unused
            )
            return outputs, None, found
        rows, columns = spans(self.outputs, shapes.outputs), spans(self.inputs, shapes.inputs)
        return None, read_blocks(returned, rows, columns, self.constants, self.unused), ()


def _quietly(function: Function, arguments: Mapping[str, Any]) -> Any:
    # A NaN at a trial point is reported as a failure; NumPy need not print it as well.
    with np.errstate(all="ignore"):
        return function(**arguments)


def _fault(error: BaseException) -> Fault:
    if isinstance(error, ProblemError | EvaluationError | CallTimeoutError):
        return Fault(
            str(error),
            mistake=isinstance(error, ProblemError),
            timed_out=isinstance(error, CallTimeoutError),
        )
    trace = traceback.TracebackException.from_exception(error)
    trace.stack[:] = [frame for frame in trace.stack if frame.filename != __file__]
    return Fault(f"{type(error).__name__}: {error}", "".join(trace.format()))
