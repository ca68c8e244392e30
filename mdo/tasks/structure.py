"""A problem's structure, found without calling any discipline: its partition, and its page."""

from dataclasses import replace

from mdo.modelling.problem import Problem
from mdo.partitioning import Partition, partition_wired
from mdo.runtime.given_start import posed


def partition(problem: Problem, parts: int | None = None) -> Partition:
    """Return the problem's own subsystems or else balanced ones, `parts` of them if given.

    No discipline is called, so a coupling variable without a guess counts as a scalar.
    """
    return partition_wired(posed(problem).wiring, parts)


def problem_html(problem: Problem, parts: int | None, whole_page: bool) -> str:
    from mdo.results.report import design_html  # Jinja2 is slow to import

    instance = posed(problem)
    description = replace(instance, partition=partition_wired(instance.wiring, parts)).description()
    starts = {name: each["start"] for name, each in description.variables.items()}
    return design_html("problem.html", starts, description, whole_page)
