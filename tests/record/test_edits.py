"""An edited model never meets a stale answer, and an unedited one repeats next to nothing."""

import functools
import itertools
import logging
import os
import sqlite3
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate

import mdo
from tests.support import ROOT, iterates, run_python, scalar_problem

ANGLES, DRAG = np.arange(5.0), [5.0, 4.0, 3.0, 2.0, 2.5]
# The edit of DRAG[1] shows at the second point alone, and a check repeats the first or the last.
POINTS = [{"x": 0}, {"x": 1}, {"x": 4}]
EDITED = [5.0, 0.5, 3.0, 2.0, 2.5]


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def polar(table, **options):
    """`table()` returns the drag at each of the angles."""
    return scalar_problem(lambda x: np.interp(x, ANGLES, table()), 0.5, 0, 4, **options)


def holding(held, read):
    return polar(lambda: read(held))


def nested(depth, item):
    return nested(depth - 1, SimpleNamespace(inner=item)) if depth else item


def innermost(item):
    return innermost(item.inner) if hasattr(item, "inner") else item


def of_class(values):
    class Table:
        drag = property(lambda self: self.DRAG)
        DRAG = values

    return Table()


def of_module(values):
    module = ModuleType("tables")
    module.DRAG = values
    return module


def in_database(values):
    connection = sqlite3.connect(":memory:")
    connection.execute("CREATE TABLE polar (drag)")
    connection.executemany("INSERT INTO polar VALUES (?)", zip(values))
    return holding(connection, lambda db: [v for (v,) in db.execute("SELECT drag FROM polar")])


def in_file(values, name="drag.txt"):
    np.savetxt(name, values)


def of_computed_name(values):
    in_file(values, "drag1.txt")
    return polar(lambda: np.loadtxt(f"drag{len('x')}.txt"))


def of_warm_cache(values):
    in_file(values)
    table = functools.cache(lambda: np.loadtxt("drag.txt"))
    table()
    return polar(table)


def of_joined_name(values):
    in_file(values)
    folder = str(Path.cwd())
    table = functools.cache(lambda: np.loadtxt(folder + "/drag.txt"))
    table()
    return polar(table)


def of_other_program(values):
    Path("data").mkdir(exist_ok=True)
    in_file(values, "data/drag.txt")
    return holding(Path("data"), lambda data: np.loadtxt(os.popen(f"cat {data / 'drag.txt'}")))


def of_late_import(values):
    Path("late_tables.py").write_text(f"DRAG = {values}{' ' * (values == EDITED)}")
    sys.modules.pop("late_tables", None)

    def table():
        import late_tables

        return late_tables.DRAG

    return polar(table)


def sorted_in_place(values):
    rows = [[-angle, drag] for angle, drag in zip(ANGLES.tolist(), values, strict=True)]
    return polar(lambda: rows.sort() or [drag for _, drag in reversed(rows)])


def beside_a_log(values):
    state = {"calls": 0, "log": [], "drag": values}

    def table():
        state["calls"] += 1
        state["log"].append(time.time())
        return state.setdefault("copy", state["drag"])

    return polar(table)


