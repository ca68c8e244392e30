"""Systems in which a costly code with few inputs sets the loads for cheap, detailed sizing."""

import numpy as np

import mdo
from benchmarks.problems.families import member
from examples.elastic_wing import wing


def launcher():
    """An ascent code beside three stages, each with a tank of rings and an engine to size."""
    rings = np.arange(1, 6)

    def stage(number):
        def size_it(propellant, above, radius, walls, engine):
            pressure, expansion = engine
            length = propellant / (3.1 * radius**2)
            tank = 0.017 * radius * length * walls.mean() + 0.05 * radius**2 * walls[-1]
            motor = (
                0.004
                * (propellant + above)
                * (1 + 0.08 * expansion / pressure**0.5 + pressure / 40)
            )
            exhaust = (
                3.4
                * (1 - 0.45 * expansion**-0.3)
                * (1 - 0.004 * expansion / pressure / (1 + 3 * number))
            )
            hoop = (0.3 + 0.008 * length * rings) * radius / walls
            buckling = (above + 0.1 * propellant * rings / 5) / (6 * walls**2.2 * radius**0.3)
            dry = tank + motor + 0.002 * length**2 / radius
            return above + propellant + dry, above + dry, exhaust, np.r_[hoop, buckling]

        own = {name: f"{name}{number}" for name in ("propellant", "radius", "walls", "engine")}
        outputs = [f"{name}{number}" for name in ("wet", "burnt", "exhaust", "usage")]
        return mdo.Discipline(
            f"stage{number}", size_it, own | {"above": f"wet{number + 1}"}, outputs
        )

    def ascent(radius0, **stages):
        wet, burnt, exhaust = (
            [stages[f"{n}{i}"] for i in range(3)] for n in ("wet", "burnt", "exhaust")
        )
        return exhaust @ np.log(np.divide(wet, burnt)) - 6 * radius0**2 / wet[0] - 1.1

    reads = [f"{name}{i}" for name in ("wet", "burnt", "exhaust") for i in range(3)]
    problem = mdo.Problem(
        [mdo.Discipline("ascent", ascent, ["radius0", *reads], ["speed"]), *map(stage, range(3))]
    )
    problem.parameter("wet3", 2)
    for number, propellant in enumerate((150, 30, 8)):
        problem.variable(f"propellant{number}", propellant, lower=1)
        problem.variable(f"radius{number}", 1.5, lower=0.5, upper=4)
        problem.variable(f"walls{number}", np.full(5, 6.0), lower=0.3)
        problem.variable(f"engine{number}", [8, 20], lower=[2, 5], upper=[25, 200])
        problem.constrain(f"usage{number}", upper=1)
    problem.constrain("speed", lower=7.8)
    problem.minimize("wet0")
    return problem


def cooled_stack():
    """A flow code and a fan code beside five boards, each with fins to shape."""

    def board(number):
        power = 30 + 12 * np.sin(2.0 * number + np.arange(3))

        def size_it(height, pitch, thickness, speed):
            film = 18 * speed**0.6 / pitch**0.25 * (1 - thickness / pitch)
            reach = height * np.sqrt(film / thickness / 1e5)
            area = 1e-3 * (1 + 2 * height * np.tanh(reach) / reach / pitch)
            blockage = np.sum(height / 30 * (thickness / pitch + 2 / pitch**1.5))
            return power / (5 * film * area), blockage, np.sum(height * thickness / pitch) / 10

        own = {name: f"{name}{number}" for name in ("height", "pitch", "thickness")}
        outputs = [f"{name}{number}" for name in ("heating", "blockage", "metal")]
        return mdo.Discipline(f"board{number}", size_it, own | {"speed": "speed"}, outputs)

    def flow(pressure, blockage):
        return np.sqrt(pressure / (1 + 0.4 * blockage))

    def fan(revolutions, speed):
        return (
            9 * revolutions**2 - 0.3 * speed**2,
            0.5 * revolutions**3 + 0.05 * revolutions * speed,
        )

    blockages = [f"blockage{number}" for number in range(5)]
    problem = mdo.Problem(
        [
            mdo.discipline(["speed"])(flow),
            mdo.discipline(["pressure", "power"])(fan),
            mdo.Discipline("duct", lambda **each: sum(each.values()), blockages, ["blockage"]),
            *map(board, range(5)),
        ]
    )
    problem.variable("revolutions", 2, lower=0.5, upper=6)
    problem.guess("speed", 3, lower=0.1)
    problem.guess("pressure", 30, lower=0.1)
    for number in range(5):
        problem.variable(f"height{number}", np.full(3, 30.0), lower=5, upper=60)
        problem.variable(f"pitch{number}", np.full(3, 5.0), lower=1.5, upper=12)
        problem.variable(f"thickness{number}", np.full(3, 1.0), lower=0.1, upper=1.4)
        problem.constrain(f"heating{number}", upper=18)
    problem.minimize("power", *(f"metal{number}" for number in range(5)))
    return problem


def panelled_wing():
    """The elastic wing, with cover panels that are sized for its lift and add to its mass."""

    def covers(lift, mass, plate, stiffener, spacing):
        flow = lift * np.linspace(1, 0.3, 4) / 4e5
        local = flow * spacing**2 / (900 * plate**3)
        column = flow * spacing / (0.02 * stiffener**3 + plate**3 * spacing / 50)
        return mass + 25 * np.sum(plate + 0.4 * stiffener**1.5 / spacing + 30 / spacing), np.r_[
            local, column
        ]

    problem = wing(60)
    problem.disciplines[-1].inputs["mass"] = "total"
    problem.disciplines.append(mdo.discipline(["total", "buckling"])(covers))
    for name, start in (("plate", 6), ("stiffener", 40), ("spacing", 150)):
        problem.variable(name, np.full(4, float(start)), lower=start / 20, upper=3 * start)
    problem.constrain("buckling", upper=1)
    return problem


def shaped_duct(size):
    """A costly code with an adjoint holds nearly all the variables, and all the difficulty."""
    along = np.linspace(0, 1, 3 * size)
    bumps = np.exp(-(((along[:, None] - np.linspace(0, 1, size)) * size) ** 2))

    def flow(shape):
        height = 1 + 0.5 * bumps @ shape
        wetted = np.sum(np.sqrt(1 + (np.diff(height) * size) ** 2)) / size
        loss = wetted + np.mean(height**2 * (1 + np.sin(5 * along)))
        return loss, np.mean(height**3 * along), np.mean(height * (1 - along))

    def mounts(stiffness, walls):
        return 0.05 * np.sum(walls**2), np.arange(1, 3) / (stiffness * walls)

    costly = member("flow", flow, ["shape"], ["loss", "stiffness", "inlet"])
    problem = mdo.Problem([costly, mdo.discipline(["mass", "usage"])(mounts)])
    problem.variable("shape", np.zeros(size), lower=-1, upper=3)
    problem.variable("walls", [3, 3], lower=0.1)
    problem.constrain("usage", upper=1)
    problem.constrain("inlet", lower=0.7)
    problem.minimize("loss", "mass")
    return problem
