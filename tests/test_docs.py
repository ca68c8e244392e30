"""The manual's code and the examples run, and the manual's links and names are whole."""

import re
import shutil

import pytest

import mdo
from tests.support import OPTIMA, ROOT, run_python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
BRACKET = 40390.3  # by SLSQP, on the same two programs
EXAMPLE_OPTIMA = OPTIMA | {
    "aircraft": 1.03228957,
    "business_jet": 3963.380,
    "roof_truss": 47.0079,
    "elastic_wing": 10207.5088,
    "bracket": BRACKET,
    "two_meshes": 40525.3,  # by SLSQP, on the fine mesh
    "amplifier": 0.173652,
    "cantilever": 9.5203,  # to first order
    "pipe_network": 496.320185,  # by SLSQP around scipy.optimize.root
    "kinetics": 0.00200422,  # by curve_fit
    "heater": 69.0997,  # by curve_fit and linprog, on the closed form
}
PROGRAMS = {
    "roof_truss": ["ccx"],
    "bracket": ["ccx", "gmsh"],
    "two_meshes": ["ccx", "gmsh"],
    "amplifier": ["ngspice"],
    "heater": ["cc"],
}
SLOW = {*PROGRAMS, "tutorial", "migrating", "aircraft", "ring"}


def cases(paths):
    return [pytest.param(p, id=p.stem, marks=[pytest.mark.slow] * (p.stem in SLOW)) for p in paths]


@pytest.mark.parametrize("page", cases(p for p in PAGES if BLOCK.search(p.read_text())))
def test_the_code_of_a_page_runs(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(BLOCK.findall(page.read_text())))
    done = run_python("page.py", cwd=tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("path", cases(sorted((ROOT / "examples").glob("*.py"))))
def test_an_example_runs_as_a_script(path, tmp_path):
    if not all(map(shutil.which, PROGRAMS.get(path.stem, ()))):
        pytest.skip(f"it needs the programs {PROGRAMS[path.stem]}")
    if path.stem == "heater":
        pytest.importorskip("fmpy")
    done = run_python(path, cwd=tmp_path)
    assert done.stdout.startswith("optimal"), done.stderr
    assert float(re.search(r"\nobjective +(\S+)", done.stdout)[1]) == pytest.approx(
        EXAMPLE_OPTIMA[path.stem], rel=2e-3 if path.stem == "cantilever" else 1e-4
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        linked = page.parent / target if target else page
        assert linked.is_file(), target
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", linked.read_text().lower().replace("`", ""), re.MULTILINE
            )
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_reference_has_every_public_name_and_status():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "reference.md").read_text()))
    assert {*mdo.__all__, *mdo.Status} <= words
