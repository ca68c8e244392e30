"""Any study: on workers, cut short, killed, and resumed."""

import json
import os
import tempfile
import time

import numpy as np
import pytest

import mdo
from benchmarks.problems.studies import bnh, camel, sellar
from tests.studies.test_choices import rods
from tests.support import ROOT, before_each_call, eventually, iterates, killing_at, run_python

STUDIES = {
    "sample": lambda wrap, **more: mdo.sample(wrap(sellar()), 6, **more),
    "multistart": lambda wrap, **more: mdo.multistart(wrap(camel()), 10, **more),
    "sweep": lambda wrap, **more: mdo.sweep(wrap(sellar()), {"least": [2, 3, 4, 5, 6]}, **more),
    "pareto": lambda wrap, **more: mdo.pareto(wrap(bnh()), ["f1", "f2"], points=6, **more),
    "choices": lambda wrap, **more: [mdo.solve(wrap(rods()), **more)],
}
KILLED = """
import sys
sys.path.insert(0, sys.argv[1])
from tests.studies.test_running import STUDIES, logged

STUDIES[sys.argv[2]](logged, record="study.db")
"""


def logged(problem):
    """The moment of a kill is in a variable of a computed name, so it is no edit of the model."""
    return before_each_call(
        problem, lambda *call: killing_at(int(os.getenv("kill".upper(), "0")))(*call)
    )


def as_it_is(problem):
    return problem


def found(study):
    return [(each.status, each.message, each.design.keys(), iterates(each)) for each in study]


@pytest.mark.parametrize("kind", STUDIES)
@pytest.mark.slow
def test_workers_give_the_same_results(kind, ray_session):
    def uneven(problem):
        return before_each_call(
            problem, lambda *_: time.sleep(np.random.default_rng().random() / 300)
        )

    here, there = STUDIES[kind](as_it_is), STUDIES[kind](uneven, workers=2)
    assert found(there) == found(here)
    assert [each.calls for each in there] == [each.calls for each in here]


@pytest.mark.parametrize("fails_first", [False, True])
def test_a_call_in_flight_is_not_made_again_for_another_run(fails_first, ray_session, tmp_path):
    """Every point needs the same slow call. If that fails for one, the next makes it anew."""

    def shared(load):
        is_first = not any(tmp_path.iterdir())
        tempfile.mkstemp(dir=tmp_path)
        time.sleep(0.3)
        return 2 * load if not (fails_first and is_first) else np.nan

    slow = mdo.discipline(["force"], retries=0)(shared)
    problem = mdo.Problem([slow, mdo.discipline(["stress"])(lambda force, area: force / area)])
    problem.variable("area", 1, lower=1, upper=4)
    problem.parameter("load", 3)
    study = mdo.sample(problem, [{"area": each} for each in (1, 2, 3, 4)], workers=2)
    assert [each["stress"] for each in study[fails_first:]] == [6, 3, 2, 1.5][fails_first:]
    assert len(list(tmp_path.iterdir())) == study.calls["shared"] == 1 + fails_first


def test_runs_are_in_flight_together_on_one_set_of_actors(ray_session, tmp_path):
    def meet(name, inputs):
        (tmp_path / repr(inputs["x"].tolist())).touch()
        eventually(lambda: len(list(tmp_path.iterdir())) >= 2, seconds=30)

    study = mdo.sample(before_each_call(camel(), meet), 6, workers=2)
    assert all(each.status == "evaluated" for each in study)
    assert len({span.worker for span in study.timeline}) == 2


@pytest.mark.parametrize("kind", STUDIES)
@pytest.mark.slow
def test_a_killed_study_repeats_only_the_call_in_flight_and_the_checks(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log, path = tmp_path / "calls.log", tmp_path / "study.db"

    def count_calls():
        count = len(log.read_text().splitlines())
        log.unlink()
        return count

    whole, total = STUDIES[kind](logged), count_calls()
    moment = total * 3 // 5
    assert (
        run_python("-c", KILLED, ROOT, kind, env=os.environ | {"KILL": str(moment)}).returncode
        == -9
    )
    killed = mdo.load(path)
    assert killed.status == "interrupted" and sum(killed.calls.values()) == moment - 1
    killed.report(tmp_path / "killed.html")

    left = total - (count_calls() - 1)
    resumed = STUDIES[kind](logged, record=path, resume=True)
    checks = (resumed[0] if kind == "choices" else resumed).check_calls
    assert count_calls() == left + sum(checks.values())
    # One for each discipline, and for each other material and count of the rods.
    assert all(1 <= count <= (6 if kind == "choices" else 1) for count in checks.values())
    assert found(resumed) == found(whole)
    loaded = mdo.load(path)
    assert found([loaded] if kind == "choices" else loaded) == found(whole)


@pytest.mark.parametrize("workers", [None, 2])
@pytest.mark.slow
def test_a_study_that_is_cut_short_keeps_its_order_and_resumes(workers, tmp_path, ray_session):
    seen, options = [], {"record": tmp_path / "study.db", "resume": True, "workers": workers}
    cut = STUDIES["sweep"](as_it_is, callback=lambda e: seen.append(e) or len(seen) == 9, **options)
    assert cut.status == "interrupted" and "was interrupted" in cut.message
    assert [each["least"] for each in cut] == [2, 3, 4, 5, 6]
    assert cut[0].success and cut[1].status == "interrupted"
    assert found(STUDIES["sweep"](as_it_is, **options)) == found(STUDIES["sweep"](as_it_is))


def test_a_record_serves_more_points_but_no_other_task_or_model(tmp_path):
    options, held = {"record": tmp_path / "study.db", "resume": True}, [0]
    problem = camel()
    problem.disciplines[0].function = lambda x: x @ x + held[0]
    mdo.sample(problem, 4, **options)
    assert mdo.sample(problem, 6, **options).calls == {"model": 2}
    with pytest.raises(mdo.RecordError, match="is of sample"):
        mdo.solve(problem, **options)
    held[0] = 1
    with pytest.raises(mdo.RecordError, match="has changed"):
        mdo.sample(problem, 8, **options)


@pytest.mark.slow
def test_the_commands(tmp_path):
    (tmp_path / "p.py").write_text(
        f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
        "from benchmarks.problems.studies import sellar\nproblem = sellar()"
    )

    def command(*arguments):
        return run_python("-m", "mdo", *arguments, cwd=tmp_path)

    done = command("sweep", "p.py", "least=3.16,4:5:2", "--json", "--csv=out.csv", "--record=s.db")
    study = json.loads(done.stdout)
    assert [each["given"]["least"] for each in study["results"]] == [3.16, 4, 5]
    assert study["results"][0]["objective"] == pytest.approx(3.18339395)
    assert done.returncode == 0 and "3 of 3 runs" in done.stderr
    assert "3 points, 3 feasible" in command("sample", "p.py", "--points=out.csv").stdout
    assert "3 optimal" in command("report", "s.db").stdout and (tmp_path / "s.html").exists()
    assert "from 2 starts" in command("multistart", "p.py", "--starts=2").stdout
    front = command("pareto", "p.py", "--minimize=cost", "--maximize=y1", "--points=3")
    assert "3 optimal trade-offs" in front.stdout
    refused = command("sample", "p.py", "--points=out.csv", "--csv=out.csv")
    assert refused.returncode == 2 and "named twice" in refused.stderr
