"""The rows of sums, means and the like that people add below a table of cases."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mdo.modelling import settings
from mdo.modelling.tables.cells import is_number
from mdo_subsystems.arrays import Floats, Mask

# Names that only a summary has, and words that a case's name may hold too, as in "mean wind".
SUMMARY_NAMES = re.compile(
    r"((grand |sub-?)?totals?|sum|(weighted )?av(era)?ge?|(std?|standard)\.? ?dev\w*):?", re.I
)
SUMMARY_WORDS = re.compile(r"tota|sum|mean|av(era)?g|gesamt|mittel|moyenne|media", re.I)
EXTREME_WORDS = re.compile(r"min|max", re.I)


def summary_line(
    rows: Mapping[int, Mapping[str, Any]], remarks: Sequence[Sequence[str]]
) -> int | None:
    """Return the first line that may sum up those above it. `remarks` are the other columns.

    A row is suspect if it is set apart from the others, and if each of its numbers is a sum, a mean
    or an extreme of those above. The last row is suspect in any language, if it is a sum or a mean.
    """
    lines = np.array(list(rows))
    is_suspect = _is_named(SUMMARY_NAMES.fullmatch, remarks, len(lines))
    if len(lines) > 2 and (values := _numbers(list(rows.values()))).size:
        names = next((cells for cells in remarks if all(cells[:2])), ["1"] * len(lines))
        is_apart = np.array(names) == ""
        is_apart[1:] |= np.diff(lines) > lines[1] - lines[0]  # by an empty line
        for words, equals in zip((SUMMARY_WORDS, EXTREME_WORDS), _statistics(values), strict=True):
            is_suspect[2:] |= equals & (is_apart | _is_named(words.search, remarks, len(lines)))[2:]
        is_suspect[-1] |= _closes(values, is_named=not is_number(names[-1]))
    return int(lines[is_suspect][0]) if is_suspect.any() else None


def _is_named(
    matches: Callable[[str], object], remarks: Sequence[Sequence[str]], count: int
) -> Mask:
    return np.array([any(matches(cells[row]) for cells in remarks) for row in range(count)], bool)


def _numbers(rows: Sequence[Mapping[str, Any]]) -> Floats:
    labels = [label for label in rows[0] if all(isinstance(row[label], float) for row in rows)]
    return np.array([[row[label] for label in labels] for row in rows], float)


def _statistics(values: Floats) -> Mask:
    """Tell which rows, from the third on, are sums or means as shown, and which are extremes."""
    sums, least, most = (each.accumulate(values)[1:-1] for each in (np.add, np.minimum, np.maximum))
    means, own = sums / np.arange(2, len(values))[:, None], values[2:]
    rounding = np.maximum(settings.SHOWN * np.abs(own), 0.5 * (own == np.round(own)))
    is_total = (np.abs(own - sums) <= rounding) | (np.abs(own - means) <= rounding)
    is_extreme = (own == least).all(axis=1) | (own == most).all(axis=1)
    return np.where((least < most).any(axis=1), [is_total.all(axis=1), is_extreme], False)


def _closes(values: Floats, is_named: bool) -> bool:
    """Tell whether the last row is the sum of the others or, if it has a name, their mean.

    Without a name, a mean is the centre point of an experiment. Fewer than three terms prove
    nothing, since 10, 20 and 30 are ordinary cases.
    """
    above, last = values[:-1], values[-1]
    if np.count_nonzero(above, axis=0).max() < 3 or not np.ptp(above, axis=0).any():
        return False
    misses = np.abs(last - np.array([above.sum(axis=0), above.mean(axis=0)][: 1 + is_named]))
    return bool((misses <= settings.SHOWN * np.ptp(above, axis=0)).any(axis=0).all())
