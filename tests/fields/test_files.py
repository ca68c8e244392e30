"""Files that pass from one discipline to the next."""

import pytest

import mdo
from tests.support import iterates

MESHER = """
mkdir -p mesh/empty; date +%N > mesh/stamp
awk '{ for (i = 0; i < 50; i++) printf "%.17g\\n", $1 + $2 * i / 49 }' shape.in > mesh/nodes
"""
SOLVER = """
read folder push < solver.in
awk -v push=$push '{ d = $1 - 2 - (NR - 1) / 49 - push; s += d * d }
  END { printf "F = %.17g\\n", s / NR + 1 }' $folder/nodes
"""


def chain(folder, push="0"):
    """The least misfit is 1, at a shape of (2 + push, 1)."""
    (folder / "shape.j2").write_text("{{ shape }}\n")
    (folder / "solver.j2").write_text(f"{{{{ mesh }}}} {push}\n")
    mesher = mdo.Executable(
        "mesher",
        ["sh", "-c", MESHER],
        ["shape"],
        {"mesh": mdo.File("mesh")},
        {"shape.in": folder / "shape.j2"},
    )
    solver = mdo.Executable(
        "solver",
        ["sh", "-c", SOLVER],
        ["mesh", *["push"] * (push != "0")],
        {"misfit": mdo.Field("stdout.txt", "F")},
        {"solver.in": folder / "solver.j2"},
    )
    problem = mdo.Problem([mesher, solver])
    problem.variable("shape", [3, 3])
    problem.minimize("misfit")
    return problem


def test_a_folder_goes_on_and_is_removed_once_it_is_of_no_use(tmp_path, scratch):
    counts = []
    result = mdo.solve(
        chain(tmp_path), callback=lambda _: counts.append(len(list(scratch.iterdir())))
    )
    assert result.success and result["shape"] == pytest.approx([2, 1], abs=1e-4)
    assert (result.eliminated, "mesh" in result) == (["mesh"], False)
    assert max(counts) <= 8 < result.calls["mesher"] and not list(scratch.iterdir())


def test_a_function_gets_a_path_to_a_copy_of_its_own(tmp_path):
    def spoiler(mesh):
        first = float((mesh / "nodes").read_text().split()[0])
        (mesh / "nodes").unlink()
        return first

    problem = chain(tmp_path)
    problem.disciplines.insert(1, mdo.Discipline("spoiler", spoiler, ["mesh"], ["root"]))
    problem.constrain("root", lower=2.5)
    result = mdo.solve(problem)
    assert result.success and result["root"] == pytest.approx(2.5)


def test_a_resumed_run_makes_again_the_files_that_it_needs(tmp_path):
    problem, path = chain(tmp_path, "{{ push }}"), tmp_path / "run.db"
    problem.variable("push", 1, lower=0.5)
    whole = mdo.solve(problem)
    first = mdo.solve(problem, record=path, max_iterations=2)
    second = mdo.solve(problem, record=path, resume=True)
    assert iterates(second) == iterates(whole)
    assert first.calls["solver"] + second.calls["solver"] == whole.calls["solver"]
    assert second.check_calls == {"mesher": 2, "solver": 1}


def test_files_travel_between_workers(tmp_path, ray_session):
    assert iterates(mdo.solve(chain(tmp_path), workers=2)) == iterates(mdo.solve(chain(tmp_path)))


def shared_mesh(folder):
    """The mesher reads no `kind`, so all runs share its answers. The optima are x = f = kind."""
    (folder / "deck.j2").write_text("{{ x }}")
    command, deck = ["cp", "deck", "mesh"], {"deck": folder / "deck.j2"}
    mesher = mdo.Executable("mesher", command, ["x"], {"mesh": mdo.File("mesh")}, deck)
    solver = mdo.Discipline(
        "solver",
        lambda mesh, kind: (float(mesh.read_text()) - kind) ** 2 + kind,
        ["mesh", "kind"],
        "f",
    )
    problem = mdo.Problem([mesher, solver])
    problem.variable("x", 0.5, lower=0, upper=4)
    problem.choice("kind", [3, 1, 2])
    problem.minimize("f")
    return problem


def assert_each_run_gets_its_files(folder, workers):
    problem, kinds, record = shared_mesh(folder), {"kind": [3, 1, 2]}, folder / "sweep.db"
    result = mdo.solve(problem, workers=workers)
    assert result.success and result.design == {"x": pytest.approx(1, abs=1e-4), "kind": 1}
    assert [each["status"] for each in result.candidates] == ["optimal"] * 3

    more = {"workers": workers, "record": record, "resume": True}
    cut = mdo.sweep(problem, kinds, callback=lambda entry: entry.objective < 3.001, **more)
    assert cut.status == "interrupted"
    resumed = mdo.sweep(problem, kinds, **more)
    reused = mdo.sweep(problem, {"kind": [2, 3, 1]}, workers=workers, reuse=record)
    assert reused.reused_calls["mesher"] > 0
    for each in (*resumed, *reused):
        assert each.success and each.objective == pytest.approx(each["kind"])


def test_a_run_of_a_study_makes_again_the_file_of_another_runs_answer(tmp_path):
    assert_each_run_gets_its_files(tmp_path, workers=None)


@pytest.mark.slow
def test_it_does_so_on_workers(tmp_path, ray_session):
    assert_each_run_gets_its_files(tmp_path, workers=2)


def test_mistakes_with_files_are_named(tmp_path):
    problem = chain(tmp_path)
    problem.constrain("mesh", upper=1)
    with pytest.raises(mdo.ProblemError, match="'mesh' is a file"):
        mdo.solve(problem)
    there, back = (
        mdo.Executable(name, ["true"], [read], {name: mdo.File(name)})
        for name, read in (("there", "back"), ("back", "there"))
    )
    with pytest.raises(mdo.ProblemError, match="loop of files only"):
        mdo.analyze(mdo.Problem([there, back]))
    with pytest.raises(mdo.EvaluationError, match="did not write mesh"):
        mdo.Executable("idle", ["true"], [], {"mesh": mdo.File("mesh")}, scratch=tmp_path)()
