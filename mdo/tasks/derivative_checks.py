"""One discipline's Jacobian and products, compared with central differences."""

from dataclasses import dataclass, replace

import numpy as np

from mdo.modelling.values import Index
from mdo.modelling.wiring import Wiring
from mdo_subsystems.arrays import Floats
from mdo_subsystems.evaluation import noise
from mdo_subsystems.evaluation.calls import Kind
from mdo_subsystems.evaluation.differences import CENTRAL, difference
from mdo_subsystems.evaluation.fields.products import Multiplier
from mdo_subsystems.evaluation.local_function import LocalFunction
from mdo_subsystems.evaluation.plans import Plan, Request

# Of a wider discipline, this many evenly spread inputs are checked.
MOST_COLUMNS = 200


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
    local = replace(local, element=plain, noise=plain.noise(local.outputs))
    names = _Names(wiring, local)
    checks = {}
    if element.has_jacobian:
        checks[Kind.JACOBIAN] = yield from _jacobian(local, names)
    if element.products:
        # One direction for each input, so that a wrong product is traced to its name.
        draw = np.random.default_rng(0).uniform(0.5, 1, len(local.x))
        move = local.inward(draw * local.scale)
        directions = np.array([move * (names.of_input == each) for each in names.inputs])
        images, errors = yield from Multiplier(local, Kind.JVP, reads_fields=True)(directions)
        for kind in sorted(element.products):
            test = _jvp if kind == Kind.JVP else _vjp
            checks[kind] = yield from test(local, names, directions, images, errors)
    return checks


class _Names:
    """In the problem's terms, for the rows that are in the model."""

    def __init__(self, wiring: Wiring, local: LocalFunction) -> None:
        element = local.element
        assert element.layout.outputs is not None
        reads, writes = wiring.reads[element.discipline], wiring.outputs(element.discipline)
        self.inputs = list(dict.fromkeys(reads))
        pairs = list(zip(reads, element.layout.inputs, strict=True))
        self.of_input = np.repeat(reads, [int(np.prod(shape)) for _, shape in pairs])
        self.columns = Index(dict(pairs))
        self.rows = Index(dict(zip(writes, element.layout.outputs, strict=True)))
        self.kept = (
            np.arange(self.rows.size) if element.kept is None else np.flatnonzero(element.kept)
        )
        self.of_output = np.array(self.rows.names())[self.kept]
        # Inputs that are one variable add up, as they do in the model's Jacobian.
        self.merged = np.concatenate([self.columns.positions(name) for name in reads])

    def row(self, row: int) -> str:
        return self.rows.label(int(self.kept[row]))


def _jacobian(local: LocalFunction, names: _Names) -> Plan[JacobianCheck | None]:
    [outcome] = yield [Request(local.element, local.x, Kind.JACOBIAN)]
    if outcome.jacobian is None:
        return None
    spread = np.linspace(0, names.columns.size - 1, MOST_COLUMNS).round()
    chosen = np.isin(names.merged, spread) & (local.upper > local.lower)
    if not chosen.any():
        return JacobianCheck("no free input", 0.0, 0.0, 0.0)
    lower, upper = (np.where(chosen, bound, local.x) for bound in (local.lower, local.upper))
    [estimate] = yield from difference([replace(local, lower=lower, upper=upper)])
    columns, first = np.unique(names.merged[chosen], return_index=True)
    supplied, differenced, uncertain = (
        each._replace(columns=names.merged[each.columns])
        .matrix((len(local.outputs), names.columns.size))[:, columns]
        .toarray()
        for each in (outcome.jacobian, estimate.jacobian, estimate.jacobian_error)
    )
    scale = local.scale[chosen][first]
    row, column, error = _worst(
        supplied * scale, differenced * scale, uncertain * scale, local.outputs
    )
    entry = f"d {names.row(row)}/d {names.columns.label(int(columns[column]))}"
    return JacobianCheck(
        entry, float(supplied[row, column]), float(differenced[row, column]), error
    )


def _jvp(
    local: LocalFunction, names: _Names, directions: Floats, images: Floats, errors: Floats
) -> Plan[JacobianCheck | None]:
    outcomes = yield [Request(local.element, local.x, Kind.JVP, each) for each in directions]
    if any(each.failed for each in outcomes):
        return None
    supplied = np.array([each.outputs for each in outcomes]).T
    row, column, error = _worst(supplied, images.T, errors.T, local.outputs)
    entry = f"d {names.row(row)} along a move of {names.inputs[column]}"
    return JacobianCheck(entry, float(supplied[row, column]), float(images[column, row]), error)


def _vjp(
    local: LocalFunction, names: _Names, directions: Floats, images: Floats, errors: Floats
) -> Plan[JacobianCheck | None]:
    """Compare w . (J v) with (J' w) . v, for weights w on one output at a time."""
    outputs = list(dict.fromkeys(names.of_output.tolist()))
    draw = np.random.default_rng(1).uniform(0.5, 1, len(local.outputs))
    weights = np.array([draw * (names.of_output == each) for each in outputs])
    outcomes = yield [Request(local.element, local.x, Kind.VJP, each) for each in weights]
    if any(each.failed for each in outcomes):
        return None
    supplied, differenced = (
        np.array([each.outputs for each in outcomes]) @ directions.T,
        weights @ images.T,
    )
    row, column, error = _worst(
        supplied, differenced, weights @ errors.T, weights @ np.abs(local.outputs)
    )
    entry = f"a sum of d {outputs[row]} along a move of {names.inputs[column]}"
    return JacobianCheck(
        entry, float(supplied[row, column]), float(differenced[row, column]), error
    )


def _worst(
    supplied: Floats, differenced: Floats, uncertain: Floats, outputs: Floats
) -> tuple[int, int, float]:
    """Find the largest relative error. An entry that is tiny for its row or output counts less."""
    sizes = np.maximum(np.abs(supplied), np.abs(differenced))
    sizes = np.maximum(sizes, 1e-3 * sizes.max(axis=1, keepdims=True))
    sizes = np.maximum(sizes, 1e-5 * np.maximum(np.abs(outputs), 1)[:, None])
    errors = np.maximum(np.abs(supplied - differenced) - 3 * uncertain, 0) / sizes
    row, column = np.unravel_index(errors.argmax(), errors.shape)
    return int(row), int(column), float(errors[row, column])
