import numpy as np
import pytest

import mdo

fmpy = pytest.importorskip("fmpy")

from examples.heater_fmu.build import SOURCE, build  # noqa: E402 - it needs FMPy

TIMES = np.linspace(0, 600, 7)
INPUTS = {"block.capacity": "capacity", "block.conductance": "conductance"}
KINDS = {"co-simulation": "CoSimulation", "model exchange": "ModelExchange"}


@pytest.fixture(scope="module")
def fmus(tmp_path_factory):
    return {version: build(tmp_path_factory.mktemp("fmu"), version) for version in (2, 3)}


def heated(path, **options):
    block = mdo.from_fmu(path, INPUTS, ["temperature"], TIMES, {"power": 100}, **options)
    problem = mdo.Problem([block])
    problem.variable("capacity", 800)
    problem.parameter("conductance", 2.5)
    problem.minimize("capacity")
    return problem


def closed_form(capacity):
    return 293.15 + 100 / 2.5 * (1 - np.exp(-2.5 / capacity * TIMES))


def by_fmpy(path, kind):
    signal = np.array([(0, 100), (600, 100)], [("time", float), ("power", float)])
    starts = {"block.capacity": 800, "block.conductance": 2.5}
    interval = 10 if kind == "co-simulation" else 100
    found = fmpy.simulate_fmu(
        path, fmi_type=KINDS[kind], start_values=starts, input=signal, output_interval=interval
    )
    return found["temperature"][np.isin(found["time"], TIMES)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("version", [2, 3])
def test_an_fmu_gives_what_fmpy_and_the_closed_form_give(fmus, version, kind):
    [found] = mdo.sample(heated(fmus[version], kind=kind), [{"capacity": 800}])
    assert found["temperature"] == pytest.approx(by_fmpy(fmus[version], kind), rel=1e-12)
    assert found["temperature"] == pytest.approx(closed_form(800), rel=1e-6)


def test_all_four_give_the_same_on_workers(fmus, ray_session):
    cases = {f"{kind[0]}{version}": (version, kind) for version in fmus for kind in KINDS}
    problem = mdo.Problem(
        [
            mdo.from_fmu(
                fmus[v], INPUTS, {"temperature": name}, TIMES, {"power": 100}, name=name, kind=kind
            )
            for name, (v, kind) in cases.items()
        ]
    )
    problem.variable("capacity", 800)
    problem.parameter("conductance", 2.5)
    [found] = mdo.sample(problem, [{"capacity": 800}], workers=2)
    for name, (version, kind) in cases.items():
        assert found[name] == pytest.approx(by_fmpy(fmus[version], kind), rel=1e-12)


def test_the_peak_is_limited_in_other_units_and_drawn(fmus, tmp_path):
    problem = heated(fmus[3])
    problem.variable("capacity", 2, units="kJ/K")
    problem.constrain(mdo.worst("temperature"), upper=50, units="degC")
    found = mdo.solve(problem)
    assert found.success
    assert found["capacity"] == pytest.approx(2.5 * 600 / np.log(4) / 1000, rel=1e-5)
    found.report(tmp_path / "report.html")
    assert "Series" in (tmp_path / "report.html").read_text()


def test_its_ranges_are_bounds(fmus):
    problem = heated(fmus[2])
    assert mdo.solve(problem)["capacity"] == pytest.approx(10)
    problem.parameter("conductance", -1)
    with pytest.raises(mdo.ProblemError, match="outside the range"):
        mdo.solve(problem)


def test_a_crash_and_a_static_variable_spoil_no_other_call(tmp_path):
    spoiled = SOURCE.replace(
        "    double rate =",
        "    static int steps; if (++steps > 60) v[TEMPERATURE] += 1;\n"
        "    if (v[CAPACITY] == 666) abort();\n"
        "    double rate =",
    )
    points = [{"capacity": each} for each in (800, 666, 900)]
    first, crashed, last = mdo.sample(heated(build(tmp_path, source=spoiled)), points)
    assert crashed.status == "evaluation_failed" and "crashed" in crashed.failures[0].message
    assert first["temperature"] == pytest.approx(closed_form(800))
    assert last["temperature"] == pytest.approx(closed_form(900))


@pytest.mark.parametrize(("kind", "error"), [("model exchange", 1e-5), ("co-simulation", 2e-3)])
def test_a_ramp_is_followed_between_the_times(fmus, kind, error):
    block = mdo.from_fmu(fmus[2], INPUTS, ["temperature"], [0, 600], {"power": [0, 300]}, kind=kind)
    problem = mdo.Problem([block])
    problem.variable("capacity", 800)
    [found] = mdo.sample(problem, [{"capacity": 300}])
    assert found["temperature"][1] - 293.15 == pytest.approx(150 * (1 + np.exp(-2)), rel=error)


@pytest.mark.parametrize("kind", KINDS)
def test_a_signal_may_jump(fmus, kind):
    pulse = [0, 300, 300, 600], [100, 100, 0, 0]
    block = mdo.from_fmu(fmus[3], INPUTS, ["temperature"], signals={"power": pulse}, kind=kind)
    problem = mdo.Problem([block])
    problem.variable("capacity", 800)
    [found] = mdo.sample(problem, [{"capacity": 300}])  # the conductance keeps its value of 1
    assert found["temperature"] == pytest.approx(293.15 + 100 * (1 - 1 / np.e) / np.e)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ((["block.capacty"], ["temperature"]), "block.capacity"),
        ((["der(temperature)"], ["temperature"]), "no parameter"),
        (([], ["temperature"], [0, 2, 1]), "must rise"),
        (([], ["temperature"], [0, 1], {"power": [1, 2, 3]}), "3 values for 2 times"),
    ],
)
def test_a_mistake_is_named(fmus, arguments, complaint):
    with pytest.raises(mdo.ProblemError, match=complaint):
        mdo.from_fmu(fmus[2], *arguments)
