"""A table of earlier results, ours or anyone's, as a source of answers and of a start.

A row serves a discipline if it has all its inputs, all its outputs that are used, and no other
value for one of its constants. One such row of each discipline is repeated as a check. If that
gives the same numbers, the rows answer calls. If it gives them only to the digits that the table
shows, they only help to fit surrogates, since a difference with a rounded value would be wrong.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mdo.modelling.tables.cells import as_text, digits_of, is_rounded, last_place
from mdo.modelling.tables.sheets import Sheet
from mdo.names.values import Index, Values
from mdo.record import settings
from mdo.results.description import Description
from mdo.results.limits import Limit
from mdo.results.spreadsheets import heading
from mdo.results.study_findings import COLUMNS
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import Floats, Shape
from mdo_subsystems.calls.messages import Call, Key, Layout, Outcome
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.settings import TOLERANCE

Row = dict[str, Any]
# A discipline, its inputs by name with the options of the choices, and its outputs
Sample = tuple[int, dict[str, Any], Values]


def sample_of(wiring: Wiring, call: Call, outputs: Floats, shapes: tuple[Shape, ...]) -> Sample:
    index, options = call.discipline, {n: each.value for n, each in wiring.spec.choices.items()}
    inputs = Values.named(wiring.reads[index], call.inputs, call.layout.inputs)
    return index, {**inputs, **options}, Values.named(wiring.outputs(index), outputs, shapes)


class ReusedTable:
    def __init__(self, path: Path, wiring: Wiring, description: Description, recheck: bool) -> None:
        self.path, self.wiring, self.description, self.recheck = path, wiring, description, recheck
        spec = wiring.spec
        stated = dict.fromkeys([*wiring.writer, *spec.variables, "objective"], 0.0) | spec.held
        sheet = Sheet(
            path,
            stated,
            spec.choices,
            spec.units,
            spelling=lambda name: name if name == "objective" else as_text(heading(name, COLUMNS)),
            takes_any_column=True,
        )
        rows = map(sheet.filled, sheet.cells)
        self.rows = sorted(filter(None, rows), key=self._rank)  # the best first
        is_chosen = spec.choices and any(
            all(self._constant(row, name) is not None for name in spec.choices) for row in self.rows
        )
        if not is_chosen and not any(
            self._design(row) or any(self._calls(wiring, row)) for row in self.rows
        ):
            raise ProblemError(
                f"no row of {path} has all the design variables, or all the inputs of a discipline"
            )
        self.checked: dict[Key, Outcome] = {}
        self.shapes: dict[int, tuple[Shape, ...]] = {}  # of the outputs, where the rows may serve
        self.exact: set[int] = set()

    def check(self, executor: Executor) -> None:
        """Repeat one row of each discipline, which also shows the shapes of its outputs.

        It is the best of those with the most digits, which are not met by chance.
        """
        firsts: dict[int, tuple[Call, Row]] = {}
        for row in filter(self._is_inside, sorted(self.rows, key=self._digits, reverse=True)):
            for call in self._calls(self.wiring, row):
                if self._has_outputs(call.discipline, row):
                    firsts.setdefault(call.discipline, (call, row))
        with executor.ledger.checking():
            outcomes = executor.call([call for call, _ in firsts.values()])
        for (index, (call, row)), outcome in zip(firsts.items(), outcomes, strict=True):
            if not outcome.failed:
                self.checked[call.key] = outcome._replace(artifacts=())
            if complaint := self._compared(index, row, outcome):
                executor.ledger.account.events.append(f"{self.wiring.names[index]!r} {complaint}")

    def answers(self, wiring: Wiring) -> dict[Key, Outcome]:
        """Return those that hold under this wiring's constants."""
        found = {
            call.key: Outcome(outputs, shapes=self.shapes[call.discipline])
            for call, outputs in self._answered(wiring)
            if call.discipline in self.exact
        }
        is_alike = all(each is wiring.spec.held[n] for n, each in self.wiring.spec.held.items())
        return found | self.checked if is_alike else found

    def samples(self, wiring: Wiring) -> Iterator[tuple[int, Floats, Floats, Floats]]:
        """Yield a discipline, its inputs, its outputs, and the error that their rounding leaves."""
        for call, outputs in self._answered(wiring):
            errors = [last_place(each) / 2 if np.isfinite(each) else 0 for each in outputs]
            yield (
                call.discipline,
                call.inputs,
                outputs,
                np.multiply(errors, call.discipline not in self.exact),
            )

    def all_samples(self, wiring: Wiring) -> Iterator[Sample]:
        """Yield the calls of the rows that have passed the check, each under its own options."""
        for row in self.rows:
            with suppress(ProblemError):  # those options are not listed
                own = self._under_options(row, wiring)
                for call, outputs in self._answered(own, [row]):
                    yield sample_of(own, call, outputs, self.shapes[call.discipline])

    def start(self) -> dict[str, Any]:
        """Return the best row that has a whole design within the bounds, with its couplings."""
        for row in filter(self._is_inside, self.rows):
            if design := self._design(row):
                couplings = {name: self._value(row, name) for name in self.wiring.couplings}
                return design | {name: each for name, each in couplings.items() if each is not None}
        return {}

    def _compared(self, index: int, row: Row, outcome: Outcome) -> str | None:
        """Decide what a discipline's rows are good for. Say so, unless that is everything."""
        left_out = f"so its rows in {self.path} are left out"
        if outcome.outputs is None:
            return f"fails at the inputs of a row, {left_out}"
        self.shapes[index] = outcome.shapes
        if (theirs := self._outputs(index, row)) is None:
            del self.shapes[index]
            return f"has outputs of other shapes than the table, {left_out}"
        ours, theirs = outcome.outputs[np.isfinite(theirs)], theirs[np.isfinite(theirs)]
        precision = max(self.wiring.spec.disciplines[index].precision or 0, settings.SAME_VALUES)
        is_telling = max(map(digits_of, theirs), default=0) >= settings.TELLING_DIGITS
        if not self.recheck or (is_telling and np.allclose(ours, theirs, 2 * precision, 0)):
            self.exact.add(index)
        elif all(map(is_rounded, ours, theirs)):
            return f"may have more digits than {self.path} shows, so its rows there answer no call"
        else:
            del self.shapes[index]
            return f"gives other values now than in a row, {left_out}"
        return None

    def _digits(self, row: Row) -> int:
        numbers = (
            each
            for label, each in row.items()
            if isinstance(each, float) and label.partition("[")[0] in self.wiring.writer
        )
        return sum(min(digits_of(each), settings.TELLING_DIGITS) for each in numbers)

    def _under_options(self, row: Row, wiring: Wiring) -> Wiring:
        choices = wiring.spec.choices
        given = {name: self._constant(row, name) for name in choices}
        spec = wiring.spec.with_values({n: each for n, each in given.items() if each is not None})
        return Wiring(spec) if choices else wiring

    def _answered(
        self, wiring: Wiring, rows: Sequence[Row] | None = None
    ) -> Iterator[tuple[Call, Floats]]:
        for row in (rows or self.rows) if self.shapes else ():
            for call in self._calls(wiring, row):
                serves = call.discipline in self.shapes
                if serves and (outputs := self._outputs(call.discipline, row)) is not None:
                    yield call, outputs

    def _calls(self, wiring: Wiring, row: Row) -> Iterator[Call]:
        """Yield the call of each discipline whose inputs a row has. Files cannot be in a table."""
        for index, (reads, each) in enumerate(
            zip(wiring.network, wiring.spec.disciplines, strict=True)
        ):
            inputs = [value for name in reads if (value := self._value(row, name)) is not None]
            is_whole = len(inputs) == len(reads) and not each.file_outputs
            if is_whole and self._has_constants(wiring, row, each.inputs.values()):
                flat = np.concatenate([np.empty(0), *inputs], axis=None)
                yield Call(index, Layout(tuple(map(np.shape, inputs))), flat)

    def _has_constants(self, wiring: Wiring, row: Row, names: Any) -> bool:
        """A constant without a column is taken to be as stated, unless it is a choice."""
        for name in wiring.spec.constants.keys() & set(names):
            value, stated = wiring.spec.constants[name], self.wiring.spec.constants[name]
            theirs = self._constant(row, name)
            if theirs is None and name in self.wiring.spec.choices:
                return False
            if not np.array_equal(np.ravel(stated if theirs is None else theirs), np.ravel(value)):
                return False
        return True

    def _constant(self, row: Row, name: str) -> Any:
        """Return what a row has for a parameter or a choice, which need not be numbers."""
        choice = self.wiring.spec.choices.get(name)
        if name in row or choice is None:
            return row[name] if name in row else self._value(row, name)
        cells = [row.get(label) for label in Index({name: choice.shape}).labels()]
        return None if None in cells else np.array(cells).reshape(choice.shape)

    def _has_outputs(self, index: int, row: Row) -> bool:
        used = self.wiring.used.intersection(self.wiring.outputs(index))
        return bool(used) and all(self._value(row, name) is not None for name in used)

    def _outputs(self, index: int, row: Row) -> Floats | None:
        """An output that nothing uses may be missing, and is then NaN."""
        parts = []
        for name, shape in zip(self.wiring.outputs(index), self.shapes[index], strict=True):
            value = self._value(row, name, shape)
            if value is None and name in self.wiring.used:
                return None
            parts.append(np.full(shape, np.nan) if value is None else value)
        return np.array(np.concatenate(parts, axis=None), float)

    def _value(self, row: Row, name: str, shape: Shape | None = None) -> Floats | None:
        """Return a number, or an array from the columns of its entries, if the row has them all."""
        if shape is None and (declared := self.wiring.spec.declared.get(name)):
            shape = None if declared.start is None else declared.start.shape
        if shape is None:
            length = next(i for i in range(len(row) + 1) if f"{name}[{i}]" not in row)
            shape = (length,) if length else ()
        labels = [name] if name in row and np.prod(shape) == 1 else Index({name: shape}).labels()
        if not all(isinstance(row.get(label), float) for label in labels):
            return None
        return np.reshape([row[label] for label in labels], shape)

    def _design(self, row: Row) -> dict[str, Any]:
        spec = self.wiring.spec
        design = {n: self._value(row, n) for n in spec.variables if n not in spec.auxiliaries}
        return {} if any(each is None for each in design.values()) else design

    def _is_inside(self, row: Row) -> bool:
        values = Values.of(
            {n: v for n in self.wiring.spec.variables if (v := self._value(row, n)) is not None}
        )
        return all(
            each.is_met(TOLERANCE) for each in Limit.listed(self.description.variables, values, {})
        )

    def _rank(self, row: Row) -> tuple[bool, float, float]:
        """Rows for other constants come last. Before those, the order is that of results."""
        spec, named = self.wiring.spec, {n: self._value(row, n) for n in self.wiring.goals}
        values = Values.of({name: each for name, each in named.items() if each is not None})
        limited: dict[str, Any] = {}
        for label, each in spec.constraints.items():
            if (
                not each.minus
                and each.term.refs[0].name in values
                and label == each.term.refs[0].label
            ):
                limited[label] = values[each.term.refs[0]]
        limits = Limit.listed(self.description.constraints, Values.of(limited), {})
        excess = sum(each.relative_excess for each in limits if not each.is_met(TOLERANCE))
        objective = row.get("objective", spec.sign * np.inf)
        with suppress(KeyError):
            objective = sum(goal.weight * self._term(goal.term, values) for goal in spec.objective)
        return not self._has_constants(self.wiring, row, spec.inputs), excess, spec.sign * objective

    def _term(self, term: Any, values: Values) -> float:
        own = self.wiring.spec.derived.get(term.label, term)
        return float(np.sum(own.value(values) if hasattr(own, "value") else values[term.label]))
