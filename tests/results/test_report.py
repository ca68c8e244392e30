import csv
import shutil

import numpy as np
import pytest

import mdo
from benchmarks.problems import studies
from benchmarks.problems.thesis import example as thesis_example
from examples.ring import ring
from tests.support import example, scalar_problem

HOSTILE = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def browser():
    chromium = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not chromium:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )


@pytest.fixture
def show(browser, tmp_path):
    """Open something's report. The test fails on any error, dialog or other request."""
    page, trouble, path = browser.new_page(), [], tmp_path / "report.html"
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))

    def opened(subject):
        subject.report(path)
        page.goto(path.as_uri())
        return page

    yield opened
    assert page.locator("script, img, iframe").count() == 0
    page.close()
    assert not trouble


def test_the_page_has_the_runs_figures(show):
    result = mdo.solve(example("sellar"))
    page = show(result)
    assert (
        page.inner_text("h1")
        == f"Found an optimum: the objective is 3.183394 after {result.iterations} iterations."
    )
    assert float(page.inner_text("#objective")) == pytest.approx(3.18339395, rel=1e-8)
    assert page.inner_text("#calls") == f"{sum(result.calls.values())} + 0"
    assert "lower it by 1, gain 0.9868" in page.inner_text("tr:has-text('y1 ≥ 3.16')")
    assert "1.977639" in page.inner_text("tr:has-text('z[0]')")
    assert page.locator("figure circle").count() == 3 * len(result.history)
    assert page.locator("g.feedback path").text_content() == "y2: second to first"


def test_names_stay_text(show, tmp_path):
    variable, output = '"><img src=x onerror=alert(2)>', "</title></svg>&amp;{{ 7 * 7 }}"

    def model(x):
        if x < 0.5:
            raise ValueError("</pre><script>alert(3)</script>")
        return np.hypot(0.1, x - 1)

    reader = mdo.Discipline("</style>", lambda y: y, {"y": output}, ["limit"])
    problem = mdo.Problem([mdo.Discipline(HOSTILE, model, {"x": variable}, [output]), reader])
    problem.variable(variable, 3)
    problem.constrain("limit", upper=9)
    problem.minimize(output)
    problem.subsystem("<b>all</b>", problem.disciplines)
    mdo.solve(problem, "csso", record=tmp_path / "run.db")
    for subject in (problem, mdo.load(tmp_path / "run.db")):
        text = show(subject).text_content("body")
        assert all(name in text for name in (HOSTILE, variable, output, "<b>all</b>"))
        assert "<script" not in subject._repr_html_()
    assert "alert(3)" in text


def test_csso_shows_who_carries_each_constraint(show):
    page = show(mdo.solve(thesis_example(3, 0.5).problem(np.zeros(6)), "csso"))
    assert page.locator("h2:text('Responsibilities')").count() == 1
    assert "subsystem2" in page.inner_text("tr:has-text('g2[0] <= 0')")
    assert page.locator(".legend").first.inner_text().split()[-2:] == ["subspace", "global"]


def test_failed_and_running_runs(show, tmp_path):
    page = show(mdo.solve(scalar_problem(lambda x: 1 // 0)))
    assert page.inner_text("h1").startswith("Stopped because an evaluation failed")
    assert "ZeroDivisionError" in page.inner_text("header")
    snapshots = []
    mdo.solve(
        ring(4),
        record=tmp_path / "run.db",
        callback=lambda _: snapshots.append(mdo.load(tmp_path / "run.db")),
    )
    assert show(snapshots[2]).inner_text("h1").startswith("Still running")


@pytest.mark.slow
def test_two_thousand_disciplines_stay_a_small_page(show, tmp_path):
    page = show(mdo.solve(ring(2000), "sqp", max_iterations=1))
    assert (tmp_path / "report.html").stat().st_size < 4e6
    assert page.evaluate("document.body.scrollHeight") < 4500


def test_csv_headings_are_no_formulas(tmp_path):
    names = ["=cmd|'calc'!A1", "objective", "Ø, outer"]
    problem = mdo.Problem(
        [
            mdo.Discipline(
                "d",
                lambda a, b, c: a * a + b * b + c * c,
                dict(zip("abc", names, strict=True)),
                ["f"],
            )
        ]
    )
    for name in names:
        problem.variable(name, 1)
    problem.minimize("f")
    mdo.solve(problem).to_csv(tmp_path / "history.csv")
    headings = next(csv.reader((tmp_path / "history.csv").read_text("utf-8-sig").splitlines()))
    assert headings[-3:] == ["'=cmd|'calc'!A1", "design.objective", "Ø, outer"]


def test_a_front_shows_its_points_and_the_best_compromise(show):
    study = mdo.pareto(studies.bnh(), ["f1", "f2"], points=6)
    page = show(study)
    assert page.inner_text("h1") == "The trade-off between f1 and f2"
    assert page.locator("#front circle").count() == page.locator("#results tr").count() - 1 == 6
    assert f"f1 = {study.best['f1']:.6g}" in page.locator("#front circle.best").text_content()


def test_a_sweep_shows_where_its_active_limits_change(show):
    problem = mdo.Problem([mdo.discipline(["f"])(lambda x, p: (x - p) ** 2)])
    problem.variable("x", 1, lower=0, upper=2.5)
    problem.parameter("p", 1)
    problem.minimize("f")
    page = show(mdo.sweep(problem, {"p": [3, 2, 1, -1]}))
    cells = page.locator("#changes td").all_inner_texts()
    assert cells == ["p = -1 and 1", "none", "x ≥ 0", "p = 2 and 3", "x ≤ 2.5", "none"]


def test_optima_stand_side_by_side(show):
    study = mdo.multistart(studies.camel(), 8)
    page = show(study)
    assert page.locator("#optima b").first.inner_text() == "-1.031628"
    counts = page.locator("#optima tr:has-text('Starts') td").all_inner_texts()
    assert [int(each) for each in counts] == [each.reached for each in study.optima]


def test_a_sample_shows_what_matters_and_names_stay_text(show):
    def model(x, idle, kind):
        if x > 0.9:
            raise ValueError("</td><script>alert(4)</script>")
        return x + 3 * (kind == HOSTILE)

    inputs = {"x": "x", "idle": "idle", "kind": "</svg>"}
    problem = mdo.Problem([mdo.Discipline("model", model, inputs, ["f"])])
    for name in ("x", "idle"):
        problem.variable(name, 0.5, 0, 1)
    problem.choice("</svg>", [HOSTILE, "plain"])
    problem.minimize("f")
    page = show(mdo.sample(problem, 32))
    assert page.locator(".influence td:first-child").all_inner_texts() == ["</svg>", "x"]
    assert "alert(4)" in page.text_content("#results") and HOSTILE in page.text_content("#results")
    assert HOSTILE in show(mdo.solve(problem)).inner_text("table:has-text('Status')")
