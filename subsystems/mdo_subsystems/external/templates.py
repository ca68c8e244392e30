"""Input decks from Jinja2 templates: at full precision, or exactly in a field's width."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.external.text import decoded

_PRINTF_FIELD = re.compile(r"%%|%[-+ #0]*(\d*)(?:\.\d+)?[a-zA-Z]")


@dataclass(frozen=True)
class Template:
    """Held as text, so that it travels with its discipline."""

    name: str
    source: str
    encoding: str

    @classmethod
    def load(cls, path: Path, inputs: Collection[str]) -> "Template":
        from jinja2 import TemplateSyntaxError, meta

        # UTF-8 is written without its byte-order mark, which old programs take for part of a card.
        template = cls(path.name, *decoded(path.read_bytes()))
        if "{\0{" in template.source:
            raise ProblemError(
                f"template {path} is UTF-16 without a byte-order mark; save it as UTF-8"
            )
        try:
            environment = _compiled(template.source).environment
        except TemplateSyntaxError as error:
            raise ProblemError(f"template {path}, line {error.lineno}: {error.message}") from None
        read = meta.find_undeclared_variables(environment.parse(template.source))
        for name in sorted(read - set(inputs)):
            raise ProblemError(
                f"template {path} uses {name!r}, which is not among the inputs {list(inputs)}"
            )
        return template

    def render(self, values: Mapping[str, Any]) -> bytes:
        from jinja2 import UndefinedError

        try:
            text: str = _compiled(self.source).render(values)
        except UndefinedError as error:
            raise ProblemError(f"template {self.name}: {error}") from None
        except OverflowError as error:
            raise EvaluationError(f"template {self.name}: {error}") from None
        return text.encode(self.encoding)


def fixed(value: float, width: int) -> str:
    """Write as many digits as fit, always with a point: Fortran rescales a number without one."""
    candidates = [repr(float(value))]
    for digits in range(16, -1, -1):
        mantissa, exponent = f"{value:#.{digits}E}".split("E")
        plain = f"{value:#.{digits}f}"
        candidates += [
            plain,
            re.sub(r"^(-?)0\.(?=\d)", r"\1.", plain),
            f"{mantissa}E{int(exponent)}",
        ]
    fitting = [text for text in candidates if len(text) <= width and "." in text]
    best = min(fitting, key=lambda text: abs(float(text) - value), default=None)
    if best is None or abs(float(best) - value) > 0.05 * abs(value) + 10.0**-width:
        raise OverflowError(f"{value} does not fit in {width} characters")
    return best.rjust(width)


def printf(pattern: str, *values: Any) -> str:
    """Format as `%` does, but take a width as a limit."""
    text = pattern % values
    fields = (field for field in _PRINTF_FIELD.finditer(pattern) if field[0] != "%%")
    for field, value in zip(fields, values, strict=False):
        if field[1] and len(field[0] % value) > int(field[1]):
            raise OverflowError(f"{value} overflows the field {field[0]}")
    return text


def _printed(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        rows = value.reshape(-1, value.shape[-1]) if value.ndim else value.reshape(1, 1)
        return "\n".join(" ".join(map(repr, row)) for row in rows.tolist())
    return value.item() if isinstance(value, np.generic) else value


@lru_cache(maxsize=256)
def _compiled(source: str) -> Any:
    from jinja2 import StrictUndefined
    from jinja2.sandbox import SandboxedEnvironment

    class Environment(SandboxedEnvironment):
        intercepted_binops = frozenset("%")

        def call_binop(self, context: Any, operator: str, left: Any, right: Any) -> Any:
            if not isinstance(left, str):
                return left % right
            return printf(left, *right) if isinstance(right, tuple) else printf(left, right)

    environment = Environment(
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        finalize=_printed,
        newline_sequence="\r\n" if "\r\n" in source else "\n",
    )
    environment.filters |= {"fixed": fixed, "format": printf}
    return environment.from_string(source)
