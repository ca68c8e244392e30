"""An output file as text, whatever its encoding and line ends."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mdo_subsystems.errors import EvaluationError, TooLargeError
from mdo_subsystems.external import settings

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LOOKALIKES = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\ufeff": "", "\x1a": ""})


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
            codecs.getincrementaldecoder(encoding)().decode(data, final=len(data) != settings.PIECE)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"


def normalized(text: str) -> str:
    text = unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text)).translate(LOOKALIKES)
    # Between digits, a no-break space may separate thousands. It stays, and is refused there.
    return re.sub(
        r"(?<![0-9])[\xa0\u202f\u2009]|[\xa0\u202f\u2009](?![0-9]{3}(?![0-9]))", " ", text
    )


def holds(path: Path, phrases: Sequence[str]) -> tuple[str, int] | None:
    """Return the first of these phrases that a file of any size holds, with its line."""
    with path.open("rb") as stream:
        encoding = encoding_of(stream.read(settings.PIECE))
    overlap, tail, line = max(map(len, phrases)), "", 1
    with path.open(encoding=encoding, errors="replace") as text:
        while piece := text.read(settings.PIECE):
            piece = tail + piece
            found = ((piece.find(each), each) for each in phrases if each in piece)
            for place, phrase in sorted(found):
                return phrase, line + piece.count("\n", 0, place)
            tail = piece[-overlap:]
            line += piece.count("\n") - tail.count("\n")
    return None


@dataclass(frozen=True)
class Text:
    name: str
    content: str

    @classmethod
    def read(cls, directory: Path, name: str) -> "Text":
        try:
            if (size := (directory / name).stat().st_size) > settings.LARGEST_BYTES:
                raise TooLargeError(
                    f"{name} has {size / 2**20:,.0f} MB, and readers take at most "
                    f"{settings.LARGEST_BYTES // 2**20} MB; let the program print less, or "
                    "read it with a function of the call's directory"
                )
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
