"""The combinations of discrete choices that a search has tried."""

from typing import Any

from mdo.results.findings import Findings


def lines(result: Findings) -> list[str]:
    """The result's message says what was tried."""
    return []


def shown(result: Findings) -> dict[str, Any] | None:
    if not result.candidates:
        return None
    return {"names": list(result.description.choices), "candidates": result.candidates}
