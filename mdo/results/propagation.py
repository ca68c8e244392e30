"""What `propagate` returns, with its views as text, JSON and HTML."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mdo.modelling.disciplines import PathLike
from mdo.names.values import Values
from mdo.results.description import Description
from mdo.results.sections.uncertainty import uncertainty_lines, uncertainty_shown
from mdo.results.text import design_rows, section
from mdo.results.uncertainty import Uncertainty


@dataclass(frozen=True, kw_only=True, repr=False)
class Propagation(Uncertainty):
    """`propagation[name]` is the nominal value of any design variable or output."""

    values: Values
    design: Mapping[str, Any]
    calls: Mapping[str, int]
    description: Description

    def __getitem__(self, name: str) -> Any:
        return self.description.look_up(name, self.values)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        Path(path).write_text(self._html(whole_page=True), "utf-8", "backslashreplace")

    def _repr_html_(self) -> str:
        return self._html(whole_page=False)

    def _html(self, whole_page: bool) -> str:
        from mdo.results.report import design_html  # Jinja2 is slow to import

        shown = uncertainty_shown(self)
        return design_html("propagation.html", self.design, self.description, whole_page, **shown)

    def __str__(self) -> str:
        lines = section("design", design_rows(self.design, self.description))
        lines += uncertainty_lines(self, self.description)
        lines += section("calls", [(name, str(count)) for name, count in self.calls.items()])
        return "\n".join([*lines, *(f"warning: {each}" for each in self.warnings)])

    def __repr__(self) -> str:
        return f"<Propagation of {len(self.mean)} outputs, with {len(self.limits)} limits>"
