"""Numbers as programs print them. What could be read in two ways is refused."""

import math
import re

from mdo_subsystems.external import settings

_MANTISSA = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
# Fortran drops the letter from a three-digit exponent, as in 1.234-105, and Nastran from any.
_BARE_EXPONENT = r"(?:[0-9]*\.[0-9]+|[0-9]+\.)[+-][0-9]{1,3}(?![0-9.]|[EeDdQq][+-]?[0-9])"
_RANGE = re.compile(r"([0-9]*\.[0-9]{0,2})-([1-9][0-9]?)")
# NASA's CEA prints rows such as 2.5310 0 8.1200-2, with a space for the exponent's plus.
_CEA_ROW = re.compile(r"(?<![\w.])(?: *-?[1-9]\.[0-9]{4}[ -][0-9](?![\w.]))+\s*$")
_NEGATIVE_EXPONENT = re.compile("[0-9]-[0-9](?![.])")
_NUMBER = re.compile(rf"[+-]?(?:{_BARE_EXPONENT}|{_MANTISSA}(?:[EeDdQq][+-]?[0-9]+)?)")
# A unit may touch its number, unless it could be the start of an exponent.
_UNIT = re.compile(
    r"(?![EeDdQq](?:[+-]|[0-9]|$)|[xX][0-9A-Fa-f]|[kMG]$)(?:[^\W\d_]|[°%µ])[\w°/^*·]*"
)
_FAILED = re.compile(r"[+-]?(?:\*{2,}|#{2,}|(?:s?nanq?|inf|infinity)\b|1\.#)", re.IGNORECASE)
_SPACED = re.compile(r"(?<![\w.])[0-9]*\.[0-9]+(?: [Ee] ?[+-]?|[EeDd] )[0-9]{1,3}(?![\w.=]| *=)")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+")


class NumberError(ValueError):
    """A word that should be a number is not one, or not one for certain."""


def joined_exponents(text: str) -> str:
    """Close the gaps in XFOIL's `3.000 e 6` and Fortran's `0.3E 07`, keeping the text's length."""
    if (row := _CEA_ROW.search(text)) and _NEGATIVE_EXPONENT.search(row[0]):
        text = text[: row.start()] + re.sub(r"(?<=\.[0-9]{4}) ", "+", row[0])
    return _SPACED.sub(lambda found: found[0].replace(" ", "").ljust(len(found[0])), text)


def may_hold_exponents(line: str) -> bool:
    """Tell whether values such as `2.5310 1` may each be one number, as CEA prints them, or two."""
    return _CEA_ROW.fullmatch(line) is not None and not _NEGATIVE_EXPONENT.search(line)


def looks_numeric(word: str) -> bool:
    """Tell whether a word is a number, or what a program prints in place of one."""
    return bool(re.match(r"[+-]?[.,]?[0-9]", word) or _FAILED.match(word))


def could_be_grouped(word: str) -> bool:
    """Tell whether the commas of a word, such as 1,234, could separate thousands."""
    return _GROUPED.fullmatch(word) is not None


def split_run(word: str) -> list[str]:
    """Split numbers that fill their fields and so touch: 1.0E+00-2.0E+00."""
    parts, position = [], 0
    while (match := _NUMBER.match(word, position)) and word.startswith(("+", "-"), match.end()):
        if "." not in match[0] or not looks_numeric(word[match.end() :]):
            break  # a range, a date, or a sign behind its number
        parts.append(match[0])
        position = match.end()
    if (
        parts
        and re.search("[0-9.][+-]", word[position:])
        and re.fullmatch("[+-]?[0-9.]+", parts[-1])
    ):
        return [word]  # in 1.5-31.5-3, the 3 may be the first number's exponent
    return [*parts, word[position:]]


def parse(word: str, decimal_comma: bool = False, may_be_range: bool = True) -> float:
    if may_be_range and (ends := _RANGE.fullmatch(word)) and float(f"0{ends[1]}") < int(ends[2]):
        raise NumberError(f"{word!r} may be a range, or have an exponent without its letter")
    if decimal_comma and "." in word:
        raise NumberError(f"{word!r} has a point, although the decimal mark is a comma")
    spelled = word.replace(",", ".") if decimal_comma else word
    match = _NUMBER.match(spelled)
    if match is None or (match.end() < len(spelled) and not _UNIT.fullmatch(spelled, match.end())):
        if "," in word and looks_numeric(word) and not decimal_comma:
            raise NumberError(
                f"{word!r} can be read in more than one way; "
                'if its comma is the decimal mark, pass decimal=","'
            )
        raise NumberError(f"{word!r} is not a number" if word else "a value is missing")
    value = float(re.sub(r"[DdQq]|(?<=[0-9.])(?=[+-])", "e", match[0]))
    if not math.isfinite(value):
        raise NumberError(f"{word!r} is too large")
    return value


def is_cut_short(word: str, content: str) -> bool:
    """Tell whether a file ends inside this number, going by the format of all its others."""
    if not content.endswith(word):
        return False

    def form(number: str) -> str:
        return re.sub("[+-]", "+", re.sub("[0-9]", "0", number.partition(".")[2]))

    others = re.findall(r"[0-9]\.[0-9]+(?:[EeDd][+-][0-9]+)?", content[-settings.TAIL : -len(word)])
    forms = {form(number) for number in others[-20:]}
    if len(forms) != 1:
        return False
    usual = forms.pop()
    is_fixed = "E" in usual or "D" in usual or (len(others) >= 3 and len(usual) >= 3)
    return is_fixed and usual.startswith(form(word)) and usual != form(word)
