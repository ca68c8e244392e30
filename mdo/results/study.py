"""A study's findings, with their views as text, JSON, CSV, a data frame and HTML."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from mdo.modelling.disciplines import PathLike
from mdo.results.encoding import plain
from mdo.results.influence import Influence, influence
from mdo.results.result import Result
from mdo.results.spreadsheets import write_rows
from mdo.results.study_findings import StudyFindings, rows_of
from mdo.results.study_summary import study_summary
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.terminal import visible


@dataclass(frozen=True, repr=False, kw_only=True)
class Study(StudyFindings[Result]):
    """A sequence of results, in an order that does not depend on the workers."""

    def influence(self, output: str) -> Influence | None:
        """Say which inputs matter to a scalar output of a sample, if it has the points for that."""
        return influence(self, output)

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain data. NaN and infinity become None."""
        data = {each.name: getattr(self, each.name) for each in fields(self)}
        data |= {"status": self.status.value, "results": []}
        return dict(plain(data)) | {"results": [each.to_dict() for each in self]}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each result: its status, inputs, and outputs of up to 32 entries."""
        columns, rows = self._table()
        write_rows(Path(path), [columns, *([plain(row.get(c)) for c in columns] for row in rows)])

    def to_frame(self) -> Any:
        """Return the same table as a `pandas.DataFrame`."""
        try:
            import pandas
        except ImportError:
            raise ProblemError("to_frame needs pandas; install it, or use to_csv") from None
        columns, rows = self._table()
        return pandas.DataFrame(rows, columns=columns).set_index("number")

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        Path(path).write_text(self._html(whole_page=True), "utf-8", "backslashreplace")

    def _table(self) -> tuple[list[str], list[dict[str, Any]]]:
        rows = rows_of(self)
        fullest_first = sorted(rows, key=len, reverse=True) or [{"number": 0}]
        return list(dict.fromkeys(name for row in fullest_first for name in row)), rows

    def _repr_html_(self) -> str:
        return self._html(whole_page=False)

    def _html(self, whole_page: bool) -> str:
        from mdo.results.report import study_html  # Jinja2 is slow to import

        return study_html(self, whole_page)

    def __str__(self) -> str:
        return study_summary(self)

    def __repr__(self) -> str:
        return f"<Study by {self.kind}: {visible(self.message)}>"
