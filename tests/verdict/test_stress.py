"""A quick part of `benchmarks/stress.py`."""

import pytest

from benchmarks.stress import trial


def test_rough_codes_are_solved_and_no_success_is_false():
    trials = [trial(seed) for seed in range(5000, 5030)]
    assert [each for each in trials if each.false] == []
    mild = [each.success for each in trials if each.mild]
    assert sum(mild) >= len(mild) - 1 >= 8


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(65, id="an output that hardly moves at the start"),
        pytest.param(642, id="a variable far below its size, in a valley"),
        pytest.param(809, id="a variable far below its size, under constraints"),
    ],
)
def test_a_stated_gain_holds_for(seed):
    assert not trial(seed).false
