"""A run's findings, with their views as text, JSON, CSV and HTML."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from mdo.modelling.disciplines import PathLike
from mdo.modelling.values import Values
from mdo.results.description import Description, number, plain
from mdo.results.findings import Failure, Findings, Iteration, Violation
from mdo.results.fit import Fit
from mdo.results.scenario_table import cells, scenario_table
from mdo.results.sensitivities import Sensitivities
from mdo.results.spreadsheets import write_history, write_rows
from mdo.results.summary import summary
from mdo.results.uncertainty import Uncertainty
from mdo_subsystems.calls.ledger import Span
from mdo_subsystems.status import Status


@dataclass(frozen=True, repr=False)
class Result(Findings):
    """`result[name]` is the value of any design variable or output."""

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain data. NaN and infinity become None."""
        data = {each.name: getattr(self, each.name) for each in fields(Result)}
        data |= {
            "status": self.status.value,
            "history": [vars(entry) for entry in self.history],
            "failures": [vars(failure) for failure in self.failures],
            "timeline": [span._asdict() for span in self.timeline],
            "description": vars(self.description),
        }
        head = {"success": self.success, "iterations": self.iterations, "design": self.design}
        return dict(plain(head | data))

    @staticmethod
    def restored(data: Mapping[str, Any]) -> "Result":
        """Undo `to_dict`."""
        members = {each.name: data[each.name] for each in fields(Result) if each.name in data}
        numbers = ("objective", "violation", "optimality", "possible_gain")
        members |= {name: number(data[name]) for name in numbers}
        members |= {name: Values.of(data[name]) for name in ("values", "multipliers")}
        failures = (each | {"inputs": Values.of(each["inputs"])} for each in data["failures"])
        members |= {
            "status": Status(data["status"]),
            "worst_violation": Violation.restored(data.get("worst_violation")),
            "uncertainty": Uncertainty.restored(data.get("uncertainty")),
            "fit": Fit.restored(data.get("fit"), members["values"]),
            "history": tuple(map(Iteration.restored, data["history"])),
            "failures": [Failure(**each) for each in failures],
            "timeline": [Span(**each) for each in data["timeline"]],
            "description": Description(**data["description"]),
        }
        return Result(**members)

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
