"""Terms over all scenarios. Each is a name, such as `mean(drag)`, under which results hold it."""

import re

from mdo_subsystems.errors import ProblemError

_TERM = re.compile(r"(mean|std|worst)\((.+)\)", re.DOTALL)


def mean(name: str) -> str:
    """The weighted mean of an output over the scenarios."""
    return _term("mean", name)


def std(name: str) -> str:
    """The weighted standard deviation of an output over the scenarios."""
    return _term("std", name)


def worst(name: str) -> str:
    """The value of an output, over all scenarios and entries, on the side that hurts."""
    return _term("worst", name)


def _term(kind: str, name: str) -> str:
    if not isinstance(name, str) or not name:
        raise ProblemError(f"mdo.{kind} got {name!r:.80}; give the name of an output")
    return f"{kind}({name})"


def parsed(name: str) -> tuple[str, str]:
    """Return a term's kind and the name within; no kind for any other name."""
    match = _TERM.fullmatch(name) if isinstance(name, str) else None
    return (match[1], match[2]) if match else ("", name)


def at(name: str, scenario: str) -> str:
    return f"{name}@{scenario}"
