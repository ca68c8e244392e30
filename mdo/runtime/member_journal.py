"""The journals of a study's runs. One that has ended is read back, and any other is retraced.

After an edit of a discipline, each gets a new row, and begins where it had ended before.
"""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mdo.engine.found import Found, Solved
from mdo.record.contents import MemberRow
from mdo.record.evaluations import Answers, Evaluations, RecordedCall
from mdo.record.rows import dumps
from mdo.record.writer import Writer
from mdo.reductions.instance import Instance
from mdo.results.decoding import decoded
from mdo.results.result import Result
from mdo.results.study import Study
from mdo.runtime.journal import Drive, Journal
from mdo.runtime.run import Run
from mdo_subsystems.calls.messages import Finished
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.status import Status, Stop


class MemberJournal(Journal):
    def __init__(self, members: "Members", run: Run) -> None:
        super().__init__(run)
        self.members, self.name = members, run.instance.name
        self.before_edit = members.before_edit(self.name)

    def prepare(self) -> None:
        ledger = self.run.ledger
        recorded, made = self.members.checked_calls(self.name, self.run.executor)
        ledger.account.enter(recorded.outlines())
        ledger.account.recorded = ledger.account.calls.copy()
        for each in recorded.entries:  # other runs may have been answered from these
            if each.is_whole and ledger.known.cache is not None:
                ledger.known.cache.put(each.call, each.key, each.outcome)
        ledger.known.own, ledger.replay.is_under_way = Answers(recorded), bool(recorded)
        ledger.listeners.append(self._save)
        ledger.adopt(made)
        self.run.keep = lambda: not ledger.replay.is_under_way

    def recall(self) -> Solved | None:
        if (ended := self.members.ended(self.name)) is None:
            return None
        instance = self.run.instance
        # The record holds JSON, in which an array is a list and a path is a text.
        given = instance.found_back(instance.at_start(Stop(ended.result.status, ""))).given
        return ended._replace(result=replace(ended.result, given=given))

    def resume(self, instance: Instance, drive: Drive) -> Found:
        return drive(instance.resumed(self.before_edit) if self.before_edit else instance)

    def finish(self, solved: Solved, is_cut_short: bool) -> Solved:
        """After an edit, the history shows a second start, unless the old end was only verified."""
        new = solved.result.history
        if self.before_edit and new and solved.result.status != Status.EVALUATED:
            old = self.before_edit.result.history
            more = [replace(each, iteration=len(old) + each.iteration) for each in new]
            history = (*old, *more * (len(more) > 1))
            solved = solved._replace(result=replace(solved.result, history=history))
        if not is_cut_short:
            self.members.end(self.name, solved)
        return solved

    def _save(self, finished: Finished) -> None:
        self.run.ledger.replay.is_under_way = False
        self.members.writer.save(self.run.ledger, finished, member=self.members.id_of(self.name))


class Members:
    """The table of a study's runs in its record. Each goes by the name of its instance."""

    def __init__(self, writer: Writer) -> None:
        self.writer, self.model = writer, writer.versions.model_number
        self.rows: dict[str, MemberRow] = {}  # of the present model, by the run's name
        self.outdated: dict[str, MemberRow] = {}  # the last before those, that has ended
        for row in writer.old.members:
            if row.name == row.name_of(row.run, self.model):
                self.rows[row.run] = row
            elif row.result is not None and row.run not in self.rows:
                self.outdated[row.run] = row
        self.ids = {name: row.id for name, row in self.rows.items()}
        self.last_id = max((row.id for row in writer.old.members), default=0)
        whole = ("study", "max_calls")  # settings of the study, and not of its runs
        self.settings = dumps({k: each for k, each in writer.settings.items() if k not in whole})
        names: dict[int | None, str] = {row.id: row.run for row in writer.old.members}
        self.entries: defaultdict[str, list[RecordedCall]] = defaultdict(list)
        for entry in writer.old.evaluations.entries:
            self.entries[names[entry.member]].append(entry)
        self.checked: set[tuple[int, str]] = set()  # disciplines, and constants that they have had
        self.is_checking = self.has_begun = False

    def checked_calls(self, name: str, executor: Executor) -> tuple[Evaluations, Finished]:
        """Return a run's recorded calls that still hold, once the disciplines pass their check.

        Also return the calls that edited disciplines have answered for it, which the run can use.
        """
        recorded, entries = self.writer.old.evaluations, self.entries[name]
        own = recorded.only(self.writer.holding(entries))
        self.writer.know_files(executor, recorded.only(entries))
        if self.is_checking:
            executor.wait(lambda: not self.is_checking)
        self.is_checking = True
        try:
            # A run that has a row of the present model has passed the check for an edit before.
            return own, self._check(executor, own.entries if name in self.rows else entries)
        finally:
            self.is_checking = False

    def _check(self, executor: Executor, entries: Sequence[RecordedCall]) -> Finished:
        """An edit may touch one run alone, so a discipline that shows one is checked in each.

        Any other is checked once, and again for each name or count that may select other data.
        """
        if not (self.writer.recheck and entries):
            return []
        wanted = [
            {(index, ""), *((index, each) for each in _selectors(executor.settings.get(index, {})))}
            for index in range(len(executor.codes))
        ]
        done = {index for index, each in enumerate(wanted) if each <= self.checked}
        checked, made = self.writer.check(executor, entries, done)
        for index in checked:
            self.checked |= wanted[index]
        return made

    def before_edit(self, name: str) -> Solved | None:
        """Return where a run ended under an earlier model, if it got beyond its start's calls."""
        if (row := self.outdated.get(name)) is None:
            return None
        result = decoded(json.loads(row.result or ""), Result)
        return Solved(result, self.writer.warm_start(row.id)) if result.history else None

    def ended(self, name: str) -> Solved | None:
        row = self.rows.get(name)
        if row is None or row.result is None or row.settings != self.settings:
            return None
        result = decoded(json.loads(row.result), Result)
        if result.status == Status.ITERATION_LIMIT:
            return None  # the limit counts from the resume
        return Solved(result, self.writer.warm_start(row.id))

    def end(self, name: str, solved: Solved) -> None:
        member, self.writer.has_results = self.id_of(name), True
        with self.writer.transaction():
            row = self.settings, solved.result.to_json(), member
            self.writer.execute("UPDATE members SET settings = ?, result = ? WHERE id = ?", row)
            self.writer.keep_warm_start(solved.warm_start, member)

    def finish(self, study: Study) -> None:
        self._begin()
        with self.writer.transaction():
            self.writer.update("result", study.to_dict())

    def _begin(self) -> None:
        if not self.has_begun:
            self.writer.begin(0, {})
            self.has_begun = True

    def id_of(self, name: str) -> int:
        self._begin()
        if name not in self.ids:
            own = MemberRow.name_of(name, self.model)
            self.last_id = number = self.last_id + 1
            with self.writer.transaction():
                query = "INSERT OR IGNORE INTO members (id, name) VALUES (?, ?)"
                self.writer.execute(query, (number, own))
            self.ids[name] = number
        return self.ids[name]


def _selectors(constants: Mapping[str, object]) -> list[str]:
    return [repr(each) for each in constants.items() if not isinstance(each[1], float | np.ndarray)]
