"""A cantilever of eight segments with a closed-form optimum, and stand-ins for those who run it."""

import csv

import numpy as np

import mdo

# The tip's deflection is the sum of these over the cubes of the segments' heights.
WEIGHTS = np.diff(np.arange(9) ** 3)[::-1] / 4
BEST = WEIGHTS**0.25 * np.sum(WEIGHTS**0.25) ** (1 / 3)  # from the optimality conditions
LEAST_MASS = BEST.sum()


def beam(h):
    return {"mass": h.sum(), "sag": np.sum(WEIGHTS / h**3)}


def cantilever(discipline):
    problem = mdo.Problem([discipline])
    problem.variable("h", np.full(8, 6.0), lower=1, upper=20)
    problem.minimize("mass")
    problem.constrain("sag", upper=1)
    return problem


def left_for_later(function, folder):
    """Return a function that answers an input only after `serve` has been called, and that."""
    folder.mkdir()

    def later(**inputs):
        name = hash(tuple(np.hstack(list(inputs.values())).tolist()))
        if not (folder / f"{name}.done").exists():
            (folder / f"{name}.asked").touch()
            raise mdo.Pending("come back tomorrow")
        return function(**inputs)

    def serve():
        asked = list(folder.glob("*.asked"))
        for each in asked:
            each.rename(each.with_suffix(".done"))
        return len(asked)

    return later, serve


def in_trips(task, serve):
    """Return the result, and the number of calls that each trip was for."""
    trips = []
    while (found := task()).status == "waiting":
        trips.append(serve())
        assert trips[-1] > 0, found.message
    return found, trips


def read(table, delimiter=","):
    with table.open(newline="", encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream, delimiter=delimiter))


def write(table, rows, delimiter=","):
    with table.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, rows[0], delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)


def filled(row, mark="."):
    """Return a row with its outputs typed to six digits."""
    h = np.array([float(row[f"h[{i}]"].replace(mark, ".")) for i in range(8)])
    return row | {name: f"{each:.6g}".replace(".", mark) for name, each in beam(h).items()}
