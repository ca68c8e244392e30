"""The cheapest cylindrical vessel with round heads (Nelson and Papalambros, Eq. 4): 22685.48.

Each term and each requirement is a function of its own. The partitioner finds the shell and the
heads as subsystems, linked by the radius and the length.
"""

import mdo


@mdo.discipline(outputs=["shell_material"])
def shell_plate(radius, length, shell):
    return 0.662 * radius * length * shell


@mdo.discipline(outputs=["head_material"])
def head_plate(radius, head):
    return 1.777 * radius**2 * head


@mdo.discipline(outputs=["long_weld"])
def seam(length, shell):
    return 1.58 * length * shell**2


@mdo.discipline(outputs=["round_welds"])
def joints(radius, shell):
    return 19.84 * radius * shell**2


@mdo.discipline(outputs=["head_margin"])
def head_strength(radius, head):
    return head - 0.131 * radius


@mdo.discipline(outputs=["shell_margin"])
def shell_strength(radius, shell):
    return shell - 0.0193 * radius


@mdo.discipline(outputs=["capacity"])
def volume(radius, length):
    return radius**2 * length


@mdo.discipline(outputs=["space_used"])
def footprint(length):
    return 0.00417 * length


problem = mdo.Problem(
    [shell_plate, head_plate, seam, joints, head_strength, shell_strength, volume, footprint]
)
problem.variable("radius", 60, lower=0.1)
problem.variable("length", 200, lower=0.1)
problem.variable("shell", 4, lower=0.1)
problem.variable("head", 15, lower=0.1)
problem.constrain("head_margin", lower=0)
problem.constrain("shell_margin", lower=0)
problem.constrain("capacity", lower=413_000)
problem.constrain("space_used", upper=1)
problem.minimize("shell_material", "head_material", "long_weld", "round_welds")

if __name__ == "__main__":
    print(mdo.solve(problem))
