"""The calls of earlier records that still hold after the problem was edited.

A discipline's calls hold if it has the same names and constants, if it is shown to be the version
that made them, if it repeats a recorded answer, and if all that is true of whatever makes the files
that it reads.
"""

import json
from collections import ChainMap, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdo.engine.warm_start import WarmStart
from mdo.names.values import Values
from mdo.record import settings, store
from mdo.record.contents import contents_of
from mdo.record.evaluations import RecordedCall
from mdo.record.fingerprint import Fingerprint, fingerprints
from mdo.record.loading import load
from mdo.record.rechecking import changes
from mdo.record.reused_table import ReusedTable, Sample, sample_of
from mdo.record.versions import Versions
from mdo.results.description import Description
from mdo.results.encoding import plain
from mdo.results.study import Study
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.messages import Call, Key, Kind, Outcome
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.status import GIVEN_UP, Status


class End(NamedTuple):
    """Where an earlier run ended, and what it had learned."""

    start: dict[str, Any]
    warm_start: WarmStart | None
    edited: set[int]  # the disciplines whose noise it does not know


class Reused:
    """The records and tables of `reuse=`, beside the present problem's wiring and description."""

    def __init__(
        self, paths: Sequence[Path], wiring: Wiring, description: Description, recheck: bool
    ) -> None:
        present = cache(partial(fingerprints, wiring))
        self.sources = [
            ReusedTable(path, wiring, description, recheck)
            if path.is_file() and not store.is_record(path)
            else _Record(path, wiring, description, present(), recheck)
            for path in paths
        ]
        self.records = [each for each in self.sources if isinstance(each, _Record)]
        self.tables = [each for each in self.sources if isinstance(each, ReusedTable)]

    def check(self, executor: Executor) -> None:
        """Leave out the disciplines that have changed, and say so."""
        for each in self.sources:
            each.check(executor)

    def answers(self, wiring: Wiring) -> Mapping[Key, Outcome]:
        """Return those that hold under this wiring's constants."""
        places: dict[Key, tuple[_Record, RecordedCall]] = {}
        for record in self.records:
            for index, entries in record.holding(wiring).items():
                places |= {(index, each.key[1], each.key[2]): (record, each) for each in entries}
        recorded: Any = _Answers(places)
        return ChainMap(recorded, *(each.answers(wiring) for each in self.tables))

    def samples(self, wiring: Wiring) -> dict[int, list[tuple[Floats, Floats, Floats]]]:
        """Return the tables' inputs, outputs and errors, by discipline, to fit surrogates to."""
        found = defaultdict(list)
        for index, inputs, outputs, errors in (s for t in self.tables for s in t.samples(wiring)):
            found[index].append((inputs, outputs, errors))
        return found

    def all_samples(self, wiring: Wiring) -> Iterator[Sample]:
        """Yield every call of a discipline's values that holds, with whichever options it had."""
        for each in self.sources:
            yield from each.all_samples(wiring)

    def end(self) -> End | None:
        """Return where the last of them that has a design says to start."""
        for each in reversed(self.sources):
            end = each.end() if isinstance(each, _Record) else End(each.start(), None, set())
            if end and end.start:
                return end
        return None


