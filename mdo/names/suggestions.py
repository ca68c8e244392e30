"""The nearest right name to a wrong one."""

import difflib
from collections.abc import Iterable


def suggestion(name: str, known: Iterable[str]) -> str:
    by_spelling = {each.lower(): each for each in sorted(known)}
    near = difflib.get_close_matches(str(name).lower(), by_spelling, n=3, cutoff=0.5)
    return f" (did you mean {' or '.join(repr(by_spelling[n]) for n in near)}?)" if near else ""
