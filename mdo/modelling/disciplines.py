"""A discipline: a function with named inputs and outputs."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, Unpack

from mdo.modelling.limits import Limits
from mdo_subsystems.arguments import require_positive
from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.code import Function
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.external.queue import Queue
from mdo_subsystems.terminal import visible

Names: TypeAlias = str | Sequence[str] | Mapping[str, str]
PathLike: TypeAlias = str | os.PathLike[str]


class DisciplineOptions(TypedDict, total=False):
    """The keyword-only arguments of `Discipline`, for functions that pass them on."""

    precision: float | None
    sparsity: Mapping[str, Mapping[str, Any]] | None
    retries: int
    cpus: float | None
    gpus: float | None
    resources: Mapping[str, float] | None
    jvp: Function | None
    vjp: Function | None
    cost: float | None
    units: Mapping[str, str] | None
    coarse: Function | None


@dataclass
class Traits:
    """What is known of a discipline beyond its arguments. Adapters fill much of it in."""

    has_jacobian: bool
    is_factory: bool = False
    """Its function builds the real one, on the worker that is to call it."""
    optional: frozenset[str] = frozenset()
    """The inputs that have a default, so that the problem need not provide them."""
    defaults: dict[str, Any] = field(default_factory=dict)
    """Starts for those inputs that turn out to be couplings, by the problem's names."""
    lacks_partials: dict[str, str] = field(default_factory=dict)
    """The inputs for which its Jacobian is wrong, each with the reason."""
    file_outputs: frozenset[str] = frozenset()
    ranges: dict[str, Limits] = field(default_factory=dict)
    """Of the inputs beyond which it must not be called."""
    times: Floats | None = None
    """If its outputs are series, their times in seconds."""
    is_deferred: bool = False
    """A person or a queue answers its calls."""
    queue: Queue | None = None


