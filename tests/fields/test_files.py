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
