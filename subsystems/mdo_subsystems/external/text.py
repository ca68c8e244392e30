"""An output file as text, whatever its encoding and line ends."""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from mdo_subsystems.errors import EvaluationError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LOOKALIKES = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\ufeff": "", "\x1a": "", "\f": " "}
)


def encoding_of(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    for encoding in ("utf-8", "cp1252"):
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"


def normalized(text: str) -> str:
    return unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text)).translate(LOOKALIKES)


@dataclass(frozen=True)
class Text:
    name: str
    content: str

    @classmethod
    def read(cls, directory: Path, name: str) -> "Text":
        try:
            data = (directory / name).read_bytes()
            return cls(name, normalized(data.decode(encoding_of(data))))
        except FileNotFoundError:
            raise EvaluationError(f"{name} was not written") from None
        except (OSError, UnicodeDecodeError) as error:
            raise EvaluationError(f"{name} cannot be read, and may be truncated: {error}") from None

    def line_at(self, position: int) -> int:
        return self.content.count("\n", 0, position) + 1

    @property
    def last_line(self) -> int:
        return self.line_at(len(self.content.rstrip("\n")))

    def error(self, line: int, problem: str) -> EvaluationError:
        return EvaluationError(f"{self.name}, line {line}: {problem}")
