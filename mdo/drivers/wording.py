"""The phrases in which studies and searches sum up their runs."""

from collections import Counter
from collections.abc import Sequence
from math import log10

from mdo.results.result import Result


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def tally(results: Sequence[Result]) -> str:
    """Say how many ended in each way."""
    counts = Counter(each.status.value for each in results)
    return ", ".join(f"{count} {status}" for status, count in counts.most_common())


def large(count: int) -> str:
    """Return a count in full if that is short, and else its power of ten."""
    return f"{count:,}" if count < 10**9 else f"about 1e{round(log10(count))}"
