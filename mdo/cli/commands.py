"""The commands. Each exits with 0 on success, 1 without it, and 2 for bad input."""

import json
import re
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

import mdo
from mdo.cli.common import Address, Csv, File, Json, Parts, Workers, check_targets, export, guarded
from mdo.cli.problem_file import load_problem
from mdo.cli.running import running
from mdo.cli.values import swept
from mdo.cli.watching import follow
from mdo_subsystems.terminal import visible_lines

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Seed = Annotated[int, typer.Option(help="Of the points that are spread.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mdo {version('mdo-ray')}")
        raise typer.Exit


@app.callback()
def main(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Multidisciplinary design optimization in few calls of your codes."""


@app.command()
@running
def run(problem: mdo.Problem, **arguments: Any) -> mdo.Result:
    """Optimize a problem."""
    return mdo.solve(problem, **arguments)


@app.command()
@running
def search(problem: mdo.Problem, seed: Seed = 0, **arguments: Any) -> mdo.Result:
    """Spend the budget of --max-calls on the global optimum."""
    if arguments["max_calls"] is None:
        raise mdo.ProblemError("a search needs a budget; give it with --max-calls")
    return mdo.search(problem, seed=seed, **arguments)


@app.command()
@running
def sample(
    problem: mdo.Problem,
    points: Annotated[str, typer.Option(help="How many to spread, or a CSV file of them.")],
    seed: Seed = 0,
    **arguments: Any,
) -> mdo.Study:
    """Analyze many designs, without optimizing."""
    is_count = re.fullmatch("[+-]?[0-9]+", points)
    return mdo.sample(problem, int(points) if is_count else points, seed, **arguments)


@app.command()
@running
def multistart(
    problem: mdo.Problem,
    starts: Annotated[int, typer.Option(help="How many.")] = 16,
    seed: Seed = 0,
    **arguments: Any,
) -> mdo.Study:
    """Optimize from many starts, and list the distinct optima."""
    return mdo.multistart(problem, starts, seed, **arguments)


@app.command()
@running
def sweep(
    problem: mdo.Problem,
    values: Annotated[list[str], typer.Argument(help="NAME=A,B,C or NAME=FIRST:LAST:COUNT")],
    **arguments: Any,
) -> mdo.Study:
    """Optimize for each value of a parameter, or each combination of several."""
    return mdo.sweep(problem, swept(values, problem), **arguments)


@app.command()
@running
def pareto(
    problem: mdo.Problem,
    minimize: Annotated[list[str] | None, typer.Option(help="An objective; repeat it.")] = None,
    maximize: Annotated[list[str] | None, typer.Option(help="The same, upwards.")] = None,
    points: Annotated[int, typer.Option(help="How many trade-offs to find.")] = 20,
    **arguments: Any,
) -> mdo.Study:
    """Find the trade-offs between two or three objectives."""
    return mdo.pareto(problem, minimize or (), maximize or (), points, **arguments)


@app.command()
def propagate(
    file: File,
    design: Annotated[
        Path | None, typer.Option(help="A result's JSON, or a record; by default the start.")
    ] = None,
    seed: Seed = 0,
    samples: Annotated[int | None, typer.Option(help="For moments and quantiles.")] = None,
    workers: Workers = None,
    address: Address = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report to this file.")] = None,
    as_json: Json = False,
) -> None:
    """Judge one design under uncertainty. It fails if a limit holds less often than it must."""
    with guarded(quiet_stdout=as_json):
        check_targets([report], [file, design])
        try:
            found = mdo.propagate(
                load_problem(file), design, seed, samples=samples, workers=workers, address=address
            )
        except mdo.EvaluationError as error:
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(1) from None
    print(found.to_json() if as_json else found)
    if report is not None:
        with guarded():
            found.report(report)
        print(f"wrote {report}", file=sys.stderr)
    raise typer.Exit(1 if found.unmet else 0)


@app.command()
def check(
    file: File, workers: Workers = None, address: Address = None, as_json: Json = False
) -> None:
    """Check the wiring, time each discipline, and test supplied Jacobians."""
    with guarded(quiet_stdout=as_json):
        found = mdo.check(load_problem(file), workers=workers, address=address)
    _show(found, as_json)
    raise typer.Exit(0 if found.ok else 1)


@app.command()
def partition(
    file: File,
    parts: Parts = None,
    html: Annotated[
        bool, typer.Option("--html", help="Draw the structure as an HTML page.")
    ] = False,
    page: Annotated[
        Path | None, typer.Argument(help="The page to write; by default FILE with .html.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show the subsystems and the variables that link them. No discipline is called."""
    with guarded(quiet_stdout=as_json):
        problem = load_problem(file)
        found = mdo.partition(problem, parts)
        if html or page:
            page = page or Path(file.with_suffix(".html").name)
            check_targets([page], [file])
            problem.report(page, parts)
            print(f"wrote {page}", file=sys.stderr)
    _show(found, as_json)


@app.command()
def report(
    record: Annotated[
        Path, typer.Argument(help="The record of a finished, failed or running run or study.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="By default RECORD with .html.")
    ] = None,
    csv: Csv = None,
    as_json: Json = False,
) -> None:
    """Write a record as one self-contained HTML page."""
    with guarded():
        loaded, output = mdo.load(record), output or record.with_suffix(".html")
        check_targets([output, csv], [record])
        export(loaded, output, csv)
    print(loaded.to_json() if as_json else visible_lines(f"{loaded.status}: {loaded.message}"))


@app.command()
def watch(
    record: Annotated[Path, typer.Argument(help="The record of a run or a study.")],
    once: Annotated[bool, typer.Option("--once", help="Show the present state, and end.")] = False,
) -> None:
    """Follow a run or a study from another terminal, until it ends."""
    with guarded(), suppress(KeyboardInterrupt):
        follow(record, once)


def _show(found: mdo.Check | mdo.Partition, as_json: bool) -> None:
    print(json.dumps(found.to_dict()) if as_json else found)
