"""The commands. Each exits with 0 on success, 1 without it, and 2 for bad input."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

import mdo
from mdo.cli.problem_file import load_problem
from mdo.engine.methods import METHODS
from mdo.engine.workers import RESOURCE_TIMEOUT
from mdo.tasks.solving import MAX_ITERATIONS

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[Path, typer.Argument(help="A Python file with a module-level `problem`.")]
Workers = Annotated[int | None, typer.Option(help="The number of Ray actors.")]
Address = Annotated[str | None, typer.Option(envvar="RAY_ADDRESS", help="A Ray cluster to join.")]
Parts = Annotated[int | None, typer.Option(help="The number of subsystems.")]
Json = Annotated[
    bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")
]
Csv = Annotated[Path | None, typer.Option(help="Write the history to this CSV file.")]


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
def run(
    file: File,
    method: Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")] = "sdp",
    workers: Workers = None,
    address: Address = None,
    tolerance: Annotated[float, typer.Option(help="On optimality and feasibility.")] = 1e-6,
    max_iterations: Annotated[int, typer.Option(help="Stop after this many.")] = MAX_ITERATIONS,
    time_limit: Annotated[float | None, typer.Option(help="Stop after this many seconds.")] = None,
    record: Annotated[Path | None, typer.Option(help="Keep every evaluation in this file.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the record.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the record.")] = False,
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
        bool, typer.Option(help="On resuming, repeat a recorded call of each discipline.")
    ] = True,
    as_json: Json = False,
) -> None:
    """Optimize a problem."""
    with _command(quiet_stdout=as_json):
        _check_targets([report, csv], [file, record, start])
        result = mdo.solve(
            load_problem(file), method,
            workers=workers, address=address, resource_timeout=resource_timeout,
            tolerance=tolerance, max_iterations=max_iterations, time_limit=time_limit,
            record=record, resume=resume, overwrite=overwrite, recheck=recheck,
            start=start, parts=parts, progress=not quiet,
        )  # fmt: skip
    print(result.to_json() if as_json else result)
    with _command():
        _export(result, report, csv)
    raise typer.Exit(0 if result.success else 1)


@app.command()
def check(
    file: File, workers: Workers = None, address: Address = None, as_json: Json = False
) -> None:
    """Check the wiring, time each discipline, and test supplied Jacobians."""
    with _command(quiet_stdout=as_json):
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
    with _command(quiet_stdout=as_json):
        problem = load_problem(file)
        found = mdo.partition(problem, parts)
        if html or page:
            page = page or Path(file.with_suffix(".html").name)
            _check_targets([page], [file])
            problem.report(page, parts)
            print(f"wrote {page}", file=sys.stderr)
    _show(found, as_json)


@app.command()
def report(
    record: Annotated[
        Path, typer.Argument(help="The record of a finished, failed or running run.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="By default RECORD with .html.")
    ] = None,
    csv: Csv = None,
    as_json: Json = False,
) -> None:
    """Write a record as one self-contained HTML page."""
    with _command():
        loaded, output = mdo.load(record), output or record.with_suffix(".html")
        _check_targets([output, csv], [record])
        _export(loaded, output, csv)
    print(loaded.to_json() if as_json else f"{loaded.status}: {loaded.message}")


def _show(found: Any, as_json: bool) -> None:
    print(json.dumps(found.to_dict()) if as_json else found)


def _export(result: mdo.Result, page: Path | None, csv: Path | None) -> None:
    for path, write in ((page, result.report), (csv, result.to_csv)):
        if path is not None:
            write(path)
            print(f"wrote {path}", file=sys.stderr)


def _check_targets(targets: list[Path | None], sources: list[Path | None]) -> None:
    """Refuse now what could only be found out after the run, or would destroy an input."""
    taken = {path.resolve() for path in sources if path is not None}
    for target in filter(None, targets):
        if target.is_dir() or not target.parent.is_dir():
            raise mdo.ProblemError(f"{target} cannot be written; give a file in an existing folder")
        if target.resolve() in taken:
            raise mdo.ProblemError(f"{target} is named twice, and would be overwritten")
        taken.add(target.resolve())


@contextmanager
def _command(quiet_stdout: bool = False) -> Iterator[None]:
    """Turn bad input into exit code 2. Send what users' code prints to standard error if asked."""
    saved = os.dup(1)
    try:
        if quiet_stdout:
            os.dup2(2, 1)
        yield
    except (mdo.ProblemError, mdo.ClusterError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(2) from None
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