HOLDERS = {
    "list": lambda v: holding(list(v), list),
    "text": lambda v: holding(" ".join(map(str, v)), lambda t: np.array(t.split(), float)),
    "ints in a dict": lambda v: holding(
        {i: int(2 * each) for i, each in enumerate(v)}, lambda d: [n / 2 for n in d.values()]
    ),
    "flag": lambda v: holding(v == EDITED, lambda flag: EDITED if flag else DRAG),
    "sentinel": lambda v: holding(
        (old := object(), new := object(), new if v == EDITED else old),
        lambda marks: DRAG if marks[2] is marks[0] else EDITED,
    ),
    "set": lambda v: holding(set(enumerate(v)), lambda s: [drag for _, drag in sorted(s)]),
    "interp1d": lambda v: holding(interpolate.interp1d(ANGLES, v), lambda f: f(ANGLES)),
    "spline": lambda v: holding(
        interpolate.UnivariateSpline(ANGLES, v, k=1, s=0), lambda f: f(ANGLES)
    ),
    "data frame": lambda v: holding(pd.DataFrame({"drag": v}), lambda frame: frame["drag"]),
    "deep": lambda v: holding(nested(20, v), innermost),
    "class": lambda v: holding(of_class(v), lambda table: table.drag),
    "module": lambda v: holding(of_module(v), lambda module: module.DRAG),
    "partial": lambda v: polar(functools.update_wrapper(functools.partial(list, v), nested)),
    "sorted in place": sorted_in_place,
    "beside a log": lambda v: beside_a_log(list(v)),
    "named file": lambda v: in_file(v) or polar(lambda: np.loadtxt("drag.txt")),
    "declared file": lambda v: (
        in_file(v) or polar(lambda: np.loadtxt("drag.txt"), files="drag.txt")
    ),
    "environment": lambda v: (
        os.environ.update(DRAG_TABLE=" ".join(map(str, v)))
        or polar(lambda: np.array(os.environ["DRAG_TABLE"].split(), float))
    ),
    "warm cache of a joined name": of_joined_name,
    "file of a computed name": of_computed_name,
    "file in a warm cache": of_warm_cache,
    "file of another program": of_other_program,
    "module imported late": of_late_import,
}


def drags(study):
    return [each["f"] for each in study]


