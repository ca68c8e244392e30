"""An output file as text, whatever its encoding and line ends."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import NamedTuple

from mdo_subsystems.errors import EvaluationError, TooLargeError
from mdo_subsystems.external import settings

# Those that the manual lists. The library takes UTF-16 and UTF-32 only with a byte-order mark.
# Without that need, almost any file of an even length would fit them.
ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
# The same as they stand within a file, where there is no mark.
UNMARKED = ("utf_8", "cp1252", "utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be")
LOOKALIKES = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\ufeff": "", "\x1a": ""})


class Decoded(NamedTuple):
    text: str  # without a byte-order mark
    encoding: str


def decoded(data: bytes) -> Decoded:
    """Turn bytes into text, in the first of the `ENCODINGS` that they fit."""
    from charset_normalizer import from_bytes  # only processes that read files need it

    # Tables of numbers do not look like prose, so no encoding is rejected or chosen for the looks
    # of its text. Nor is a declaration believed, since programs copy those from their input.
    fitting = from_bytes(data, cp_isolation=ENCODINGS, threshold=inf, preemptive_behaviour=False)
    match = min(fitting, key=lambda each: ENCODINGS.index(each.encoding))  # any bytes are Latin-1
    return Decoded(str(match), codecs.lookup(match.encoding).name)


def normalized(text: str) -> str:
    """Give line ends, accents, minus signs and spaces one spelling each."""
    # A single NUL is padding, as UTF-16 without a mark has it. A run of them is a hole, and stays.
    text = re.sub(r"\0(?<!\0\0)(?!\0)", "", text)
    text = unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text)).translate(LOOKALIKES)
    # Between digits, a no-break space may separate thousands. It stays, and is refused there.
    return re.sub(
        r"(?<![0-9])[\xa0\u202f\u2009]|[\xa0\u202f\u2009](?![0-9]{3}(?![0-9]))", " ", text
    )


def holds(path: Path, phrases: Sequence[str]) -> tuple[str, int] | None:
    """Return the first of these phrases that a file of any size holds, with its line.

    The file is not decoded. Each phrase is looked for as every encoding would spell it, so it is
    also found in a log to which programs have written in different ones.
    """
    spellings = {
        phrase.replace("\n", end).encode(encoding, "backslashreplace"): phrase
        for phrase in phrases
        for encoding in UNMARKED
        for end in ("\n", "\r\n")
    }
    overlap, tail, line = max(map(len, spellings)), b"", 1
    with path.open("rb") as stream:
        while piece := stream.read(settings.PIECE):
            piece = tail + piece
            found = ((piece.find(own), each) for own, each in spellings.items() if own in piece)
            for place, phrase in sorted(found):
                return phrase, line + piece.count(b"\n", 0, place)
            tail = piece[-overlap:]
            line += piece.count(b"\n") - tail.count(b"\n")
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
            return cls(name, normalized(decoded((directory / name).read_bytes()).text))
        except FileNotFoundError:
            raise EvaluationError(f"{name} was not written") from None
        except OSError as error:
            raise EvaluationError(f"{name} cannot be read: {error}") from None

    def line_at(self, position: int) -> int:
        return self.content.count("\n", 0, position) + 1

    @property
    def last_line(self) -> int:
        return self.line_at(len(self.content.rstrip("\n")))

    def error(self, line: int, problem: str) -> EvaluationError:
        return EvaluationError(f"{self.name}, line {line}: {problem}")
