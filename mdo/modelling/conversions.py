"""From one unit to another, by Pint, with OpenMDAO's spellings."""

import re
from dataclasses import replace
from functools import cache, partial
from math import isclose, log, tau
from typing import Any

from mdo_subsystems.calls.code import Conversion
from mdo_subsystems.errors import ProblemError

# What OpenMDAO has and Pint lacks.
SPELLINGS = """\
lbm = pound; unitless = 1; NM = nautical_mile; rev = revolution; USD = [currency]; pax = [passenger]
psf = lbf / ft ** 2; inHg32 = 3386.389 Pa; inHg60 = 3376.85 Pa; drag_count = 1e-4; MMBtu = 1e6 Btu
"""
# Pint reads some of these as other units. Constants have the values of OpenMDAO's table.
RARE_SPELLINGS = """\
wk = week; mo = month; galUS = gallon; galUK = imperial_gallon; cali = international_calorie
ua = astronomical_unit; AU = astronomical_unit; Ang = angstrom; sb = stilb; ph = 1e4 lux
Mx = 1e-8 Wb; maxwell_per_cm2 = 1e-4 T; Oe = 250 / pi * A / m
kn = knot; c0 = speed_of_light; me = 9.1093826e-31 kg
mp = 1.672614e-27 kg; mn = 1.67492e-27 kg; Grav = 6.67259e-11 m ** 3 / kg / s ** 2
Nav = 6.0221367e23 / mol; V0 = 2.24136e-3 m ** 3 / mol; planck = 6.626069285e-34 J * s
Ken = 1.380649e-23 J; Rinfinity = 10973731.2 / m; re = 2.817939e-15 m; lambdac = 2.4263096e-12 m
lambdap = 1.3214409e-15 m; lambdan = 1.3196217e-15 m; mue = 9.284851e-24 J / T
mup = 1.4106203e-26 J / T; mub = 9.274096e-24 J / T; mun = 5.050951e-27 J / T
gammap = 267512700 rad / s / T; gammapc = 267519650 rad / s / T; phi0 = 2.0678538e-15 Wb
hme = 7.273894e-4 m ** 2 / s
"""
DEGREES = re.compile(r"(?:[°º]|\bdeg) ?([CF])\b")  # as typed for a temperature


def conversion(source: str, target: str, where: str, of_difference: bool = False) -> Conversion:
    """Where Pint and OpenMDAO read a name differently, Pint's meaning is tried first.

    A difference of two values, such as a standard deviation, is converted without the units'
    offsets: a difference of 2 degC is one of 2 K.
    """
    complaints = []
    for as_openmdao in (False, True):
        try:
            zero, other = (_registry(as_openmdao).Quantity(0.0, unit) for unit in (source, target))
            if of_difference:
                found = _differences(zero, other)
            else:
                found = _levels(zero, other) or _affine(zero, other)
            return replace(found, factor=found.factor * _cycles(zero, other))
        except Exception as error:  # Pint's parser raises many kinds
            complaints.append(error)
    raise ProblemError(f"{where}: {complaints[0]}")


def is_unit(text: str, like: str | None = None) -> bool:
    """Tell whether the text names a unit, which if `like` is given must convert to that."""
    try:
        conversion(text, like or text, "")
    except ProblemError:
        return False
    return True


def _one(zero: Any) -> Any:
    return type(zero)(1.0, zero.units)


def _affine(zero: Any, other: Any) -> Conversion:
    offset = zero.to(other.units)
    factor = (_one(zero) - zero).to((offset - offset).units)
    return Conversion(float(factor.magnitude), float(offset.magnitude))


def _differences(zero: Any, other: Any) -> Conversion:
    if not _is_level(zero) and not _is_level(other):
        step = (_one(zero) - zero).to((_one(other) - other).units)
        return Conversion(float(step.magnitude))
    if not (_is_level(zero) and _is_level(other)):
        raise ValueError("a difference of levels is a ratio, so both units must be levels, like dB")
    if not (zero.dimensionless or other.dimensionless):
        zero.to(other.units)  # this raises if they are levels of different things
    first, second = (
        log(_one(each).to_root_units().magnitude / each.to_root_units().magnitude)
        for each in (zero, other)
    )
    return Conversion(first / second)


def _is_level(zero: Any) -> bool:
    """On a logarithmic scale, equal steps are unequal in the base units."""
    low, middle, high = (
        type(zero)(n, zero.units).to_root_units().magnitude for n in (0.0, 1.0, 2.0)
    )
    return not isclose(middle - low, high - middle)


def _levels(zero: Any, other: Any) -> Conversion | None:
    """Convert from or to a logarithmic unit, such as dBm."""
    if not _is_level(zero):
        back = _levels(other, zero) if _is_level(other) else None
        return back and back.inverse
    first, second = (float(each.to(other.units).magnitude) for each in (zero, _one(zero)))
    if _is_level(other):
        return Conversion(second - first, first)
    if zero.dimensionless:
        raise ValueError("a level may be of a power or of an amplitude; convert it in a discipline")
    return Conversion(log(second / first), log(first), from_level=True)


def _cycles(*pair: Any) -> float:
    """Pint counts a radian as 1, but a hertz is a whole turn in each second."""
    radians = [dict(each.to_root_units().unit_items()).get("radian", 0) for each in pair]
    if radians[0] == radians[1]:
        return 1.0
    hertz = [sum(n for name, n in each.unit_items() if name.endswith("hertz")) for each in pair]
    if radians[0] - radians[1] == hertz[1] - hertz[0]:
        return float(tau ** (hertz[0] - hertz[1]))
    if any(word in str(each.units) for each in pair for word in ("turn", "rev", "hertz")):
        raise ValueError("one counts turns, and the other turns or radians; name its angle")
    return 1.0


@cache
def _registry(as_openmdao: bool) -> Any:
    import pint  # slow to import

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for spelling in re.split("; |\n", (SPELLINGS + RARE_SPELLINGS * as_openmdao).strip()):
        registry.define(spelling)
    registry.preprocessors.append(lambda unit: unit.replace("℃", "degC").replace("℉", "degF"))
    registry.preprocessors.append(partial(DEGREES.sub, r"deg\1"))
    if as_openmdao:  # Pint's is of the Gaussian system, and cannot be redefined
        registry.preprocessors.append(lambda unit: unit.replace("gauss", "maxwell_per_cm2"))
    return registry
