"""Seeded problems that combine features, and whose optima have a closed form.

    minimize  f = base(option) + sum of w (x - target(option))^2   subject to  s = a . x <= limit

Some options break a second limit whatever x is. The features change how this is posed, not what.
"""

import zlib
from dataclasses import dataclass

import numpy as np
from scipy import stats

import mdo
from benchmarks.problems.wrapping import give_twins
from mdo.modelling.disciplines import traits_of
from mdo_subsystems.calls.artifacts import FileArtifact

PROFILE = np.linspace(0.5, 1.5, 40)
FEATURES = ("choices", "units", "fields", "costs", "rounding", "failures")
RARER_FEATURES = ("states", "squares", "uncertainty", "files")  # a new one goes last
SCATTER, PROBABILITY = stats.norm(0, 0.02), 0.99  # of s
# With a catalogue, f is higher by the squares of the distances of two sizes from these ideals.
CATALOGUE, IDEALS = np.arange(1, 13), np.array([2.3, 9.8])


def mesher(inputs, units):
    """Hand the inputs on in a file, as an `Executable` would, but without the time of a process."""

    def write(**values):
        mesh = FileArtifact("mesh")
        np.hstack([values[name] for name in inputs]).tofile(mesh)
        return {"mesh": mesh}

    discipline = mdo.Discipline("mesher", write, inputs, ["mesh"], units=units)
    traits_of(discipline).file_outputs = frozenset(["mesh"])
    return discipline


