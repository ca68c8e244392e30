"""A run's findings, with their views as text, JSON, CSV and HTML."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from mdo.modelling.disciplines import PathLike
from mdo.results.encoding import plain
from mdo.results.findings import Findings
from mdo.results.sections.scenarios import cells, scenario_table
from mdo.results.sensitivities import Sensitivities
from mdo.results.spreadsheets import write_history, write_rows
from mdo.results.summary import summary


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(Findings):
    """`result[name]` is the value of any design variable or output."""

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain data. NaN and infinity become None."""
        data = {each.name: getattr(self, each.name) for each in fields(Result)}
        data |= {
            "status": self.status.value,
            "timeline": [span._asdict() for span in self.timeline],
        }
        head = {"success": self.success, "iterations": self.iterations, "design": self.design}
        return dict(plain(head | data))

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def to_csv(self, path: PathLike) -> None:
        """Write the history, with the design of every iteration."""
        write_history(Path(path), self.history)

    def scenarios_to_csv(self, path: PathLike) -> None:
        """Write a row for each scenario with its limited values, the tightest first."""
        write_rows(Path(path), cells(scenario_table(self)))

    def report(self, path: PathLike, sensitivities: Sensitivities | None = None) -> None:
        """Write one self-contained HTML page."""
        Path(path).write_text(self._html(True, sensitivities), "utf-8", "backslashreplace")

    def _repr_html_(self) -> str:
        return self._html(whole_page=False)

    def _html(self, whole_page: bool, sensitivities: Sensitivities | None = None) -> str:
        from mdo.results.report import result_html  # Jinja2 is slow to import

        return result_html(self, whole_page, sensitivities)

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return (
            f"<Result {self.status}: objective {self.objective:.8g}, {self.iterations} iterations>"
        )
