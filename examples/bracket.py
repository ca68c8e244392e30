"""The lightest steel bracket that sags by 0.3 mm: Gmsh meshes it, and CalculiX analyzes that mesh.

It needs the programs `gmsh` and `ccx`, which Debian packages as gmsh and calculix-ccx.
"""

from pathlib import Path

import mdo

# CalculiX would take the line elements that Gmsh writes for the wall as a part of the structure.
MESH = r"""
gmsh -2 bracket.geo -o all.inp
awk '/^\*/ { keep = !/T3D|ELSET=(WALL|TIP)/ } keep' all.inp > mesh.inp
"""

mesher = mdo.Executable(
    "gmsh",
    command=["sh", "-ec", MESH],
    inputs=["depth"],
    templates={"bracket.geo": Path(__file__).with_suffix(".geo")},
    outputs={"mesh": mdo.File("mesh.inp")},
    timeout=60,
)
solver = mdo.Executable(
    "calculix",
    command=["ccx", "-i", "bracket"],
    inputs=["mesh"],
    templates={"bracket.inp": Path(__file__).with_suffix(".inp")},
    outputs={
        "lift": mdo.Field("bracket.dat", "displacements", lines_below=1, shape=(1, 4), column=2),
        "volume": mdo.Field("bracket.dat", "total volume", lines_below=1),
    },
    timeout=60,
)

problem = mdo.Problem([mesher, solver])
problem.variable("depth", [40, 40, 40], lower=8, upper=80)
problem.constrain("lift", lower=-0.3)
problem.minimize("volume")

if __name__ == "__main__":
    print(mdo.solve(problem, workers=2))