class Discipline:
    """A function of the problem's variables. Calling the object calls the function.

    `inputs` and `outputs` are names, or dicts from the function's names to the problem's.

    Args:
        jacobian: Takes the same inputs and returns `{output: {input: block}}`.
        jvp: `jvp(inputs, tangents)` returns the outputs' tangents. All are dicts by name.
        vjp: `vjp(inputs, cotangents)` returns the inputs' cotangents.
        cost: Seconds per call, roughly. Costly disciplines are called less, and the others more.
        coarse: A quick twin with the same inputs and outputs: a function, or any discipline.
        units: Such as `{"L": "ft"}`, by the function's names. Inputs are converted to them.
        timeout: Seconds after which a call counts as failed.
        precision: The outputs' relative error, such as 1e-6. Estimated if not given.
        sparsity: `{output: {input: pattern}}`; differences then move several inputs at once.
        retries: How often a failed call is repeated at once, unless it timed out.
        cpus: With `gpus` and `resources`, what a Ray worker must hold to run it.
        files: Files or folders that it needs on other cluster nodes.
    """

    def __init__(
        self,
        name: str,
        function: Function,
        inputs: Names,
        outputs: Names,
        jacobian: Function | None = None,
        timeout: float | None = None,
        *,
        precision: float | None = None,
        sparsity: Mapping[str, Mapping[str, Any]] | None = None,
        retries: int = 1,
        cpus: float | None = None,
        gpus: float | None = None,
        resources: Mapping[str, float] | None = None,
        files: Iterable[PathLike] = (),
        jvp: Function | None = None,
        vjp: Function | None = None,
        cost: float | None = None,
        units: Mapping[str, str] | None = None,
        coarse: Function | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise ProblemError(f"a discipline's name is {name!r}; give it a non-empty string")
        self.name = name
        self.function = function
        self.inputs = name_map(inputs, f"the inputs of {name!r}")
        self.outputs = name_map(outputs, f"the outputs of {name!r}")
        self.jacobian = jacobian
        self.jvp, self.vjp = jvp, vjp
        self.timeout = timeout
        self.cost, self.coarse = cost, coarse
        self.units = name_map(units or {}, f"the units of {name!r}")
        self.precision = precision
        self.sparsity = sparsity
        self.retries = retries
        demands = {"CPU": cpus, "GPU": gpus, **(resources or {})}
        self.resources = {key: value for key, value in demands.items() if value}
        self.files = existing_paths(files, name)
        self._traits = Traits(has_jacobian=jacobian is not None)
        self._check()

    @staticmethod
    def from_factory(
        name: str,
        factory: Callable[[], Any],
        inputs: Names,
        outputs: Names,
        jacobian: bool = False,
        timeout: float | None = None,
        *,
        files: Iterable[PathLike] = (),
        **options: Unpack[DisciplineOptions],
    ) -> "Discipline":
        """Build the function where it runs, once per worker.

        `factory()` returns the function or, with `jacobian=True`, `(function, jacobian)`.
        """
        built = Discipline(name, factory, inputs, outputs, None, timeout, files=files, **options)
        built._traits = Traits(has_jacobian=jacobian, is_factory=True)
        return built

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        built = self.function() if self._traits.is_factory else self.function
        return (built[0] if isinstance(built, tuple) else built)(*args, **kwargs)

    def __repr__(self) -> str:
        inputs, outputs = (", ".join(names.values()) for names in (self.inputs, self.outputs))
        return visible(f"<{type(self).__name__} {self.name}: {inputs} -> {outputs}>")

    def _check(self) -> None:
        derivatives = (each for each in (self.jacobian, self.jvp, self.vjp) if each is not None)
        if not all(map(callable, (self.function, *derivatives))):
            raise ProblemError(
                f"the function and the derivatives of {self.name!r} must be callable"
            )
        if self.coarse is not None and not callable(self.coarse):
            raise ProblemError(
                f"the coarse twin of {self.name!r} is {self.coarse!r:.80}; "
                "give a function or a discipline"
            )
        if not self.outputs:
            raise ProblemError(f"discipline {self.name!r} has no outputs; name at least one")
        for own in self.units.keys() - {*self.inputs, *self.outputs}:
            raise ProblemError(f"{self.name!r} has a unit for {own!r}, which it does not have")
        numbers = {
            "timeout": self.timeout,
            "precision": self.precision,
            "cost": self.cost,
            **self.resources,
        }
        for label, number in numbers.items():
            if number is not None:
                require_positive(f"the {label} of {self.name!r}", number)
        if self.cost == float("inf"):
            raise ProblemError(f"the cost of {self.name!r} is infinite; give seconds per call")
        if self.precision is not None and self.precision >= 1:
            raise ProblemError(
                f"the precision of {self.name!r} is {self.precision}; "
                "give a relative error, such as 1e-6 for six digits"
            )
        if not isinstance(self.retries, int) or self.retries < 0:
            raise ProblemError(f"the retries of {self.name!r} must be a whole number, 0 or more")


def discipline(
    outputs: Names,
    *,
    name: str | None = None,
    inputs: Names | None = None,
    jacobian: Function | None = None,
    timeout: float | None = None,
    files: Iterable[PathLike] = (),
    **options: Unpack[DisciplineOptions],
) -> Callable[[Function], Discipline]:
    """Make a function a `Discipline`. Its parameters are its inputs.

    A parameter with a default keeps it unless the problem provides that name.
    """
    if callable(outputs):
        raise ProblemError('name the outputs: write @mdo.discipline(outputs=["y"])')

    def decorate(function: Function) -> Discipline:
        parameters = [
            parameter
            for parameter in inspect.signature(function).parameters.values()
            if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        ]
        names = [parameter.name for parameter in parameters] if inputs is None else inputs
        label = name or getattr(function, "__name__", type(function).__name__)
        built = Discipline(
            label, function, names, outputs, jacobian, timeout, files=files, **options
        )
        if inputs is None:
            optional = frozenset(p.name for p in parameters if p.default is not p.empty)
            traits_of(built).optional = optional
        built.__doc__ = function.__doc__
        return built

    return decorate


def traits_of(discipline: Discipline) -> Traits:
    return discipline._traits


def existing_paths(paths: Iterable[PathLike], owner: str) -> tuple[Path, ...]:
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    absolute = tuple(Path(path).absolute() for path in listed)
    for path in absolute:
        if not path.exists():
            raise ProblemError(f"discipline {owner!r} needs {path}, which does not exist")
    return absolute


def name_map(names: Names, what: str) -> dict[str, str]:
    if isinstance(names, Mapping):
        pairs = list(names.items())
    else:
        pairs = [(name, name) for name in ([names] if isinstance(names, str) else names)]
    if not all(isinstance(name, str) and name for pair in pairs for name in pair):
        raise ProblemError(f"{what} are {names!r}; give a list of names, or a dict of them")
    if len(dict(pairs)) < len(pairs):
        raise ProblemError(f"{what} repeat a name, in {names!r}; list each once")
    return dict(pairs)
