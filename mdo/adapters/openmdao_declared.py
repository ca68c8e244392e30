"""One design variable, constraint or objective of OpenMDAO, the same in all its versions."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from mdo.adapters import settings
from mdo.adapters.openmdao_running import source_unit
from mdo_subsystems.arrays import Floats


@dataclass(frozen=True)
class Declared:
    """Its values have the driver's indices and units, and are not scaled."""

    problem: Any
    meta: dict[str, Any]

    @property
    def source(self) -> str:
        return str(self.meta["source"])

    @property
    def unit(self) -> str | None:
        return self.meta["units"] or source_unit(self.problem, self.source)

    @property
    def unit_factor(self) -> float:
        """From its source's unit to its own."""
        from openmdao.api import unit_conversion

        own = source_unit(self.problem, self.source)
        return float(unit_conversion(own, self.unit)[0]) if own else 1.0

    @property
    def scaler(self) -> Any:
        """A driver sees (value + adder) * scaler."""
        return self._scaling[1]

    @property
    def is_scaled(self) -> bool:
        """A scaler of 1 says nothing of a size: Dymos gives it where the user gave none."""
        return self.meta["total_scaler"] is not None and bool(np.any(self.scaler != 1))

    def get(self) -> Floats:
        values: Floats = np.ravel(self.problem.get_val(self.source, units=self.unit))[self._places]
        return values.copy()

    def set(self, value: Any) -> None:
        from openmdao.api import convert_units

        whole = np.array(self.problem.get_val(self.source))
        own = source_unit(self.problem, self.source)
        whole.reshape(-1)[self._places] = convert_units(value, self.unit, own) if own else value
        self.problem.set_val(self.source, whole)

    def limits(self, size: Floats | None = None) -> tuple[Floats, Floats]:
        """Given a variable's `size`, a bound that stands for none is taken as none."""
        if (equals := self.meta.get("equals")) is not None:
            return self._unscaled(equals), self._unscaled(equals)
        sides = []
        for key, none in (("lower", -np.inf), ("upper", np.inf)):
            held = np.asarray(none if self.meta[key] is None else self.meta[key], float)
            limit = self._unscaled(held)
            is_none = np.maximum(np.abs(held), np.abs(limit)) >= settings.NO_LIMIT
            if size is not None:
                far = np.maximum(settings.HUGE_LIMIT, settings.FAR_LIMIT * size)
                is_none = is_none | (np.sign(none) * limit >= far)
            sides.append(np.where(is_none, none, limit))
        return sides[0], sides[1]

    @property
    def _places(self) -> Any:
        return slice(None) if self.meta["indices"] is None else self.meta["indices"].as_array()

    @property
    def _scaling(self) -> tuple[Any, Any]:
        def given(key: str, default: float) -> Any:
            return default if self.meta[key] is None else np.ravel(self.meta[key])

        if self.meta["ref"] is None and self.meta["ref0"] is None:
            return given("adder", 0), given("scaler", 1)
        return -given("ref0", 0), 1 / (given("ref", 1) - given("ref0", 0))

    def _unscaled(self, limit: Any) -> Floats:
        adder, scaler = self._scaling if _holds_limits_scaled() else (0, 1)
        values: Floats = np.asarray(limit, float) / scaler - adder
        return values


@cache
def _holds_limits_scaled() -> bool:
    """Older versions do."""
    import openmdao.api as om

    probe = om.Problem(reports=False)
    probe.model.add_subsystem("part", om.IndepVarComp("x", 1.0), promotes=["*"])
    probe.model.add_design_var("x", upper=1, ref=2)
    probe.setup()
    probe.final_setup()
    return bool(np.all(probe.model.get_design_vars()["x"]["upper"] < 1))
