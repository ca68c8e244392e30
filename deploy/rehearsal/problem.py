"""Its calls leave the name of their node, and one of them hangs until a file exists."""

import time
from pathlib import Path

import numpy as np
import ray

import mdo


@mdo.discipline(outputs=["f"])
def model(x, folder):
    (Path(folder) / f"{ray.get_runtime_context().get_node_id()}.node").touch()
    while x[0] != 9 and abs(x[0] - 1) < 0.5 and not (Path(folder) / "go").exists():
        (Path(folder) / "hanging").touch()
        time.sleep(0.1)
    return np.sum(np.hypot(1, x - 1))


problem = mdo.Problem([model])
problem.variable("x", np.full(4, 9.0))
problem.parameter("folder", str(Path.cwd()))
problem.minimize("f")
