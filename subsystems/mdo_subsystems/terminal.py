"""Users' text on its way to a terminal, which would obey any control character in it."""

import re

# The control characters of ASCII and Latin-1; Unicode's marks that break lines or reverse the
# direction of writing; and the surrogates of undecodable file names, which cannot be printed.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def visible(line: str) -> str:
    r"""Spell out each control character as Python does: ESC as `\x1b`, a line break as `\n`."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), line)


def visible_lines(text: str) -> str:
    """Do the same to a text of several lines, such as a traceback. It keeps its layout."""
    return "\n".join(visible(line.expandtabs()) for line in re.split(r"\r?\n", text))


def first_line(text: str) -> str:
    return visible_lines(text).partition("\n")[0]
