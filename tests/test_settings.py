"""Each constant stands in its folder's settings, under a name of its own, and says why it is so."""

import ast
import re
from collections import defaultdict
from functools import cache

import pytest

from tests.support import ROOT

SOURCES = [p for top in ("mdo", "coordinators", "subsystems") for p in (ROOT / top).rglob("*.py")]
SETTINGS = sorted(path for path in SOURCES if path.name == "settings.py")
# Numbers that define something, and so could have no other value.
DEFINITIONS = {"TINY", "FORMAT_VERSION", "NOTHING", "ONE_CPU", "BLUE", "GREY"}
DEFINITIONS |= {"FORWARD", "CENTRAL", "FOURTH_ORDER", "WAYS"}
MARK = re.compile(r"\b(Cited: |Derived: |Chosen: |Fitted on )\S")


@cache
def parsed(path):
    return ast.parse(path.read_text())


def assignments(tree):
    """Yield each name that a module assigns at its top level, with the statement that does so."""
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None:
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                names = (each for each in ast.walk(target) if isinstance(each, ast.Name))
                yield from ((each.id, node) for each in names if isinstance(each.ctx, ast.Store))


@cache
def names_read(tree):
    """Return the names that code reads. A comment, an import or a longer name is no use of one."""
    nodes = [each for each in ast.walk(tree) if isinstance(getattr(each, "ctx", None), ast.Load)]
    return {getattr(each, "id", None) or getattr(each, "attr", None) for each in nodes}


def comment(text, node):
    """Return the comments on a statement's own lines and right above it, as one line."""
    lines, first = text.splitlines(), node.lineno - 1
    while first and lines[first - 1].startswith("#"):
        first -= 1
    return " ".join(line.partition("#")[2].strip() for line in lines[first : node.end_lineno])


def test_no_other_module_has_one():
    known = {name for path in SETTINGS for name, _ in assignments(parsed(path))}

    def is_numeric(value):
        literals = (each.value for each in ast.walk(value) if isinstance(each, ast.Constant))
        return any(type(each) in (int, float) for each in literals) or known & names_read(value)

    found = {
        name
        for path in set(SOURCES) - set(SETTINGS)
        for name, node in assignments(parsed(path))
        if name.isupper() and is_numeric(node.value)
    }
    assert found == DEFINITIONS


@pytest.mark.parametrize("path", SETTINGS, ids=lambda path: str(path.parent.relative_to(ROOT)))
def test_each_is_cited_derived_fitted_or_chosen_and_is_used(path):
    text, own = path.read_text(), list(assignments(parsed(path)))
    assert [name for name, node in own if not MARK.search(comment(text, node))] == []
    used = set().union(*(names_read(parsed(each)) for each in SOURCES))
    assert [name for name, _ in own if name not in used] == []


def test_no_name_is_defined_twice():
    homes = defaultdict(list)
    for path in SETTINGS:
        for name, _ in assignments(parsed(path)):
            homes[name].append(str(path.parent.relative_to(ROOT)))
    assert {name: folders for name, folders in homes.items() if len(folders) > 1} == {}


def test_every_form_of_assignment_is_seen():
    text = "A, (B, C) = 1, (2, 3)  # Chosen: so.\n# Fitted on\n# calls.\nD: float = A\nE = F = B\n"
    found = {name: comment(text, node) for name, node in assignments(ast.parse(text))}
    assert list(found) == list("ABCDEF")
    assert [name for name in found if MARK.search(found[name])] == list("ABCD")
    assert names_read(ast.parse("from m import A\nx = settings.A_B  # A")) == {"settings", "A_B"}
