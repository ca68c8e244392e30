"""Each constant stands in its folder's settings, and says where it comes from."""

import ast
import re

import pytest

from tests.support import ROOT

SOURCES = [p for top in ("mdo", "coordinators", "subsystems") for p in (ROOT / top).rglob("*.py")]
# Numbers that define something, and so could have no other value.
DEFINITIONS = {"TINY", "FORMAT_VERSION", "NOTHING", "BLUE", "FORWARD"}


def constants(path):
    for node in ast.parse(path.read_text()).body:
        if isinstance(node, ast.Assign):
            numbers = (each for each in ast.walk(node.value) if isinstance(each, ast.Constant))
            name = re.search(r"\w+", ast.unparse(node.targets[0]))[0]
            if name.isupper() and any(type(each.value) in (int, float) for each in numbers):
                yield name, node.lineno


def test_no_other_module_has_one():
    others = (path for path in SOURCES if path.name != "settings.py")
    assert {name for path in others for name, _ in constants(path)} == DEFINITIONS


@pytest.mark.parametrize(
    "path", sorted(p for p in SOURCES if p.name == "settings.py"), ids=lambda p: p.parent.name
)
def test_each_is_cited_derived_or_fitted_and_is_used(path):
    lines, others = path.read_text().splitlines(), [p.read_text() for p in SOURCES if p != path]
    for name, number in constants(path):
        above = re.search(r"(#.*\n)*$", "\n".join(["", *lines[: number - 1], ""]))[0]
        assert re.search(r"# (Cited:|Derived:|Fitted on )", above + lines[number - 1]), name
        assert any(name in text for text in others), name
