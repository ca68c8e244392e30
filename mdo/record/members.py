"""The runs of a study in its record. One that has ended is read back; any other is retraced.

After an edit of a discipline, each gets a new row, and begins where it had ended before.
"""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from mdo.engine.warm_start import WarmStart
from mdo.record.contents import MemberRow
from mdo.record.evaluations import Answers, Entry
from mdo.record.rows import dumps
from mdo.record.writer import Writer
from mdo.results.result import Result
from mdo.results.study import Study
from mdo_subsystems.calls.ledger import Finished
from mdo_subsystems.execution.executor import Executor, Wait
from mdo_subsystems.status import Status


class Members:
    def __init__(self, writer: Writer) -> None:
        self.writer, self.model = writer, writer.versions.model_number
        self.rows: dict[str, MemberRow] = {}  # of the present model, by case
        self.outdated: dict[str, MemberRow] = {}  # the last before those, that has ended
        for row in writer.old.members:
            if row.name == row.name_of(row.case, self.model):
                self.rows[row.case] = row
            elif row.result is not None and row.case not in self.rows:
                self.outdated[row.case] = row
        self.ids = {case: row.id for case, row in self.rows.items()}
        self.last_id = max((row.id for row in writer.old.members), default=0)
        whole = ("study", "max_calls")  # settings of the study, and not of its runs
        self.settings = dumps({k: each for k, each in writer.settings.items() if k not in whole})
        cases: dict[int | None, str] = {row.id: row.case for row in writer.old.members}
        self.entries: defaultdict[str, list[Entry]] = defaultdict(list)
        for entry in writer.old.evaluations.entries:
            self.entries[cases[entry.member]].append(entry)
        self.checked: set[tuple[int, str]] = set()  # disciplines, and constants that they have had
        self.is_checking = self.has_begun = False

    def prepare(self, name: str, executor: Executor, wait: Wait) -> Finished:
        """Give a run its recorded answers, and check the disciplines against them.

        Return the calls that changed disciplines have answered for that, which the run can use.
        """
        recorded, entries = self.writer.old.evaluations, self.entries[name]
        own = recorded.only(self.writer.holding(entries))
        self.writer.know_files(executor, recorded.only(entries))
        wait(lambda: not self.is_checking)
        self.is_checking = True
        try:
            # A run that has a row of the present model has passed the check for an edit before.
            made = self._check(executor, own.entries if name in self.rows else entries)
        finally:
            self.is_checking = False
        ledger = executor.ledger
        ledger.enter(own.outlines(), is_recorded=True)
        for each in own.entries:  # other runs may have been answered from these
            if each.is_whole and ledger.cache is not None:
                ledger.cache.put(each.call, each.key, each.outcome)
        ledger.known, ledger.replaying = Answers(own), bool(own)
        ledger.save = partial(self._save, name, executor)
        return made

    def _check(self, executor: Executor, entries: Sequence[Entry]) -> Finished:
        """An edit may touch one run alone, so a discipline that shows one is checked in each.

        Any other is checked once, and again for each name or count that may select other data.
        """
        if not (self.writer.recheck and entries):
            return []
        cases = [
            {(index, ""), *((index, each) for each in _selectors(executor.settings.get(index, {})))}
            for index in range(len(executor.codes))
        ]
        done = {index for index, each in enumerate(cases) if each <= self.checked}
        checked, made = self.writer.check(executor, entries, done)
        for index in checked:
            self.checked |= cases[index]
        return made

    def before_edit(self, name: str) -> tuple[Result, WarmStart | None] | None:
        """Return where a run ended under an earlier model, if it got beyond its start's calls."""
        if (row := self.outdated.get(name)) is None:
            return None
        result = Result.restored(json.loads(row.result or ""))
        return (result, self.writer.warm_start(row.id)) if result.history else None

    def ended(self, name: str) -> tuple[Result, WarmStart | None] | None:
        row = self.rows.get(name)
        if row is None or row.result is None or row.settings != self.settings:
            return None
        result = Result.restored(json.loads(row.result))
        if result.status == Status.ITERATION_LIMIT:
            return None  # the limit counts from the resume
        return result, self.writer.warm_start(row.id)

    def end(self, name: str, result: Result, warm_start: WarmStart | None) -> None:
        member, self.writer.has_results = self._id(name), True
        with self.writer.transaction():
            row = self.settings, result.to_json(), member
            self.writer.execute("UPDATE members SET settings = ?, result = ? WHERE id = ?", row)
            self.writer.keep_warm_start(warm_start, member)

    def finish(self, study: Study) -> None:
        self._begin()
        with self.writer.transaction():
            self.writer.update("result", study.to_dict())

    def _begin(self) -> None:
        if not self.has_begun:
            self.writer.begin(0, {})
            self.has_begun = True

    def _id(self, name: str) -> int:
        self._begin()
        if name not in self.ids:
            own = MemberRow.name_of(name, self.model)
            self.last_id = number = self.last_id + 1
            with self.writer.transaction():
                query = "INSERT OR IGNORE INTO members (id, name) VALUES (?, ?)"
                self.writer.execute(query, (number, own))
            self.ids[name] = number
        return self.ids[name]

    def _save(self, name: str, executor: Executor, finished: Finished) -> None:
        executor.ledger.replaying = False
        self.writer.save(executor.ledger, finished, member=self._id(name))


def _selectors(constants: Mapping[str, object]) -> list[str]:
    return [repr(each) for each in constants.items() if not isinstance(each[1], float | np.ndarray)]
