"""A user's code, and the one place that calls it."""

import hashlib
import time
import traceback
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, Shape
from mdo_subsystems.calls.artifacts import FileArtifact
from mdo_subsystems.calls.contract import by_name, read_blocks, read_outputs, read_product, spans
from mdo_subsystems.calls.deadline import CallTimeoutError, call_within
from mdo_subsystems.calls.file_log import FileLog
from mdo_subsystems.calls.messages import Call, Fault, Kind, Outcome, unflatten
from mdo_subsystems.errors import (
    ClusterError,
    EvaluationError,
    Pending,
    ProblemError,
    TooLargeError,
    TracedError,
)

Function: TypeAlias = Callable[..., Any]
# Within a call, the inputs that are no constants. Adapters differentiate by these alone.
_VARIED: ContextVar[tuple[str, ...] | None] = ContextVar("varied", default=None)


@dataclass(frozen=True)
class Conversion:
    """From one unit to another."""

    factor: float = 1.0
    offset: float = 0.0
    to_level: bool = False  # factor * ln(value) + offset, as from mW to dBm
    from_level: bool = False  # exp(factor * value + offset)

    def of(self, value: Any) -> Any:
        with np.errstate(divide="ignore", over="ignore"):
            value = np.log(np.maximum(value, 0)) if self.to_level else value
            linear = self.factor * value + self.offset
            return np.exp(linear) if self.from_level else linear

    def rate(self, value: Any) -> Any:
        """Return the derivative of `of`."""
        rate = self.factor / value if self.to_level else self.factor
        return rate * self.of(value) if self.from_level else rate

    @property
    def inverse(self) -> "Conversion":
        factor, offset = 1 / self.factor, -self.offset / self.factor
        return Conversion(factor, offset, self.from_level, self.to_level)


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
    jvp: Function | None = None
    vjp: Function | None = None
    file_inputs: tuple[str, ...] = ()
    file_outputs: tuple[str, ...] = ()
    returned: tuple[str, ...] = ()  # the outputs in the function's order, if that may be another
    goals: frozenset[str] = frozenset()  # the outputs in the objective or the constraints
    unused: frozenset[str] = frozenset()  # those that are neither goals nor read
    conversions: Mapping[str, Conversion] = field(default_factory=dict)  # into its inputs' units
    file_log: FileLog | None = None  # if the run has a record
    is_twin: bool = False  # a run can do without it, so beyond its budget its calls just fail
    is_deferred: bool = False  # a person or a queue answers it, so the coordinator asks them itself
    has_been_pending: bool = False  # so no call of it is made that is not needed

    @property
    def functions(self) -> tuple[Function | None, ...]:
        products = (each for each in (self.jvp, self.vjp) if each is not None)
        return self.function, self.jacobian, self.factory, *products

    def run(self, call: Call, constants: Mapping[str, Any] | None = None) -> Outcome:
        """Answer a call. No exception of the user's code gets out, except Ctrl-C."""
        if self.file_log is None:
            return self._retried(call, constants)
        with self.file_log.watching():
            outcome = self._retried(call, constants)
        return outcome._replace(files=self.file_log.report())

    def _retried(self, call: Call, constants: Mapping[str, Any] | None) -> Outcome:
        faults: tuple[Fault, ...] = ()
        started = time.perf_counter()
        for _ in range(1 + self.retries * call.may_retry):
            try:
                outcome = self._attempt(call, {**self.constants, **(constants or {})})
                return outcome._replace(faults=faults, seconds=time.perf_counter() - started)
            except Pending as pending:
                return Outcome(pending=str(pending))
            except (Exception, SystemExit) as error:
                if self.is_deferred and isinstance(error, ClusterError):
                    raise
                faults += (_fault(error),)
                too_large = isinstance(error, MemoryError | TooLargeError)
                if faults[-1].mistake or faults[-1].timed_out or too_large:
                    break
        return Outcome(faults=faults, seconds=time.perf_counter() - started)

    def prepare(self) -> bool:
        """Run the factory ahead of a call, and tell whether it worked. `run` reports why not."""
        try:
            with self.file_log.watching() if self.file_log else nullcontext():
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

    def _attempt(self, call: Call, constants: Mapping[str, Any]) -> Outcome:
        arguments: dict[str, Any] = _named(self.inputs, call.inputs, call.layout.inputs)
        for name, conversion in self.conversions.items():
            arguments[name] = conversion.of(arguments[name])
        for name, value in constants.items():
            arguments[name] = value.copy() if isinstance(value, np.ndarray) else value
        return (self._values if call.kind == Kind.VALUE else self._derivatives)(call, arguments)

    def _derivatives(self, call: Call, arguments: dict[str, Any]) -> Outcome:
        shapes = call.layout
        assert shapes.outputs is not None
        rows, columns = spans(self.outputs, shapes.outputs), spans(self.inputs, shapes.inputs)

        def converted(entries: Floats, places: Indices | slice = slice(None)) -> Floats:
            if not self.conversions:
                return entries
            factors = np.ones(len(call.inputs))
            for name, conversion in self.conversions.items():
                own = slice(*columns[name])
                factors[own] = conversion.rate(call.inputs[own])
            return entries * factors[places]

        if call.seed is None:
            if (jacobian := self.callables[1]) is None:
                raise ProblemError(
                    "with jacobian=True its factory must return (function, jacobian)"
                )
            blocks = self._called(partial(jacobian, **arguments))
            own = read_blocks(blocks, rows, columns, self.constants, self.unused)
            return Outcome(jacobian=own._replace(values=converted(own.values, own.columns)))
        if call.kind == Kind.JVP:
            assert self.jvp is not None
            tangents = _named(self.inputs, converted(call.seed), shapes.inputs)
            product = self._called(partial(self.jvp, arguments, tangents))
            return Outcome(read_product(product, rows, (), self.unused))
        assert self.vjp is not None
        cotangents = _named(self.outputs, call.seed, shapes.outputs)
        product = self._called(partial(self.vjp, arguments, cotangents))
        return Outcome(converted(read_product(product, columns, self.constants, ())))

    def _values(self, call: Call, arguments: dict[str, Any]) -> Outcome:
        function, copies = self.callables[0], []
        stages = getattr(function, "takes_artifacts", False)
        for name, artifact in zip(self.file_inputs, call.artifacts, strict=True):
            arguments[name] = artifact
            if not stages:
                # A function may change its file, which other calls have yet to read.
                copies.append(FileArtifact.taken(artifact.folder, artifact.name, None))
                arguments[name] = Path(copies[-1])
        returned = self._called(partial(function, **arguments))
        artifacts = tuple(returned[name] for name in self.file_outputs)
        for name, artifact in zip(self.file_outputs, artifacts, strict=True):
            # Of the call and not of the content, which may hold a date: a replay finds it again.
            digest = hashlib.sha256(f"{self.name}/{name}".encode() + call.inputs.tobytes())
            returned[name] = artifact.number = float(int.from_bytes(digest.digest()[:6]))
        layout = call.layout.outputs
        values = by_name(returned, self.returned) if self.returned else returned
        outputs, shapes = read_outputs(values, self.outputs, layout, self.goals, self.unused)
        sources = getattr(returned, "sources", ()) if stages else ()
        return Outcome(outputs, shapes=shapes, artifacts=artifacts, sources=sources)

    def _called(self, function: Callable[[], Any]) -> Any:
        evaluate = partial(_quietly, function, self.inputs)
        return evaluate() if self.timeout is None else call_within(self.timeout, evaluate)


def _named(names: Sequence[str], flat: Floats, shapes: Sequence[Shape]) -> dict[str, Any]:
    return dict(zip(names, unflatten(flat, shapes), strict=True))


def varied(inputs: Collection[str]) -> list[str]:
    """Return those of the present call's inputs that are no constants."""
    known = _VARIED.get()
    return [name for name in inputs if known is None or name in known]


def _quietly(function: Callable[[], Any], inputs: tuple[str, ...]) -> Any:
    before = _VARIED.set(inputs)
    try:
        # A NaN at a trial point is reported as a failure; NumPy need not print it as well.
        with np.errstate(all="ignore"):
            return function()
    finally:
        _VARIED.reset(before)


def _fault(error: BaseException) -> Fault:
    if isinstance(error, ProblemError | EvaluationError | CallTimeoutError):
        mistake, timed_out = isinstance(error, ProblemError), isinstance(error, CallTimeoutError)
        trace = error.trace if isinstance(error, TracedError) else ""
        return Fault(str(error), trace, mistake=mistake, timed_out=timed_out)
    own = traceback.TracebackException.from_exception(error)
    own.stack[:] = [frame for frame in own.stack if frame.filename != __file__]
    return Fault(f"{type(error).__name__}: {error}", "".join(own.format()))
