"""The bracket of bracket.py on a fine mesh, with the same programs on a coarse mesh as its twin.

It needs the programs `gmsh` and `ccx`, which Debian packages as gmsh and calculix-ccx.
"""

from pathlib import Path

import mdo

HERE = Path(__file__).parent
# CalculiX would take the line elements that Gmsh writes for the wall as a part of the structure.
ANALYZE = r"""
gmsh -2 bracket.geo -setnumber cells "$CELLS" -o all.inp
awk '/^\*/ { keep = !/T3D|ELSET=(WALL|TIP)/ } keep' all.inp > mesh.inp
ccx -i bracket
"""


def analysis(name, cells, **options):
    """Mesh the bracket with so many cells across its depth, and analyze it."""
    return mdo.Executable(
        name,
        command=["sh", "-ec", ANALYZE],
        inputs=["depth"],
        templates={"bracket.geo": HERE / "bracket.geo", "bracket.inp": HERE / "two_meshes.inp"},
        outputs={
            "lift": mdo.Field(
                "bracket.dat", "displacements", lines_below=1, shape=(1, 4), column=2
            ),
            "volume": mdo.Field("bracket.dat", "total volume", lines_below=1),
        },
        environment={"CELLS": str(cells)},
        timeout=120,
        **options,
    )


problem = mdo.Problem([analysis("fine", cells=12, coarse=analysis("coarse", cells=1))])
problem.variable("depth", [40, 40, 40], lower=8, upper=80)
problem.constrain("lift", lower=-0.3)
problem.minimize("volume")

if __name__ == "__main__":
    print(mdo.solve(problem, workers=2))
