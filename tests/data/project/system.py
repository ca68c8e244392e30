"""A problem with a sibling module, data and an executable. It notes the nodes that it runs on."""

import os
import time
from pathlib import Path

import loads
import ray

import mdo

HERE, SIGNALS = Path(__file__).parent, Path(os.environ["SIGNALS"])


@mdo.discipline(outputs=["energy", "total"])
def frame(a, b):
    node = ray.get_runtime_context().get_node_id() if ray.is_initialized() else None
    if node:
        (SIGNALS / f"{node}.node").touch()
        time.sleep(0.1)  # enough work to be shared out
    if (SIGNALS / f"{node}.doomed").exists() and a < 2.9:
        (SIGNALS / "waiting").touch()
        time.sleep(600)
    return loads.stiffness(a, b)


shell = mdo.Executable(
    "shell",
    [HERE / "solver.sh"],
    ["b", "c"],
    {"cost": mdo.Field("stdout.txt", after="COST")},
    templates={"deck": HERE / "deck.j2"},
    # With the plain workers to itself, `frame` reaches a doomed node however long the calls take.
    resources={"solver": 1} if any(SIGNALS.glob("*.doomed")) else {},
)

problem = mdo.Problem([frame, shell])
for name in "abc":
    problem.variable(name, 3)
problem.constrain("total", upper=3)
problem.minimize("energy", "cost")
