"""Small loops of fields whose codes integrate, and whose optima press against bounds."""

import numpy as np

import mdo


def _hats(s, knots):
    """Return the matrix that interpolates values at even knots."""
    return np.array([np.interp(s, np.linspace(0, 1, knots), e) for e in np.eye(knots)]).T


def radiating_fin(points):
    """The lightest fin that sheds a given heat. Its tip ends at a twentieth of its start."""
    hats = _hats(np.linspace(0, 1, points), 5)

    @mdo.discipline(["temperature", "heat"])
    def conduction(thickness, loss):
        flow = np.cumsum(loss[::-1])[::-1] / points
        return 1 - np.cumsum(flow / (hats @ thickness)) / points, flow[0]

    @mdo.discipline(["loss"])
    def radiation(temperature, coating):
        return coating * (0.4 * temperature + 0.5 * temperature**4)

    @mdo.discipline(["mass"])
    def weight(thickness, coating):
        return (hats @ thickness).mean() + 0.3 * coating**2

    problem = mdo.Problem([conduction, radiation, weight])
    problem.variable("thickness", np.ones(5), lower=0.05, upper=4)
    problem.variable("coating", 1, lower=0.2, upper=2)
    problem.guess("loss", np.full(points, 0.3))
    problem.constrain("heat", lower=0.55)
    problem.minimize("mass")
    return problem


def slider_bearing(points):
    """The film of least friction under a pad that its pressure dents."""
    s = (np.arange(points) + 0.5) / points
    compliance = 0.05 / np.sqrt((s[:, None] - s) ** 2 + 0.02) / points
    powers = np.vander(1 - s, 4, increasing=True)

    @mdo.discipline(["pressure", "load", "friction"])
    def film(shape, dent):
        gap = powers @ shape + dent
        excess = gap - (gap**-2).sum() / (gap**-3).sum()
        pressure = np.cumsum(6 * excess / gap**3) / points
        return pressure, pressure.mean(), (1 / gap + 3 * excess / gap**2).mean()

    @mdo.discipline(["dent"])
    def pad(pressure):
        return compliance @ pressure

    problem = mdo.Problem([film, pad])
    problem.variable("shape", [0.6, 0.5, 0.2, 0.1], lower=[0.3, -0.1, -0.1, -0.1], upper=3)
    problem.guess("dent", np.zeros(points))
    problem.constrain("load", lower=0.7)
    problem.minimize("friction")
    return problem


def cooled_wall(points):
    """A coolant and a wall with a hot spot exchange heat flux and temperature."""
    s = (np.arange(points) + 0.5) / points
    hats, heating = _hats(s, 4), 1 + 2 * np.exp(-(((s - 0.4) / 0.2) ** 2))
    slopes = np.diff(np.eye(points), axis=0) * points

    @mdo.discipline(["surface", "pumping"])
    def coolant(channel, flow, flux):
        width = hats @ channel
        rise = np.cumsum(flux) / points / flow + 0.4 * flux * width / flow**0.8
        return 300 + 100 * rise, np.mean(flow**2.8 / width**3)

    @mdo.discipline(["flux", "probes", "mass"])
    def wall(surface, thickness):
        rise = (surface - 300) / 100
        matrix = 0.01 * thickness * slopes.T @ slopes + np.eye(points) * (1 / thickness + 0.2)
        inside = np.linalg.solve(matrix, heating + rise / thickness)
        probes = np.interp([0.2, 0.4, 0.6, 0.9], s, inside)
        return (inside - rise) / thickness, probes, 0.1 * thickness

    problem = mdo.Problem([coolant, wall])
    problem.variable("channel", np.ones(4), lower=0.2, upper=3)
    problem.variable("flow", 1, lower=0.2, upper=5)
    problem.variable("thickness", 0.8, lower=0.4, upper=2)
    problem.guess("flux", np.ones(points))
    problem.constrain("probes", upper=2.6)
    problem.minimize("pumping", "mass")
    return problem
