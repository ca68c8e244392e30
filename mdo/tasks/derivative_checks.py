"""One discipline's Jacobian and products, compared with central differences."""

from dataclasses import dataclass, replace

import numpy as np

from mdo.names.values import Index
from mdo.tasks import settings
from mdo.wiring.wiring import Wiring
from mdo_coordinators.verification.settings import NOISE_FACTOR
from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.messages import Kind
from mdo_subsystems.calls.plans import Plan, attempt, together
from mdo_subsystems.derivatives import noise
from mdo_subsystems.derivatives.differences import CENTRAL, difference
from mdo_subsystems.derivatives.probes import inward
from mdo_subsystems.elements.group.products import Multiplier
from mdo_subsystems.elements.plain import Plain
from mdo_subsystems.model.element import LocalFunction


@dataclass(frozen=True)
class JacobianCheck:
    """The entry of a supplied Jacobian that differs most from central differences."""

    entry: str
    supplied: float
    differenced: float
    error: float


def compare(wiring: Wiring, local: LocalFunction) -> Plan[dict[Kind, JacobianCheck | None]]:
    """Return the worst entry of each kind of derivative that is supplied; None where it fails."""
    element, index = local.element, local.element.discipline
    assert isinstance(element, Plain)
    if not (element.has_jacobian or element.products) or not element.size or not len(local.x):
        return {}
    if wiring.codes[index].file_inputs or wiring.codes[index].file_outputs:
        return {}  # a chain of files is differenced as a whole
    accuracy = element.accuracy if element.precision else (yield from noise.measure(local))
    plain = replace(
        element,
        has_jacobian=False,
        products=frozenset(),
        pattern=None,
        accuracy=replace(accuracy, samples=CENTRAL),
    )
    local, names = replace(local, element=plain), _Names(wiring, plain)
    checks = {}
    if element.has_jacobian:
        checks[Kind.JACOBIAN] = yield from attempt(_jacobian(plain, local, names))
    if element.products:
        # One direction for each input, so that a wrong product is traced to its name.
        draw = np.random.default_rng(0).uniform(0.5, 1, len(local.x))
        move = inward(draw * local.scale, local.x, local.lower, local.upper)
        directions = np.array([move * (names.of_input == each) for each in names.inputs])
        images, errors = yield from Multiplier(local, Kind.JVP, reads_fields=True)(directions)
        for kind in sorted(element.products):
            test = _jvp if kind == Kind.JVP else _vjp
            checks[kind] = yield from attempt(test(plain, local, names, directions, images, errors))
    return checks


class _Names:
    """In the problem's terms, for the rows that are in the model."""

    def __init__(self, wiring: Wiring, element: Plain) -> None:
        assert element.layout.outputs is not None
        reads, writes = wiring.reads[element.discipline], wiring.outputs(element.discipline)
        self.inputs = list(dict.fromkeys(reads))
        pairs = list(zip(reads, element.layout.inputs, strict=True))
        self.of_input = np.repeat(reads, [int(np.prod(shape)) for _, shape in pairs])
        self.columns = Index(dict(pairs))
        self.rows = Index(dict(zip(writes, element.layout.outputs, strict=True)))
        kept = element.kept
        self.kept = np.arange(self.rows.size) if kept is None else np.flatnonzero(kept)
        self.of_output = np.array(self.rows.names())[self.kept]
        # Inputs that are one variable add up, as they do in the model's Jacobian.
        self.merged = np.concatenate([self.columns.positions(name) for name in reads])

    def row(self, row: int) -> str:
        return self.rows.label(int(self.kept[row]))


def _jacobian(element: Plain, local: LocalFunction, names: _Names) -> Plan[JacobianCheck]:
    jacobian = yield from element.jacobian(local.x)
    spread = np.linspace(0, names.columns.size - 1, settings.MOST_CHECKED_INPUTS).round()
    chosen = np.isin(names.merged, spread) & (local.upper > local.lower)
    if not chosen.any():
        return JacobianCheck("no free input", 0.0, 0.0, 0.0)
    estimate = yield from difference(local.only(chosen))
    assert estimate.error is not None
    columns, first = np.unique(names.merged[chosen], return_index=True)
    supplied, differenced, uncertain = (
        each._replace(columns=names.merged[each.columns])
        .matrix((len(local.outputs), names.columns.size))[:, columns]
        .toarray()
        for each in (jacobian, estimate.jacobian, estimate.error)
    )
    scale = local.scale[chosen][first]
    row, column, error = _worst(
        supplied * scale, differenced * scale, uncertain * scale, local.outputs
    )
    entry = f"d {names.row(row)}/d {names.columns.label(int(columns[column]))}"
    values = float(supplied[row, column]), float(differenced[row, column])
    return JacobianCheck(entry, *values, error)


def _jvp(
    element: Plain,
    local: LocalFunction,
    names: _Names,
    directions: Floats,
    images: Floats,
    errors: Floats,
) -> Plan[JacobianCheck]:
    products = (element.product(Kind.JVP, local.x, each) for each in directions)
    supplied = np.array((yield from together(products))).T
    row, column, error = _worst(supplied, images.T, errors.T, local.outputs)
    entry = f"d {names.row(row)} along a move of {names.inputs[column]}"
    return JacobianCheck(entry, float(supplied[row, column]), float(images[column, row]), error)


def _vjp(
    element: Plain,
    local: LocalFunction,
    names: _Names,
    directions: Floats,
    images: Floats,
    errors: Floats,
) -> Plan[JacobianCheck]:
    """Compare w . (J v) with (J' w) . v, for weights w on one output at a time."""
    outputs = list(dict.fromkeys(names.of_output.tolist()))
    draw = np.random.default_rng(1).uniform(0.5, 1, len(local.outputs))
    weights = np.array([draw * (names.of_output == each) for each in outputs])
    products = yield from together(element.product(Kind.VJP, local.x, each) for each in weights)
    supplied, differenced = np.array(products) @ directions.T, weights @ images.T
    sizes = weights @ np.abs(local.outputs)
    row, column, error = _worst(supplied, differenced, weights @ errors.T, sizes)
    entry = f"a sum of d {outputs[row]} along a move of {names.inputs[column]}"
    values = float(supplied[row, column]), float(differenced[row, column])
    return JacobianCheck(entry, *values, error)


def _worst(
    supplied: Floats, differenced: Floats, uncertain: Floats, outputs: Floats
) -> tuple[int, int, float]:
    """Find the largest relative error. An entry that is tiny for its row or output counts less."""
    sizes = np.maximum(np.abs(supplied), np.abs(differenced))
    sizes = np.maximum(sizes, settings.SMALL_IN_ROW * sizes.max(axis=1, keepdims=True))
    sizes = np.maximum(sizes, settings.SMALL_FOR_OUTPUT * np.maximum(np.abs(outputs), 1)[:, None])
    errors = np.maximum(np.abs(supplied - differenced) - NOISE_FACTOR * uncertain, 0)
    errors /= sizes
    row, column = np.unravel_index(errors.argmax(), errors.shape)
    return int(row), int(column), float(errors[row, column])
