"""Reading a record never harms its run, needs no right to write, and reads no row twice."""

import os
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import mdo
from mdo.record import evaluations, store
from mdo.record.loading import RecordReader
from tests.support import ROOT, iterates, run_python, scalar_problem, total_calls


@pytest.fixture
def path(tmp_path, monkeypatch):
    for name in ("YIELD_SECONDS", "LAST_YIELD_SECONDS"):
        monkeypatch.setattr(f"mdo.record.settings.{name}", 0.001)
    return tmp_path / "run.db"


def valley(size=2):
    return scalar_problem(lambda x: np.sum((x - 1) ** 4 + x * x), np.linspace(3, 9, size), 0, 10)


def holding(path):
    reader = sqlite3.connect(path)
    reader.execute("BEGIN")
    reader.execute("PRAGMA quick_check(1)").fetchone()
    return reader


def counting(monkeypatch, *functions):
    counts = Counter()
    for module, name in functions:

        def counted(*arguments, name=name, real=getattr(module, name)):  # noqa: B008
            counts[name] += 1
            return real(*arguments)

        monkeypatch.setattr(module, name, counted)
    return counts


@pytest.mark.parametrize("seed", range(3))
def test_readers_that_come_and_go_change_nothing(seed, path):
    rng, readers = np.random.default_rng(seed), []

    def meddle(entry):
        assert mdo.load(path).objective == entry.objective
        if readers and rng.random() < 0.5:
            readers.pop().close()
        elif not readers:
            readers.append(holding(path))

    with pytest.warns(UserWarning, match="still reading"):
        result = mdo.solve(
            valley(), record=path, callback=lambda e: meddle(e) or readers or meddle(e)
        )
    assert result.success and iterates(result) == iterates(mdo.solve(valley()))
    assert mdo.load(path).to_dict() == result.to_dict()
    readers.pop().close()
    assert total_calls(mdo.solve(valley(), record=path, resume=True)) == 0
    assert len(mdo.load(path).evaluations) == total_calls(result)
    assert [each.name for each in path.parent.iterdir()] == ["run.db"]


def test_a_backlog_outlives_a_kill_and_is_entered_once(path):
    backlog, whole = Path(f"{path}.backlog"), mdo.sample(valley(), 6)
    mdo.sample(valley(), 2, record=path)
    with closing(holding(path)):
        for points in (4, 5):
            with pytest.warns(UserWarning, match="still reading"):
                study = mdo.sample(valley(), points, record=path, resume=True)
            with backlog.open("ab") as stream:
                stream.write(b'[["INSERT INTO evalu')  # as a kill leaves it
    assert study.calls == {"model": 1} and mdo.load(path).calls == {"model": 5}
    entered = backlog.read_bytes()
    mdo.sample(valley(), 5, record=path, resume=True)
    backlog.write_bytes(entered)  # as if the run had been killed before it removed the file
    study = mdo.sample(valley(), 6, record=path, resume=True)
    assert [e.values for e in study] == [e.values for e in whole]
    assert mdo.load(path).calls == whole.calls and not backlog.exists()


def test_an_old_record_is_migrated_through_the_backlog(path):
    from examples.ring import ring

    shutil.copy(ROOT / "tests" / "data" / "version1.db", path)
    with closing(holding(path)), pytest.warns(UserWarning, match="still reading"):
        result = mdo.solve(ring(4), "csso", record=path, resume=True, max_iterations=1)
    assert iterates(mdo.load(path)) == iterates(result)


@pytest.mark.skipif(os.name != "posix", reason="it takes away the right to write")
@pytest.mark.parametrize("within_commit", [False, True])
def test_a_colleague_sees_a_killed_run_as_interrupted(within_commit, path, monkeypatch):
    killed = path.parent / "killed"

    def copy_all(entry):
        """What the files hold at a moment is what a kill at that moment leaves."""
        with closing(sqlite3.connect(path)) as writer:
            if within_commit:
                writer.execute("PRAGMA cache_size = 1")
                writer.execute("INSERT INTO events VALUES (zeroblob(100000))")
            shutil.copytree(path.parent, killed)
        return True

    mdo.solve(valley(), record=path, callback=copy_all)
    assert (killed / "run.db-journal").exists() == within_commit
    before = {each: each.read_bytes() for each in killed.iterdir()}
    real_open, real_access = os.open, os.access

    def read_only(name, flags, *more, **options):
        if str(killed) in str(name) and flags & (os.O_WRONLY | os.O_RDWR):
            raise PermissionError(name)
        return real_open(name, flags, *more, **options)

    # Permissions would not bind the superuser, as whom tests often run.
    monkeypatch.setattr(os, "open", read_only)
    monkeypatch.setattr(os, "access", lambda p, m: str(killed) not in str(p) and real_access(p, m))
    loaded = mdo.load(killed / "run.db")
    assert (loaded.status, len(loaded.history), loaded.events) == ("interrupted", 1, [])
    assert {each: each.read_bytes() for each in killed.iterdir()} == before


def test_a_watcher_checks_the_file_once_and_each_call_once(path, monkeypatch):
    reader, readings = RecordReader(path), []
    counts = counting(monkeypatch, (store, "check_pages"), (evaluations, "evaluation_of"))
    result = mdo.solve(valley(), record=path, callback=lambda _: readings.append(reader.read()))
    assert reader.read().found.to_dict() == result.to_dict() and len(readings) > 5
    # The run has checked its new record too.
    assert counts == {"check_pages": 2, "evaluation_of": total_calls(result)}
    other = mdo.solve(valley(3), record=path, overwrite=True)
    assert reader.read().found.to_dict() == other.to_dict()


def test_a_resume_reads_calls_that_are_not_held_in_a_few_large_pieces(path, monkeypatch):
    monkeypatch.setattr("mdo.record.settings.HELD_BYTES", 0)
    first = mdo.solve(valley(40), record=path)
    counts = counting(monkeypatch, (store, "connect"), (evaluations, "evaluation_of"))
    again = mdo.solve(valley(40), record=path, resume=True)
    assert iterates(again) == iterates(first) and total_calls(again) == 0
    assert counts["connect"] < total_calls(first) / 10
    assert counts["evaluation_of"] < 2.2 * total_calls(first)


def test_threads_may_first_use_the_reader_and_the_writer_at_once():
    program = """
from concurrent.futures import ThreadPoolExecutor
import mdo

found = ThreadPoolExecutor(3).map(lambda name: getattr(mdo, name), ["sample", "load", "solve"])
print(all(map(callable, found)))
"""
    done = run_python("-c", program)
    assert done.stdout.strip() == "True", done.stderr
