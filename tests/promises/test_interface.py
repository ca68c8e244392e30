"""A program written against any release keeps working."""

import copy
import json

import pytest

from tests.promises.interface import breaks, describe
from tests.support import ROOT


@pytest.fixture(scope="module")
def present():
    return describe()


@pytest.mark.parametrize("commit", ["48d4f00", "95b4aba"])
def test_nothing_that_a_release_offered_is_gone(commit, present):
    released = json.loads((ROOT / "tests" / "data" / f"interface-{commit}.json").read_text())
    assert list(breaks(released, present)) == []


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
