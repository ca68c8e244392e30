"""The numbers in a spreadsheet's cells, in the ways that its formats and its locale write them."""

import re
from collections.abc import Iterable
from decimal import Decimal
from math import isclose

from mdo.modelling.settings import TYPED
from mdo_subsystems.errors import ProblemError

_EXPONENT = r"(?:[EeDd][+-]?[0-9]+)?"
_PLAIN = re.compile(rf"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+){_EXPONENT}")
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}(?P<gap>[.,' \u00a0\u202f\u2019])[0-9]{3}(?:(?P=gap)[0-9]{3})*"
    r"(?:(?!(?P=gap))[.,][0-9]*)?"
)
# A number with anything around it that a format may add: a currency, brackets, or a short unit.
_QUANTITY = re.compile(r"[^\w\s]{0,2} ?[0-9][0-9.,' \u00a0\u202f\u2019]*" + _EXPONENT + r"\S{0,4}")
_DATE = re.compile(r"[0-9]{1,4}([./-])[0-9]{1,2}\1[0-9]{2,4}")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def is_number(cell: str) -> bool:
    digits = _without_percent(cell)
    return bool(_PLAIN.fullmatch(digits) or _GROUPED.fullmatch(digits))


def looks_like_a_quantity(cell: str) -> bool:
    """Tell whether a column with this cell is data, and no remark."""
    return is_number(cell) or bool(_QUANTITY.fullmatch(cell) and not _DATE.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that these cells prove. `1,500` and `1.500` prove none."""
    marks = set[str]()
    for digits in map(_without_percent, filter(is_number, cells)):
        grouped = _GROUPED.fullmatch(digits)
        if grouped is None:
            marks |= {".", ","} & set(digits)
        elif not _PLAIN.fullmatch(digits):
            marks |= {".": {","}, ",": {"."}}.get(grouped["gap"], {".", ","} & set(digits))
    return marks


def number_in(cell: str, marks: set[str]) -> float:
    """Read a cell, without its percent sign. `marks` are the decimal marks that the file uses."""
    if not is_number(cell):
        raise ProblemError(f"{cell!r} is no plain number")
    digits, own = _without_percent(cell), decimal_marks([cell])
    is_open = not own and bool({".", ","} & set(digits))
    if len(own | marks) > 1 or (is_open and not marks):
        raise ProblemError(
            f"{cell!r} can be read in more than one way; save the file with one decimal mark, "
            "and without separators of thousands, or give this number one more decimal"
        )
    mark = next(iter(own | marks), ".")
    kept = "".join(each for each in digits if each.isalnum() or each in ("+", "-", mark))
    return float(re.sub("[Dd]", "e", kept.replace(mark, ".")))


def last_place(number: float) -> float:
    """Return the value of the last digit that a number needs, such as 0.01 for 1.25."""
    return 10.0 ** int(Decimal(repr(float(number))).normalize().as_tuple().exponent)


def digits_of(number: float) -> int:
    """Return the significant digits that a number needs, such as 3 for 1250."""
    return len(Decimal(repr(float(number))).normalize().as_tuple().digits)


def is_rounded(exact: float, shown: float) -> bool:
    """Tell whether a number is another one, rounded to the digits that it has."""
    return isclose(exact, shown, rel_tol=TYPED, abs_tol=last_place(shown) / 2 * (1 + TYPED))


def as_text(cell: str) -> str:
    """Keep it from being run as a formula."""
    return f"'{cell}" if cell.startswith(FORMULA_STARTS) else cell


def _without_percent(cell: str) -> str:
    return cell.removesuffix("%").rstrip()
