"""What the commands share: options, exit codes, and care for the user's files."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import mdo
from mdo.cli.settings import WAITING_CODE

File = Annotated[Path, typer.Argument(help="A Python file with a module-level `problem`.")]
Workers = Annotated[int | None, typer.Option(help="The number of Ray actors.")]
Address = Annotated[str | None, typer.Option(envvar="RAY_ADDRESS", help="A Ray cluster to join.")]
Parts = Annotated[int | None, typer.Option(help="The number of subsystems.")]
Json = Annotated[
    bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")
]
Csv = Annotated[
    Path | None, typer.Option(help="Write the history, or a study's results, to this CSV file.")
]


def export(result: mdo.Result | mdo.Study, page: Path | None, csv: Path | None) -> None:
    for path, write in ((page, result.report), (csv, result.to_csv)):
        if path is not None:
            write(path)
            print(f"wrote {path}", file=sys.stderr)


def check_targets(targets: list[Path | None], sources: list[Path | None]) -> None:
    """Refuse now what could only be found out after the run, or would destroy an input."""
    taken = {path.resolve() for path in sources if path is not None}
    for target in filter(None, targets):
        if target.is_dir() or not target.parent.is_dir():
            raise mdo.ProblemError(f"{target} cannot be written; give a file in an existing folder")
        if target.resolve() in taken:
            raise mdo.ProblemError(f"{target} is named twice, and would be overwritten")
        taken.add(target.resolve())


@contextmanager
def guarded(quiet_stdout: bool = False) -> Iterator[None]:
    """Turn bad input into exit code 2. Send what users' code prints to standard error if asked."""
    saved = os.dup(1)
    try:
        if quiet_stdout:
            os.dup2(2, 1)
        yield
    except mdo.Pending as error:
        print(error, file=sys.stderr)
        raise typer.Exit(WAITING_CODE) from None
    except (mdo.ProblemError, mdo.ClusterError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(2) from None
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
