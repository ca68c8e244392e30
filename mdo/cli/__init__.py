"""The `mdo` command."""

from mdo.cli.commands import app

__all__ = ["app"]
