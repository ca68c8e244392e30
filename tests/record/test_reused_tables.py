"""`reuse=` takes a table of old results."""

import numpy as np
import pytest

import mdo


def tank(radius, height):
    return {"area": 2 * np.pi * radius * (radius + height), "volume": np.pi * radius**2 * height}


def stated(function=tank):
    problem = mdo.Problem(
        [mdo.Discipline("tank", function, ["radius", "height"], ["area", "volume"])]
    )
    problem.variable("radius", 3, lower=0.1, upper=4, units="m")
    problem.variable("height", 3, lower=0.1, upper=4, units="m")
    problem.constrain("volume", lower=2 * np.pi)
    problem.minimize("area")
    return problem


POINTS = [(2.0, 2.0), (0.5, 0.5), (1.1, 1.9), (1.5, 1.0)]  # the second is infeasible


def table(path, digits=17, factor=1, heading="radius;height;area;volume;who"):
    rows = [(*point, *(factor * each for each in tank(*point).values())) for point in POINTS]
    lines = [";".join(f"{each:.{digits}g}" for each in row) + ";night shift" for row in rows]
    path.write_text("\n".join([heading, *lines]).replace(".", ","))
    return path


def first_design(result):
    return tuple(map(float, result.history[0].design.values()))


def test_the_best_feasible_row_is_the_start(tmp_path):
    found = mdo.solve(stated(), reuse=table(tmp_path / "old.csv"))
    assert first_design(found) == (1.1, 1.9)
    assert found.success and found.objective == pytest.approx(6 * np.pi)
    assert found.check_calls == {"tank": 1} and not found.events


def test_exact_rows_answer_calls(tmp_path):
    points = [{"radius": radius, "height": height} for radius, height in POINTS]
    found = mdo.sample(stated(), points, reuse=table(tmp_path / "old.csv"))
    assert (found.calls, found.check_calls) == ({"tank": 0}, {"tank": 1})
    assert [each["area"] for each in found] == [tank(*each)["area"] for each in POINTS]


@pytest.mark.parametrize(
    ("options", "remark"), [({"digits": 4}, "more digits"), ({"factor": 1.01}, "other values")]
)
def test_rows_that_the_check_does_not_confirm_answer_no_call(tmp_path, options, remark):
    points = [{"radius": radius, "height": height} for radius, height in POINTS]
    found = mdo.sample(stated(), points, reuse=table(tmp_path / "old.csv", **options))
    assert remark in found.events[0]
    assert [each["area"] for each in found] == [tank(*each)["area"] for each in POINTS]


@pytest.mark.parametrize("name", ["sample.csv", "sample.db"])
def test_a_reused_sample_starts_from_its_best_point(tmp_path, name):
    sample = mdo.sample(stated(), 12, record=tmp_path / "sample.db")
    sample.to_csv(tmp_path / "sample.csv")
    found = mdo.solve(stated(), reuse=tmp_path / name)
    assert first_design(found) == pytest.approx(tuple(sample.best.design.values()))
    assert found.success and found.reused_calls["tank"] >= 1


def test_rows_feed_the_surrogates_of_a_noisy_code(tmp_path):
    def printed(radius, height):
        return {name: float(f"{each:.6g}") for name, each in tank(radius, height).items()}

    sample = mdo.sample(stated(printed), 40)
    sample.to_csv(tmp_path / "old.csv")
    fed = mdo.solve(stated(printed), reuse=tmp_path / "old.csv")
    unfed = mdo.solve(stated(printed), start=sample)
    assert fed.success and fed.objective == pytest.approx(6 * np.pi, rel=1e-4)
    assert [each.objective for each in fed.history] != [each.objective for each in unfed.history]


def test_a_table_of_something_else_is_refused(tmp_path):
    with pytest.raises(mdo.ProblemError, match="no row of"):
        mdo.solve(stated(), reuse=table(tmp_path / "old.csv", heading="a;b;c;d;e"))


def plate(thickness):
    return 10 * thickness, 900 / thickness**2


def test_a_rounded_row_that_is_exact_by_chance_proves_nothing(tmp_path):
    problem = mdo.Problem([mdo.discipline(["mass", "stress"])(plate)])
    problem.variable("thickness", 5, 1, 8)
    problem.minimize("mass")
    (tmp_path / "old.csv").write_text("thickness,mass,stress\n5,50,36\n8,80,14\n")
    [found] = mdo.sample(problem, [{"thickness": 8}], reuse=tmp_path / "old.csv")
    assert found["stress"] == 14.0625


def test_a_table_of_choices_alone_serves(tmp_path):
    problem = mdo.Problem([mdo.discipline(["mass", "stress"])(plate)])
    problem.choice("thickness", [7, 3, 4, 8])
    problem.constrain("stress", upper=60)
    problem.minimize("mass")
    mdo.sample(problem, [{"thickness": each} for each in (3, 4, 7, 8)]).to_csv(tmp_path / "old.csv")
    found = mdo.solve(problem, reuse=tmp_path / "old.csv")
    assert (found["thickness"], found["stress"], found.calls) == (4, 56.25, {"plate": 0})
