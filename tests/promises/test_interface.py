"""A program written against any release keeps working."""

import copy
import json
import re

import pytest

from tests.promises.interface import breaks, describe
from tests.support import ROOT, run_python


@pytest.fixture(scope="module")
def present():
    return describe()


@pytest.mark.parametrize("commit", ["48d4f00", "95b4aba", "8b5fbd7"])
def test_nothing_that_a_release_offered_is_gone(commit, present):
    released = json.loads((ROOT / "tests" / "data" / f"interface-{commit}.json").read_text())
    assert list(breaks(released, present)) == []


def test_every_public_member_is_in_the_manual(present):
    pages = (page for page in (ROOT / "docs").glob("*.md") if page.name != "architecture.md")
    quoted = re.findall(r"(?s)```.+?```|`[^`]+`", " ".join(page.read_text() for page in pages))
    shown = set(re.findall(r"\w+", " ".join(quoted)))
    classes = (name for name in present["names"]["mdo"] if name in present["names"])
    members = {each for name in classes for each in present["names"][name] if name != "minimize"}
    assert {each for each in members if each[0].islower()} - shown == set()


def test_solve_stays_a_function_once_its_module_is_imported(tmp_path):
    (tmp_path / "script.py").write_text("import mdo.solve\nassert callable(mdo.solve)")
    assert run_python("script.py", cwd=tmp_path).returncode == 0


@pytest.mark.parametrize(
    ("section", "key", "edit", "complaint"),
    [
        ("names", "mdo", lambda names: names.remove("solve"), "mdo has lost solve"),
        ("names", "Result", lambda names: names.remove("calls"), "Result has lost calls"),
        ("names", "command run", lambda flags: flags.remove("--resume"), "lost --resume"),
        ("calls", "solve", lambda listed: listed.pop(2), "lost the argument workers"),
        ("calls", "Problem.variable", lambda listed: listed.reverse(), "moved the argument name"),
        ("calls", "discipline", lambda listed: listed.pop(), "discipline has lost the argument"),
        (
            "calls",
            "load",
            lambda listed: listed.append(["x", "KEYWORD_ONLY", True, ""]),
            "requires x",
        ),
    ],
)
def test_a_break_is_noticed(section, key, edit, complaint, present):
    broken = copy.deepcopy(present)
    edit(broken[section][key])
    assert complaint in "\n".join(breaks(present, broken))
