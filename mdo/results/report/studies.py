"""The page of a study: the front, the sweep, the optima side by side, or the inputs that matter."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import combinations, pairwise
from typing import Any

from mdo.results.charts import settings
from mdo.results.charts.plots import PALETTE
from mdo.results.charts.scatter import Dot, Scatter
from mdo.results.findings import Findings, limits_in, rank
from mdo.results.influence import influence, varying
from mdo.results.report.pages import render
from mdo.results.study_findings import StudyFindings, entries, inputs_of, reason_of
from mdo.results.study_summary import columns_left_out, headline, objective_label
from mdo.results.text import cell

AnyStudy = StudyFindings[Findings]

TITLES = {
    "sample": "A sample of designs",
    "multistart": "The optima from many starts",
    "sweep": "The optimum against {varied}",
    "pareto": "The trade-off between {goals}",
}
BLUE, GREY = PALETTE[0], PALETTE[-1]


def study_html(study: AnyStudy, whole_page: bool = True) -> str:
    names = {"varied": _joined(study.varied), "goals": _joined(list(study.goals))}
    rows = [(i, each, headline(study, each), _note(study, each)) for i, each in enumerate(study)]
    parts = {"sample": _sample, "multistart": _multistart, "sweep": _sweep, "pareto": _pareto}
    return render(
        "study.html",
        whole_page,
        study.description,
        study=study,
        title=TITLES[study.kind].format(**names),
        best=study.best and headline(study, study.best),
        rows=rows,
        columns=list(dict.fromkeys(name for row in rows for name in row[2])),
        left_out=columns_left_out(study, study),
        cell=cell,
        **parts[study.kind](study),
    )


def _sample(study: AnyStudy) -> dict[str, Any]:
    answered = [each for each in study if each.history]
    columns, description, findings = varying(study, answered), study.description, []
    names = [
        *description.objective,
        *description.constraints,
        *(answered[0].values if answered else ()),
    ]
    outputs = (
        entries(answered[0], (n for n in names if n not in inputs_of(study))) if answered else {}
    )
    for label in list(outputs)[: settings.MOST_OUTPUTS]:
        found = influence(study, label)
        shares = found.shares if found else {}
        shares = {name: share for name, share in shares.items() if share >= settings.LEAST_BAR}
        plots = [
            _plot(study, answered, label, name, lambda each: BLUE if each.feasible else GREY)
            for name in list(shares or columns)[:2]
        ]
        bars = list(shares.items())[: settings.MOST_BARS]
        findings.append((label, found, bars, list(filter(None, plots))))
    return {"findings": findings}


def _multistart(study: AnyStudy) -> dict[str, Any]:
    # The record of an unfinished study does not tell yet which start led where.
    optima = [(each.result, each.reached) for each in study.optima]
    optima = optima or [(each, 0) for each in sorted(study, key=rank) if each.success]
    designs = [entries(result, inputs_of(study)) for result, _ in optima[: settings.MOST_OPTIMA]]
    return {
        "optima": [
            (result, count, _active(result)) for result, count in optima[: settings.MOST_OPTIMA]
        ],
        "more": len(optima[settings.MOST_OPTIMA :]),
        "designs": [
            (label, [each[label] for each in designs]) for label in next(iter(designs), ())
        ],
    }


def _sweep(study: AnyStudy) -> dict[str, Any]:
    solved = [each for each in study if each.success]
    axis = max(study.varied, key=lambda name: len({cell(each[name]) for each in solved}))
    others = [name for name in study.varied if name != axis]
    lines: dict[str, list[Findings]] = {}
    for each in solved:
        others_at = ", ".join(f"{name} = {cell(each[name])}" for name in others)
        lines.setdefault(others_at, []).append(each)
    changes = []
    for where, line in lines.items():
        if all(isinstance(each[axis], int | float) for each in line):
            line.sort(key=lambda each: each[axis])
        for before, after in pairwise(line):
            then, now = _active(before), _active(after)
            if then != now:
                span = f"{axis} = {cell(before[axis])} and {cell(after[axis])}"
                gained, lost = [n for n in now if n not in then], [n for n in then if n not in now]
                changes.append((span + f", at {where}" * bool(where), gained, lost))
    regimes, colour = _regimes(study, solved)
    line_of = {id(each): number for number, line in enumerate(lines.values()) for each in line}
    labels = [objective_label(study), *(n for n in varying(study, solved) if n not in study.varied)]
    shown = labels[: settings.MOST_PLOTS]
    plots = (_plot(study, solved, label, axis, colour, line_of) for label in shown)
    return {"plots": list(filter(None, plots)), "regimes": regimes, "changes": changes}


def _pareto(study: AnyStudy) -> dict[str, Any]:
    solved, first = [each for each in study if each.success], next(iter(study.goals))
    regimes, colour = _regimes(study, solved)

    def plots(pairs: Iterator[tuple[str, str]]) -> list[Scatter]:
        drawn = (_plot(study, solved, y, x, colour) for x, y in pairs)
        return list(filter(None, drawn))

    design = [n for n in varying(study, solved) if n not in study.goals][: settings.MOST_PLOTS]
    return {
        "fronts": plots(combinations(study.goals, 2)),
        "plots": plots((first, label) for label in design),
        "regimes": regimes,
    }


def _regimes(
    study: AnyStudy, results: Sequence[Findings]
) -> tuple[dict[tuple[str, ...], str], Callable[[Findings], str]]:
    """Give each set of active limits a colour; grey, once the colours have run out."""
    active = {id(each): _active(each, study.goals) for each in results}
    colours = dict(zip(dict.fromkeys(active.values()), PALETTE[:-1], strict=False))
    return colours, lambda each: colours.get(active[id(each)], GREY)


def _plot(
    study: AnyStudy,
    results: Sequence[Findings],
    label: str,
    against: str,
    colour: Callable[[Findings], str],
    lines: dict[int, int] | None = None,
) -> Scatter | None:
    best, dots, heading = study.best, [], study.description.heading
    for each in results[: settings.MOST_DOTS]:
        x, y = (_value(study, each, name) for name in (against, label))
        text = f"{against} = {cell(x)}, {label} = {cell(y)}"
        line = None if lines is None else lines[id(each)]
        dots.append(Dot(x, y, text, colour(each), line, each is best and lines is None))
    return Scatter.of(heading(label), heading(against), dots)


def _value(study: AnyStudy, result: Findings, label: str) -> Any:
    if label == objective_label(study) and not study.goals and label not in result:
        return result.objective
    values = list(entries(result, [label]).values())
    return values[0] if len(values) == 1 else cell(values) if values else None


def _active(result: Findings, goals: Collection[str] = ()) -> tuple[str, ...]:
    """Return the inequalities and bounds that hold a design."""
    described = result.description.constraints, result.description.variables
    return tuple(
        f"{row.label} {'≤' if row.state == 'upper' else '≥'} {getattr(row, row.state):g}"
        for limits in described
        for row in limits_in(
            result, {name: each for name, each in limits.items() if name not in goals}
        )
        if row.state in ("lower", "upper")
    )


def _note(study: AnyStudy, result: Findings) -> str:
    if result.success:
        return ", ".join(_active(result, study.goals)[:4]) or "optimal, with no limit active"
    return reason_of(result) if result.status == "evaluation_failed" else result.message


def _joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
