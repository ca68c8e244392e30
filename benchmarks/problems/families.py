"""Scalable problems with array couplings, in other shapes than the ring.

A `spread` of 10 weighs the disciplines' costs from 0.1 to 10, as the ring does.
"""

import numpy as np

import mdo


def complex_step(function, outputs):
    """Return a Jacobian, exact to rounding, of a function that accepts complex inputs."""

    def jacobian(**inputs):
        blocks = {output: {} for output in outputs}
        for name, value in inputs.items():
            moves = 1e-30j * np.eye(np.size(value))
            moved = [function(**inputs | {name: value + m.reshape(np.shape(value))}) for m in moves]
            for output, columns in zip(outputs, zip(*moved, strict=True), strict=True):
                blocks[output][name] = np.column_stack([np.ravel(c).imag * 1e30 for c in columns])
        return blocks

    return jacobian


def member(name, function, inputs, outputs):
    return mdo.Discipline(name, function, inputs, outputs, complex_step(function, list(outputs)))


def tree(depth, spread=1):
    """A branching mast. Loads flow to the root, and sway flows back out and adds to them."""

    def branch(i):
        weight = spread ** np.sin(3 * i)
        wind = 1 + 0.4 * np.sin([2 * i, 3 * i + 1])

        def function(taper, size, sway=(0, 0), first=(0, 0), second=(0, 0)):
            width, wall, length = size
            mass = width * wall * length
            drag = wind * (0.3 * width + 0.2 * np.tanh(sway))
            load = drag + 0.1 * mass + 0.45 * np.add(first, second)
            bend = 0.6 * np.array(sway) + 0.1 * load * length**2 / (width**2 * wall + 0.2)
            cost = mass + 1 / length + 0.3 * bend @ bend + 0.2 * (width - taper) ** 2
            return load, bend, weight * cost, [load @ load / (width * wall + 0.1), width / wall]

        inputs = {"taper": "taper", "size": f"size{i}"}
        inputs |= {"sway": f"bend{i // 2}"} if i > 1 else {}
        inputs |= (
            {"first": f"load{2 * i}", "second": f"load{2 * i + 1}"} if 2 * i < 2**depth else {}
        )
        outputs = {name: f"{name}{i}" for name in ("load", "bend", "cost", "usage")}
        return member(f"branch{i}", function, inputs, outputs)

    numbers = range(1, 2**depth)
    problem = mdo.Problem(map(branch, numbers))
    problem.variable("taper", 2, lower=0.2, upper=4)
    for i in numbers:
        problem.variable(f"size{i}", [2, 1, 1], lower=0.1, upper=4)
        problem.constrain(f"usage{i}", upper=[2.5, 3])
        if i > 1:
            problem.guess(f"load{i}", [1, 1])
        if 2 * i < 2**depth:
            problem.guess(f"bend{i}", [0.5, 0.5])
    problem.minimize(*(f"cost{i}" for i in numbers))
    return problem


def grid(side, spread=1):
    """A plate of cooled cells. Each passes its temperature and pressure to its neighbours."""
    cells = [(i, j) for i in range(side) for j in range(side)]

    def cell(i, j):
        weight = spread ** np.sin(3 * (i * side + j))
        power = 2 + np.sin(1.7 * i + 2.3 * j)

        def function(pump, channel, **neighbours):
            fins, flow, valve = channel
            heat, pressure = sum(neighbours.values()) / len(neighbours)
            cooling = 1 + fins * np.sqrt(flow) / (1 + 0.1 * pressure**2)
            state = np.array(
                [
                    (power + 0.6 * heat) / cooling,
                    0.4 * pressure + flow**2 * (0.3 + 0.2 * fins) / valve,
                ]
            )
            cost = 0.3 * fins**1.5 + 0.2 * flow * pump + (valve - 1) ** 2 + 0.1 * state[0] ** 2
            return state, weight * cost, [state[0], state[1] - pump]

        beside = [(i + a, j + b) for a, b in ((0, 1), (1, 0), (0, -1), (-1, 0))]
        inputs = {"pump": "pump", "channel": f"channel{i}_{j}"}
        inputs |= {f"n{k}": f"state{a}_{b}" for k, (a, b) in enumerate(beside) if (a, b) in cells}
        outputs = {name: f"{name}{i}_{j}" for name in ("state", "cost", "limits")}
        return member(f"cell{i}_{j}", function, inputs, outputs)

    problem = mdo.Problem(cell(i, j) for i, j in cells)
    problem.variable("pump", 3, lower=0.5, upper=6)
    for i, j in cells:
        problem.variable(f"channel{i}_{j}", [1, 1, 1], lower=0.1, upper=5)
        problem.guess(f"state{i}_{j}", [1, 1])
        problem.constrain(f"limits{i}_{j}", upper=[1.6, 0])
    problem.minimize(*(f"cost{i}_{j}" for i, j in cells))
    return problem
