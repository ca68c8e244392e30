"""Sobieski's supersonic business jet, from GEMSEO's own disciplines: 3963.4 nautical miles.

It needs the `gemseo` extra, which `python3 dev.py setup gemseo` installs.
"""

from gemseo.problems.mdo.sobieski.core.design_space import SobieskiDesignSpace
from gemseo.problems.mdo.sobieski.disciplines import create_disciplines

import mdo

problem = mdo.Problem(mdo.from_gemseo(discipline) for discipline in create_disciplines())

space = SobieskiDesignSpace()
for name in space.variable_names:
    declare = problem.variable if name.startswith("x_") else problem.guess
    declare(
        name,
        space.get_current_value([name]),
        space.get_lower_bound(name),
        space.get_upper_bound(name),
    )
for name in ("g_1", "g_2", "g_3"):
    problem.constrain(name, upper=0)
problem.maximize("y_4")

if __name__ == "__main__":
    print(mdo.solve(problem))
