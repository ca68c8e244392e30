"""`python -m mdo` is the `mdo` command."""

from mdo.cli import app

app(prog_name="mdo")