class _Record:
    def __init__(
        self,
        path: Path,
        wiring: Wiring,
        now: Description,
        present: Sequence[Fingerprint],
        recheck: bool,
    ) -> None:
        self.path, self.wiring, self.now, self.recheck = path, wiring, now, recheck
        self.contents = contents = contents_of(path)
        self.warm_start = contents.warm_start()
        with store.reading(path):
            self.then = Description(**contents.runs[-1].description)
            self.constants = self._constants()
        self.versions = Versions(contents, wiring, present, trusts_unseen=not recheck)
        self.reasons = {i: why for i in range(len(wiring.codes)) if (why := self._edit(i))}
        numbers = {code.name: index for index, code in enumerate(wiring.codes)}
        self.entries: defaultdict[int, list[RecordedCall]] = defaultdict(list)
        self.called: set[int] = set()
        for each in contents.evaluations.entries:
            index = numbers.get(self.then.names[each.call.discipline])
            if index is not None and not each.outcome.failed:
                self.called.add(index)
                if self.versions.holds(each, index):
                    self.entries[index].append(each)
        self._drop_unusable()

    def check(self, executor: Executor) -> None:
        if self.recheck:
            self._recheck(executor)
        for index, reason in sorted(self.reasons.items()):
            if index in self.called:
                name = self.wiring.codes[index].name
                executor.ledger.account.events.append(
                    f"{name!r} {reason}, so its calls in {self.path} are left out"
                )

    def holding(self, wiring: Wiring) -> dict[int, list[RecordedCall]]:
        # Of an object, a description has only the type. The fingerprint covers the stated one.
        stated, described = self.wiring.spec.held, self.now.parameters
        present = {
            name: described[name] if name in described and each is stated[name] else plain(each)
            for name, each in wiring.spec.held.items()
        }
        found = {}
        for index, entries in self.entries.items():
            if (sources := wiring.with_file_makers(index)).isdisjoint(self.reasons):
                read = {n for i in sources for n in wiring.spec.called[i].inputs.values()}
                alike = {
                    member
                    for member, then in self.constants.items()
                    if all(then.get(name) == present.get(name) for name in read)
                }
                found[index] = [each for each in entries if each.member in alike]
        return found

    def all_samples(self, wiring: Wiring) -> Iterator[Sample]:
        spec = wiring.spec
        known = ({n: then.get(n) for n in spec.choices} for then in self.constants.values())
        for options in {repr(each): each for each in known}.values():
            with suppress(ProblemError):  # those options are not listed any more
                own = Wiring(spec.with_values(options))
                for index, entries in self.holding(own).items():
                    calls = (each for each in entries if each.call.kind == Kind.VALUE)
                    for call, outcome in self.answered(index, calls):
                        assert outcome.outputs is not None
                        yield sample_of(own, call, outcome.outputs, outcome.shapes)

    def answered(
        self, index: int, entries: Iterable[RecordedCall]
    ) -> Iterator[tuple[Call, Outcome]]:
        for each in entries:
            call, outcome = self.contents.evaluations.only([each])[0]
            yield call._replace(discipline=index), outcome

    def end(self) -> End | None:
        """A variable whose stated start has been edited keeps that."""
        state, spec = self.contents.latest, self.wiring.spec
        if self.contents.members:  # a study's best run stands for it
            best = found.best if isinstance(found := load(self.path), Study) else found
            state = best.to_dict() if best is not None and best.history else None
        elif not self.contents.history:
            return None
        if not state:
            return None
        if state["status"] in (*GIVEN_UP, Status.UNBOUNDED) and not state.get("meets_limits"):
            return None
        known = self.warm_start
        last = {**state["values"], **(known.last if known else {})}
        values = {
            name: last[name]
            for name, each in spec.variables.items()
            if name in self.then.variables
            and np.array_equal(np.array(self.then.variables[name]["start"]), np.asarray(each.start))
        }
        if len(values) == len(spec.variables):
            for name in (each for each in self.wiring.couplings if each in last):
                guess = spec.guesses[name].start if name in spec.guesses else None
                if guess is None or guess.size == np.size(last[name]):
                    values[name] = last[name]
        finite = {n: v for n, v in values.items() if np.isfinite(np.array(v, float)).all()}
        same = {index for index, entries in self.holding(self.wiring).items() if entries}
        return End(finite, known, set(range(len(self.wiring.codes))) - same) if finite else None

    def _constants(self) -> dict[int | None, dict[str, Any]]:
        """Return those of each run. What a study varies is unknown for one that has not ended."""
        study = self.contents.runs[-1].settings.get("study", {"outline": {"varied": []}})
        unknown = dict.fromkeys(study["outline"]["varied"], object())
        found: dict[int | None, dict[str, Any]] = {None: self.then.parameters}
        for row in self.contents.members:
            given = json.loads(row.result)["given"] if row.result else {}
            found[row.id] = self.then.parameters | unknown | given
        return found

    def _edit(self, index: int) -> str | None:
        wiring, code = self.wiring, self.wiring.codes[index]
        names = {"inputs": wiring.reads[index], "outputs": wiring.outputs(index)}
        resized = (
            np.shape(self.then.variables[name]["start"]) != np.shape(np.asarray(each.start))
            for name, each in wiring.spec.variables.items()
            if name in names["inputs"] and name in self.then.variables
        )
        if self.then.disciplines.get(code.name) != names or any(resized):
            return "has other inputs or outputs now"
        return self.versions.doubts.get(index)

    def _drop_unusable(self) -> None:
        """An output that nothing used may have been NaN."""
        written = self.wiring.writer
        newly = {*self.wiring.goals, *self.wiring.couplings} - self.then.used_names()
        for index in {written[name] for name in newly if name in written}:
            entries = self.entries[index]
            self.entries[index] = [
                entry
                for entry, (_, outcome) in zip(entries, self.answered(index, entries), strict=True)
                if np.isfinite(np.asarray((outcome.jacobian or [outcome.outputs])[-1])).all()
            ]

    def _recheck(self, executor: Executor) -> None:
        """No fingerprint sees all that a function holds. Verification tests the derivatives."""
        latest = {}
        for index, entries in self.holding(self.wiring).items():
            if self.wiring.codes[index].file_outputs:
                executor.file_store.enter(self.answered(index, entries))
            code = self.wiring.codes[index]
            if code.is_deferred or code.name in self.contents.deferring:
                continue  # that would be to ask a person or a queue again
            latest[index] = self._latest(index, [e for e in entries if e.call.kind == Kind.VALUE])
        self.reasons |= changes(self.wiring, executor, latest)[0]
        self.reasons |= {i: "has other constants or bounds now" for i in latest if not latest[i]}

    def _latest(self, index: int, entries: list[RecordedCall]) -> list[tuple[Call, Outcome]]:
        """Return the last few calls that lie within the present bounds."""
        declared = self.wiring.spec.declared

        def is_inside(call: Call) -> bool:
            values = Values.named(self.wiring.reads[index], call.inputs, call.layout.inputs)
            return all(
                np.array_equal(
                    np.ravel(v), np.clip(np.ravel(v), *declared[n].limits.fitted(n, np.shape(v)))
                )
                for n, v in values.items()
                if n in declared
            )

        inside = (each for each in self.answered(index, reversed(entries)) if is_inside(each[0]))
        return list(islice(inside, settings.MOST_TRIES))[::-1]


class _Answers(Mapping[Key, Outcome]):
    def __init__(self, places: Mapping[Key, tuple[_Record, RecordedCall]]) -> None:
        self._places = places

    def __getitem__(self, key: Key) -> Outcome:
        record, entry = self._places[key]
        return next(record.answered(key[0], [entry]))[1]

    def __contains__(self, key: object) -> bool:
        return key in self._places

    def __iter__(self) -> Iterator[Key]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