@dataclass
class Model:
    features: frozenset
    options: list
    weights: np.ndarray
    normal: np.ndarray
    targets: np.ndarray  # one row for each option
    bases: np.ndarray
    allowed: np.ndarray
    limit: float
    size: float  # the unit in which the limits are posed
    digits: int
    twin: str | None = None  # its kind

    @classmethod
    def drawn(cls, rng, features):
        count, options = rng.integers(2, 5) if "choices" in features else 1, ["a", "b", "c", "d"]
        options = (options if rng.random() < 0.5 else [1, 2, 3, 4])[:count]
        weights, normal = rng.uniform(0.5, 2, (2, width := rng.integers(1, 4)))
        targets, bases = rng.uniform(1, 3, (count, width)), rng.uniform(1, 2, count)
        allowed = (rng.random(count) < 0.7) | (np.arange(count) == rng.integers(count))
        limit, size = rng.uniform(1.2, 2.5) * normal.sum(), 10.0 ** rng.choice([-9, 0, 0, 7])
        numbers = weights, normal, targets, bases, allowed, limit, size, rng.integers(6, 9)
        return cls(frozenset(features), options, *numbers)

    def exact(self, x, option):
        """Return f and s."""
        at = self.options.index(option)
        return self.bases[at] + self.weights @ (x - self.targets[at]) ** 2, self.normal @ x

    def margin(self, share=1.0):
        """Return how far s stays below its limit, if it fails that share of what is allowed."""
        return SCATTER.isf(share * (1 - PROBABILITY)) * ("uncertainty" in self.features)

    def least(self, limit):
        """Project each allowed target on the limit. That stays within the bounds."""
        excess = np.maximum(self.targets @ self.normal - limit, 0)
        each = self.bases + excess**2 / (self.normal**2 / self.weights).sum()
        return each[self.allowed].min() + self.surcharge(IDEALS.round())

    def surcharge(self, sizes):
        return ((sizes - IDEALS) ** 2).sum() / 10 if "catalogue" in self.features else 0.0

    def truth(self, result):
        """Return f and s of a result's design, and whether its option is allowed."""
        option = result["option"] if "choices" in self.features else self.options[0]
        x = result["x"] / (1000 if "units" in self.features else 1)
        f, s = self.exact(x, option)
        f += self.surcharge(result.design.get("sizes"))
        return f, s, self.allowed[self.options.index(option)]

    def problem(self):
        has, width = self.features, len(self.weights)

        def rough(inputs, *outputs):
            key = zlib.crc32(np.hstack(inputs).tobytes())
            if "failures" in has and key % 20 == 0 and (inputs[0] != 1).any():
                raise RuntimeError("no convergence")
            form = f"%.{self.digits if 'rounding' in has else 17}g"
            return tuple(np.vectorize(lambda value: float(form % value))(v) for v in outputs)

        def main(option, limit, x=None, load=None, last=None, error=0.0, mesh=None, sizes=None):
            if mesh is not None:  # it learns x, and any load, only through a file
                x, meshed = np.split(np.fromfile(mesh), [width])
                load = meshed if meshed.size else None
            inputs, sag = [x], 0.0
            if last is not None:  # it learns x[-1] only through a state
                x = np.append(x[:-1], last - 20)
            if load is not None:  # it learns x[0] only through the loop
                inputs, sag = [*inputs, load], 0.1 * load + 0.3 * x[-1] * PROFILE**2
                x = np.append(np.mean(load - 0.4 * np.tanh(sag)) - 20, x[1:])
            (f, s), is_allowed = self.exact(x, option), self.allowed[self.options.index(option)]
            limited = self.size * np.array([1 + s + error - limit, 0.5 if is_allowed else 1.5])
            misfit = np.sqrt(self.weights) * (x - self.targets[at := self.options.index(option)])
            rest = np.sqrt(self.bases[at] + (more := self.surcharge(sizes)))
            return rough(inputs, f + more, s, limited, sag, np.append(misfit, rest))

        def balance(x, last):
            return self.size * (np.sinh(last / 10) - np.sinh(x[-1] / 10 + 2))

        def loads(x, sag):
            return rough([x, sag], (x[0] + 20) * PROFILE + 0.4 * np.tanh(sag))

        units = {"x": "m"} if "units" in has else {}
        meshed = ["x", *["load"] * ("fields" in has)]
        inputs = [*(["mesh"] if "files" in has else meshed), "option", "limit"]
        inputs += ["last"] * ("states" in has) + ["error"] * ("uncertainty" in has)
        inputs += ["sizes"] * ("catalogue" in has)
        options = {
            "units": {} if "files" in has else units,
            "cost": 100 if "costs" in has else None,
        }
        disciplines = [mdo.Discipline("main", main, inputs, ["f", "s", "g", "sag", "r"], **options)]
        if "files" in has:
            disciplines.append(mesher(meshed, units))
        if "fields" in has:
            disciplines.append(mdo.Discipline("loads", loads, ["x", "sag"], ["load"], units=units))
        if "states" in has:
            disciplines.append(
                mdo.Discipline("balance", balance, ["x", "last"], ["off"], units=units)
            )
        if "costs" in has:  # something cheap, that the optimum does not depend on
            disciplines.append(mdo.Discipline("trim", lambda t: (t - 1) ** 2, ["t"], ["drag"]))
        problem, factor = mdo.Problem(disciplines), 1000 if units else 1
        problem.variable(
            "x", np.full(width, factor), -9 * factor, 9 * factor, units="mm" if units else None
        )
        if "costs" in has:
            problem.variable("t", 1.2, 0, 2)
            problem.constrain("drag", upper=0.5)
        if "fields" in has:
            problem.guess("load", 21 * PROFILE)
        if "choices" in has:
            problem.choice("option", self.options)
        else:
            problem.parameter("option", self.options[0])
        if "catalogue" in has:
            problem.choice("sizes", CATALOGUE, shape=2)
        problem.parameter("limit", self.limit)
        if "states" in has:
            problem.state("last", 10, residual="off")
        if is_uncertain := "uncertainty" in has:
            problem.uncertain("error", SCATTER)
        problem.constrain("g", upper=self.size, probability=PROBABILITY if is_uncertain else None)
        problem.minimize(mdo.squares("r") if "squares" in has else "f")
        return give_twins(problem, self.twin, ["main"]) if self.twin else problem
