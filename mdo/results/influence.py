"""Which inputs matter in a sample, by a fit that has a curve for each of them."""

from typing import Any, NamedTuple

import numpy as np

from mdo.results import settings
from mdo.results.findings import Findings
from mdo.results.study_findings import StudyFindings, entries, inputs_of
from mdo_subsystems.arrays import Floats
from mdo_subsystems.errors import ProblemError


class Influence(NamedTuple):
    shares: dict[str, float]
    """Of the output's variance: what the fit loses without each input, largest first."""
    explained: float
    """By all inputs, each acting alone. The rest is their interplay, kinks, or noise."""


def influence(study: StudyFindings[Findings], output: str) -> Influence | None:
    answered = [each for each in study if each.history]
    if answered and (output not in answered[0] or np.size(answered[0][output]) != 1):
        raise ProblemError(f"{output!r} is no scalar output; name one, or one entry of an array")
    answered = [each for each in answered if np.isfinite(each[output])]
    values = np.array([np.ravel(each[output])[0] for each in answered])
    columns = varying(study, answered)
    for degree in range(settings.HIGHEST_DEGREE, 0, -1) if columns and np.ptp(values) else ():
        terms = {label: _terms(column, degree) for label, column in columns.items()}
        count = 1 + sum(each.shape[1] for each in terms.values())
        if len(values) >= settings.POINTS_PER_TERM * count:
            return _apportioned(terms, values)
    return None


def varying(study: StudyFindings[Findings], results: list[Findings]) -> dict[str, list[Any]]:
    """Return the values of each entry of the inputs that is not the same in all these results."""
    rows = [entries(each, inputs_of(study)) for each in results]
    labels = (label for label in (rows[0] if rows else ()) if all(label in row for row in rows))
    columns = {label: [row[label] for row in rows] for label in labels}
    return {label: each for label, each in columns.items() if len(set(map(str, each))) > 1}


def _terms(column: list[Any], degree: int) -> Floats:
    if not all(isinstance(each, int | float) for each in column):
        names, kinds = np.unique(list(map(str, column)), return_inverse=True)
        indicators: Floats = np.eye(len(names))[kinds, 1:]
        return indicators
    x = np.array(column, float)
    degree = min(degree, len(set(column)) - 1)
    return np.vander((x - x.mean()) / np.ptp(x), degree + 1)[:, :-1]


def _apportioned(terms: dict[str, Floats], values: Floats) -> Influence:
    """Any term lowers the sum of squares a little by chance, which is taken off (omega squared)."""

    def fit(without: str | None) -> tuple[float, int]:
        chosen = (each for label, each in terms.items() if label != without)
        basis = np.column_stack([np.ones(len(values)), *chosen])
        weights, _, rank, _ = np.linalg.lstsq(basis, values, rcond=None)
        return float(((values - basis @ weights) ** 2).sum()), int(rank)

    (left, rank), total = fit(None), float(values.var() * len(values))
    chance, shares = left / (len(values) - rank), {}
    for label in terms:
        more, fewer = fit(label)
        shares[label] = max(more - left - (rank - fewer) * chance, 0) / total
    explained = max(1 - chance * (len(values) - 1) / total, 0)
    return Influence(dict(sorted(shares.items(), key=lambda pair: -pair[1])), explained)
