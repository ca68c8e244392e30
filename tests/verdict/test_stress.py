"""A quick part of `benchmarks/stress.py`."""

from benchmarks.stress import trial


def test_rough_codes_are_solved_and_no_success_is_false():
    trials = [trial(seed) for seed in range(5000, 5030)]
    assert [each for each in trials if each.false] == []
    mild = [each.success for each in trials if each.mild]
    assert sum(mild) >= len(mild) - 1 >= 8


def test_an_output_that_hardly_moves_at_the_start_is_not_taken_as_exact():
    found = trial(65)
    assert not found.false