@pytest.mark.parametrize("holder", HOLDERS)
def test_an_edit_of_one_cell_is_seen_wherever_the_table_is(holder, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    build = HOLDERS[holder]
    mdo.sample(build(DRAG), POINTS, record="run.db")
    same = mdo.sample(build(DRAG), POINTS, reuse="run.db")
    assert (same.reused_calls, same.events) == ({"model": 3}, [])
    reused = mdo.sample(build(EDITED), POINTS, reuse="run.db")
    assert drags(reused) == pytest.approx([5, 0.5, 2.5]) and "has changed in" in reused.events[0]
    with pytest.raises(mdo.RecordError, match="gives other values"):
        mdo.sample(build(EDITED), POINTS, record="run.db", resume=True)
    # Taking the edit back brings back the record's answers.
    undone = mdo.sample(build(DRAG), POINTS, record="run.db", resume=True)
    assert (drags(undone), undone.calls) == (drags(same), {"model": 0})


@pytest.mark.parametrize(
    "build", [in_database, lambda v: holding([nested(400, 0), v], lambda pair: pair[1])]
)
def test_what_cannot_be_compared_counts_as_edited_unless_that_is_waived(build):
    mdo.sample(build(DRAG), POINTS, record="run.db")
    reused = mdo.sample(build(EDITED), POINTS, reuse="run.db")
    assert drags(reused) == [5, 0.5, 2.5] and "cannot be compared" in reused.events[0]
    assert mdo.sample(build(DRAG), POINTS, reuse="run.db", recheck=False).calls == {"model": 0}
    assert drags(mdo.sample(build(DRAG), POINTS, record="run.db", resume=True)) == [5, 4, 2.5]


@pytest.mark.parametrize(
    "task", [mdo.solve, lambda *given, **more: mdo.multistart(*given, 1, **more)[0]]
)
def test_an_edit_that_the_repeated_calls_miss_does_no_harm(task):
    """The optimum is on the breakpoint at 3, and the last call lies on one side of it at most."""
    found = []
    for cell in (2, 4):
        drag, more = list(DRAG), {"record": f"{cell}.db", "resume": True}
        first = task(holding(drag, list), **more)
        assert first.success and first["x"] == pytest.approx(3, abs=1e-4)
        drag[cell] = 1.0
        with suppress(mdo.RecordError):
            found.append(result := task(holding(drag, list), **more))
            assert result.success and result["x"] == pytest.approx(cell, abs=1e-4)
            assert iterates(result)[: len(first.history)] == iterates(first)
            again = task(holding(drag, list), **more)
            assert iterates(again) == iterates(result)
    assert found


def test_a_record_gives_only_the_answers_of_the_version_at_hand():
    """Its first run has met the cell that is edited, but neither in its first call nor its last."""
    drag = list(DRAG)
    problem = holding(drag, list)
    mdo.solve(problem, record="run.db")
    called = [each.inputs["x"] for each in mdo.load("run.db").evaluations]
    points = [{"x": x} for x in called]
    drag[2] = 2.9
    assert any(1 < x < 2.9 for x in called)
    mdo.solve(problem, record="run.db", resume=True, max_iterations=0)
    for drag[2] in (2.9, 3.0):
        reused = mdo.sample(problem, points, reuse="run.db")
        assert drags(reused) == np.interp(called, ANGLES, drag).tolist()
        assert reused.reused_calls["model"] > 0


def valley(is_edited):
    def plain(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    def logging_one(x):
        logging.debug("at %s", x)
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    return scalar_problem(logging_one if is_edited else plain, [-1.2, 1])


def test_a_run_is_not_thrown_away_for_an_edit_that_changes_no_answer():
    whole = mdo.solve(valley(False), record="run.db")
    resumed = mdo.solve(valley(True), record="run.db", resume=True)
    assert resumed.success and resumed["x"] == pytest.approx([1, 1], abs=1e-3)
    assert 0 < resumed.calls["model"] < whole.calls["model"] / 3
    assert "verified with new calls" in resumed.events[0]
    assert mdo.solve(valley(True), record="run.db", resume=True).calls == {"model": 0}


def test_nor_is_a_study_and_a_sample_pays_for_each_point_once():
    whole = mdo.multistart(valley(False), 2, record="starts.db")
    resumed = mdo.multistart(valley(True), 2, record="starts.db", resume=True)
    assert resumed.message == whole.message and resumed.calls["model"] < whole.calls["model"] / 3

    points = [{"x": [each, 0]} for each in range(4)]
    mdo.sample(valley(False), points, record="points.db")
    resumed = mdo.sample(valley(True), points, record="points.db", resume=True)
    assert (resumed.calls, resumed.check_calls) == ({"model": 4}, {"model": 0})
    assert mdo.sample(valley(True), points, reuse="points.db").reused_calls == {"model": 4}


def test_an_outdated_result_is_not_returned_when_a_resume_is_cut_short():
    more = {"record": "run.db", "resume": True}
    spent = mdo.solve(valley(False), **more).calls["model"]
    for room in (0, 2):  # for no call, and for the checks alone
        cut = mdo.solve(valley(True), max_calls=spent + room, **more)
        assert cut.status == "call_limit" and np.isnan(cut.objective)
    resumed = mdo.solve(valley(True), **more)
    assert resumed.success and 0 < resumed.calls["model"] < spent / 3


def test_a_killed_study_shows_only_the_runs_of_its_last_model():
    points = [{"x": [each, 0]} for each in range(3)]
    mdo.sample(valley(False), points, record="run.db")
    mdo.sample(valley(True), points[:2], record="run.db", resume=True)
    with sqlite3.connect("run.db") as connection:
        connection.execute("UPDATE runs SET result = NULL")
    connection.close()
    assert len(mdo.load("run.db")) == 2


def test_comments_docstrings_and_local_names_are_no_edit():
    def before(x):
        gap = x - 1
        return gap**4 if x is not None else None

    def after(x):
        """The distance from 1."""
        distance = x - 1  # in metres

        return distance**4 if x is not None else None

    mdo.solve(scalar_problem(before), record="run.db")
    resumed = mdo.solve(scalar_problem(after), record="run.db", resume=True)
    assert (resumed.calls, resumed.check_calls, resumed.events) == ({"model": 0}, {"model": 1}, [])


def append_to(name):
    with Path(name).open("a") as stream:
        print(time.time(), file=stream)


def through_a_program(x):
    os.system(f"echo {x!r} > out.txt; echo done >> program.log")
    return float(Path("out.txt").read_text())


def counting():
    calls = 0

    def count(x):
        nonlocal calls
        calls += 1

    return count


def filling(cache, kind):
    return lambda x: cache.setdefault(x, kind())


KEEPERS = {
    "log": lambda: functools.partial(lambda log, x: log.append((time.time(), x)), []),
    "last few": lambda: deque(maxlen=3).append,
    "counter": counting,
    "iterator": lambda: functools.partial(lambda calls, x: next(calls), itertools.count()),
    "cache": lambda: filling({}, time.time),
    "cache that cannot be pickled": lambda: filling({}, threading.local),
    "library's cache": lambda: functools.cache(lambda x: x),
    "attribute": lambda: functools.partial(setattr, SimpleNamespace(last=None), "last"),
    "log file": lambda: lambda x: append_to("calls.log"),
    "open log file": lambda: functools.partial(print, file=Path("calls.log").open("a")),  # noqa: SIM115
    "program's files": lambda: through_a_program,
}


@pytest.mark.parametrize(
    ("keeper", "is_used_before"),
    [*((each, False) for each in KEEPERS), ("log", True), ("counter", True), ("cache", True)],
)
def test_what_a_function_keeps_of_its_calls_is_no_edit(keeper, is_used_before):
    def build():
        keep = KEEPERS[keeper]()
        return scalar_problem(lambda x: (keep(x), (x - 1) ** 2)[1])

    problem, more = build(), {"record": "run.db", "resume": True}
    if is_used_before:
        mdo.analyze(problem)
    first = mdo.solve(problem, **more)
    mdo.analyze(problem, start={"x": 7})
    for each in (problem, build()):  # in the same process, and as in a new one
        resumed = mdo.solve(each, **more)
        assert (resumed.calls, resumed.check_calls) == ({"model": 0}, {"model": 1})
        assert iterates(resumed) == iterates(first) and not resumed.events


def test_a_log_within_a_declared_folder_is_no_edit_but_a_new_file_is():
    Path("work").mkdir()
    problem = scalar_problem(lambda x: append_to("work/calls.log") or x * x, files=["work"])
    more = {"record": "run.db", "resume": True}
    mdo.solve(problem, **more)
    assert not mdo.solve(problem, **more).events
    Path("work", "override.txt").touch()
    assert "override.txt" in mdo.solve(problem, **more).events[0]


def test_a_file_that_is_edited_during_a_run_counts_as_edited_though_it_is_put_back():
    problem = HOLDERS["named file"](DRAG)
    mdo.solve(problem, record="run.db", callback=lambda _: in_file([*DRAG[:4], -2.5]))
    in_file(DRAG)
    assert "drag.txt" in mdo.sample(problem, POINTS, reuse="run.db").events[0]


@pytest.mark.parametrize("is_computed", [False, True])
def test_a_file_counts_for_all_that_may_share_its_loader(is_computed):
    def build(values):
        in_file(values, "drag1.txt")
        name = (lambda: f"drag{len('x')}.txt") if is_computed else (lambda: "drag1.txt")
        table = functools.cache(lambda: np.loadtxt(name()))
        problem = polar(table)
        problem.disciplines += [
            mdo.discipline(["g"], name="second")(lambda x: np.interp(x, ANGLES, table())),
            mdo.discipline(["h"], name="apart")(lambda x: x),
        ]
        return problem

    mdo.sample(build(DRAG), POINTS, record="run.db")
    reused = mdo.sample(build(EDITED), POINTS, reuse="run.db")
    assert [each["g"] for each in reused] == [5, 0.5, 2.5]
    assert reused.reused_calls["apart"] == (0 if is_computed else 3)


def test_a_swept_path_is_not_taken_for_the_problems_own():
    in_file(DRAG, "a.txt")
    in_file(EDITED, "b.txt")
    model = mdo.discipline(["f"])(lambda x, table: np.interp(x, ANGLES, np.loadtxt(table)))
    problem = mdo.Problem([model])
    problem.variable("x", 1, 1, 1)
    problem.parameter("table", Path("a.txt"))
    problem.minimize("f")
    mdo.solve(problem, record="run.db")
    study = mdo.sweep(problem, {"table": [Path("a.txt"), Path("b.txt")]}, reuse="run.db")
    assert drags(study) == [4, 0.5]


def test_a_program_may_move_and_get_more_time_but_its_files_count():
    def build(folder, offset, timeout):
        Path(folder).mkdir(exist_ok=True)
        Path(folder, "run.sh").write_text("echo F = $(($(cat offset) + 1))\n")
        Path(folder, "offset").write_text(str(offset))
        command, outputs = ["sh", Path(folder, "run.sh")], {"f": mdo.Field("stdout.txt", "F")}
        files = [Path(folder, "offset")]
        problem = scalar_problem(abs)
        problem.disciplines = [mdo.Executable("model", command, "x", outputs, None, files, timeout)]
        return problem

    mdo.sample(build("here", 1, 60), POINTS, record="run.db")
    assert mdo.sample(build("there", 1, 90), POINTS, reuse="run.db").calls == {"model": 0}
    edited = mdo.sample(build("there", 2, 60), POINTS, reuse="run.db", recheck=False)
    assert drags(edited) == [3] * 3 and "offset" in edited.events[0]


def test_the_calls_that_read_an_edited_meshers_files_are_set_aside_too():
    def build(remark):
        Path("deck.j2").write_text("{{ x }}" + remark)
        command, deck = ["cp", "deck", "mesh"], {"deck": "deck.j2"}
        problem = scalar_problem(abs)
        problem.disciplines = [
            mdo.Executable("mesher", command, ["x"], {"mesh": mdo.File("mesh")}, deck),
            mdo.discipline(["f"], name="solver")(lambda mesh: float(np.loadtxt(mesh))),
        ]
        return problem

    more = {"record": "run.db", "resume": True}
    mdo.sample(build(""), POINTS, **more)
    assert mdo.sample(build(""), POINTS, **more).calls == {"mesher": 0, "solver": 0}
    assert mdo.sample(build(" # a remark"), POINTS, **more).calls == {"mesher": 3, "solver": 3}


def test_files_that_workers_read_count(ray_session, tmp_path):
    def build(values):
        in_file(values, "drag1.txt")
        angles, stem = ANGLES, str(tmp_path / "drag")

        def factory():
            table = np.loadtxt(f"{stem}{len('x')}.txt")
            return lambda x: np.interp(x, angles, table)

        problem = scalar_problem(abs)
        problem.disciplines = [mdo.Discipline.from_factory("model", factory, "x", "f", timeout=60)]
        return problem

    mdo.sample(build(DRAG), POINTS, record="run.db", workers=1)
    assert mdo.sample(build(DRAG), POINTS, reuse="run.db").calls == {"model": 0}
    assert drags(mdo.sample(build(EDITED), POINTS, reuse="run.db")) == [5, 0.5, 2.5]


SCRIPT = """
import ctypes, logging, sys, threading
sys.path.insert(0, sys.argv[1])
import numpy as np, pandas as pd
from scipy import interpolate, stats
from scipy.linalg.lapack import dgesv
import mdo

t = np.arange(6.0)
HELD = [
    pd.DataFrame({"t": t, "name": list("abcdef")}), {"a", "b", "c"}, stats.norm(0, 1), dgesv,
    interpolate.UnivariateSpline(t, t**2), interpolate.RegularGridInterpolator([t], t**2),
    logging.getLogger("model"), threading.Lock(), ctypes.CDLL(None).abs,
]

@mdo.discipline(["f"])
def model(x):
    return (x - len(HELD)) ** 2

problem = mdo.Problem([model])
problem.variable("x", 1)
problem.minimize("f")
result = mdo.solve(problem, record="run.db", resume=True)
print(result.calls["model"], result.events)
"""


@pytest.mark.slow
def test_libraries_objects_look_the_same_in_another_process():
    outputs = [
        run_python("-c", SCRIPT, ROOT, env=os.environ | {"PYTHONHASHSEED": seed}).stdout
        for seed in "12"
    ]
    assert outputs[0] != outputs[1] == "0 []\n"
