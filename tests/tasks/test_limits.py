"""What a run refuses, and what it leaves as it was."""

import errno
import fcntl
import os
import signal

import numpy as np
import pytest

import mdo
from mdo_subsystems.external.text import Text
from tests.support import scalar_problem


def test_a_forked_child_is_ended_by_sigterm():
    endings = []

    def model(x):
        if not (child := os.fork()):
            try:
                os.kill(os.getpid(), signal.SIGTERM)
            finally:
                os._exit(0)
        endings.append(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        return x * x

    mdo.solve(scalar_problem(model), max_iterations=0)
    assert set(endings) == {-signal.SIGTERM}


def test_a_million_differences_are_refused_at_once():
    with pytest.raises(mdo.ProblemError, match=r"1,000,000 inputs.*vjp"):
        mdo.solve(scalar_problem(lambda x: x @ x, np.ones(10**6)))


def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(mdo.RecordError, match="has no locks"):
        mdo.solve(scalar_problem(lambda x: x * x), record=tmp_path / "run.db")


def test_a_long_round_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("mdo.runtime.settings.LOG_SECONDS", 0)
    problem = scalar_problem(lambda x: x @ x, [1.0] * 20)
    mdo.solve(problem, progress=True, max_iterations=0)
    assert "13 of this round's 20 calls" in capsys.readouterr().err


def test_a_huge_output_file_is_refused_unread(tmp_path):
    with (tmp_path / "out").open("wb") as stream:
        stream.truncate(3 * 2**30)  # sparse
    with pytest.raises(mdo.EvaluationError, match="3,072 MB, and readers take at most 256 MB"):
        Text.read(tmp_path, "out")
