"""The runs of a study in its record. One that has ended is read back; any other is retraced."""

import json
from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np

from mdo.engine.warm_start import WarmStart
from mdo.record.evaluations import Answers, Entry, Evaluations
from mdo.record.rows import dumps
from mdo.record.writer import Writer
from mdo.results.result import Result
from mdo.results.study import Study
from mdo_subsystems.calls.ledger import Finished
from mdo_subsystems.execution.executor import Executor, Wait
from mdo_subsystems.status import Status


class Members:
    def __init__(self, writer: Writer, recheck: bool) -> None:
        self.writer, self.rows = writer, {row.name: row for row in writer.old.members}
        self.ids = {row.name: row.id for row in writer.old.members}
        whole = ("study", "max_calls")  # settings of the study, and not of its runs
        self.settings = dumps({k: each for k, each in writer.settings.items() if k not in whole})
        self.entries: defaultdict[int | None, list[Entry]] = defaultdict(list)
        for entry in writer.old.evaluations.entries:
            self.entries[entry.member].append(entry)
        self.recheck = recheck
        self.checked: set[tuple[int, str]] = set()  # disciplines, and constants that they have had
        self.is_checking = self.has_begun = False

    def prepare(self, name: str, executor: Executor, wait: Wait) -> None:
        """Give a run its recorded answers, and check the disciplines against them."""
        own = self.writer.old.evaluations.only(self.entries[self.ids.get(name, 0)])
        self.writer.know_files(executor, own)
        wait(lambda: not self.is_checking)
        self.is_checking = True
        try:
            if self.recheck and own:
                self._check(executor, own)
        finally:
            self.is_checking = False
        ledger = executor.ledger
        ledger.enter(own.outlines(), is_recorded=True)
        for each in own.entries:  # other runs may have been answered from these
            if each.is_whole and ledger.cache is not None:
                ledger.cache.put(each.call, each.key, each.outcome)
        ledger.known, ledger.replaying = Answers(own), bool(own)
        ledger.save = partial(self._save, name, executor)

    def _check(self, executor: Executor, own: Evaluations) -> None:
        """An edit may touch one run alone, so a discipline that shows one is checked in each.

        Any other is checked once, and again for each name or count that may select other data.
        """
        cases = [
            {(index, ""), *((index, each) for each in _selectors(executor.settings.get(index, {})))}
            for index in range(len(executor.codes))
        ]
        done = {index for index, each in enumerate(cases) if each <= self.checked}
        for index in self.writer.recheck(executor, own, done - self.writer.edited):
            self.checked |= cases[index]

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
        with self.writer.transaction() as execute:
            row = self.settings, result.to_json(), member
            execute("UPDATE members SET settings = ?, result = ? WHERE id = ?", row)
            self.writer.keep_warm_start(warm_start, member)

    def finish(self, study: Study) -> None:
        self._begin()
        with self.writer.transaction():
            self.writer.update_fingerprints()
            self.writer.update("result", study.to_dict())

    def _begin(self) -> None:
        if not self.has_begun:
            self.writer.begin(0, {})
            self.has_begun = True

    def _id(self, name: str) -> int:
        self._begin()
        if name not in self.ids:
            with self.writer.transaction() as execute:
                added = execute("INSERT INTO members (name) VALUES (?)", (name,))
            self.ids[name] = added.lastrowid or 0
        return self.ids[name]

    def _save(self, name: str, executor: Executor, finished: Finished) -> None:
        executor.ledger.replaying = False
        self.writer.save(executor.ledger, finished, member=self._id(name))


def _selectors(constants: Mapping[str, object]) -> list[str]:
    return [repr(each) for each in constants.items() if not isinstance(each[1], float | np.ndarray)]
