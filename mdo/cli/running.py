"""The options and the course of every command that runs the disciplines to a result."""

import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import mdo
from mdo.cli.common import Address, Csv, File, Json, Parts, Workers, check_targets, export, guarded
from mdo.cli.problem_file import load_problem
from mdo.cli.settings import WAITING_CODE
from mdo.cli.values import budget
from mdo.runtime.methods import METHODS
from mdo.runtime.settings import MAX_ITERATIONS, RESOURCE_TIMEOUT
from mdo_subsystems.settings import TOLERANCE


def _shared(
    method: Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")] = "sdp",
    workers: Workers = None,
    address: Address = None,
    batch: Annotated[
        int | None, typer.Option(help="Plan for this many calls at once, to end in fewer rounds.")
    ] = None,
    tolerance: Annotated[float, typer.Option(help="On optimality and feasibility.")] = TOLERANCE,
    max_iterations: Annotated[int, typer.Option(help="Stop after this many.")] = MAX_ITERATIONS,
    time_limit: Annotated[float | None, typer.Option(help="Stop after this many seconds.")] = None,
    max_calls: Annotated[
        list[str] | None,
        typer.Option(
            help="The most calls of any discipline; or NAME=COUNT, which can be repeated."
        ),
    ] = None,
    record: Annotated[Path | None, typer.Option(help="Keep every evaluation in this file.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the record.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the record.")] = False,
    reuse: Annotated[
        list[Path] | None,
        typer.Option(help="An earlier record or table whose calls count; repeat it."),
    ] = None,
    start: Annotated[
        Path | None, typer.Option(help="Start from a result's JSON, or from a record.")
    ] = None,
    parts: Parts = None,
    resource_timeout: Annotated[
        float, typer.Option(help="Seconds to wait for a cluster's workers.")
    ] = RESOURCE_TIMEOUT,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report to this file.")] = None,
    csv: Csv = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
    recheck: Annotated[
        bool, typer.Option(help="On resuming, check that each discipline is the recorded one.")
    ] = True,
    speculate: Annotated[
        bool, typer.Option(help="Let idle workers make calls ahead, which may be in vain.")
    ] = True,
    as_json: Json = False,
) -> None:
    """Only its signature is used."""


def running(task: Callable[..., mdo.Result | mdo.Study]) -> Callable[..., None]:
    """Make a command of `task(problem, its own options, **the arguments of solve)`."""

    def command(
        file: Path, report: Path | None, csv: Path | None, quiet: bool, as_json: bool, **given: Any
    ) -> None:
        with guarded(quiet_stdout=as_json):
            inputs = [Path(each) for each in [given.get("points")] if isinstance(each, str)]
            check_targets([report, csv, given["record"]], [file, *inputs])
            check_targets([report, csv], [given["start"], *(given["reuse"] or ())])
            problem = load_problem(file)
            given["max_calls"] = budget(given["max_calls"] or [], problem)
            found = task(problem, progress=not quiet, **given)
        print(found.to_json() if as_json else found)
        with guarded():
            export(found, report, csv)
        if found.status == mdo.Status.WAITING:
            again = "with --resume" if given["record"] else "and with --record to keep its calls"
            print(f"when they are answered, run this again, {again}", file=sys.stderr)
            raise typer.Exit(WAITING_CODE)
        raise typer.Exit(0 if _went_well(found) else 1)

    own = list(inspect.signature(task).parameters.values())[1:-1]
    first = inspect.Parameter("file", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=File)
    parameters = [first, *own, *inspect.signature(_shared).parameters.values()]
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    command.__name__, command.__doc__ = task.__name__, task.__doc__
    return command


def _went_well(found: mdo.Result | mdo.Study) -> bool:
    if isinstance(found, mdo.Result):
        return found.success
    good = [each.success or each.status == mdo.Status.EVALUATED for each in found]
    return found.is_complete and (all(good) if found.kind == "sweep" else any(good))
