"""The geometric program of analytical target cascading (Kim et al., 2003): 17.58871.

Two children share z11, and send their responses z3 and z6 to the top level.
"""

import numpy as np

import mdo


@mdo.discipline(outputs=["cost", "top_excess"])
def top(z3, z4, z5, z6, z7):
    z1_squared = z3**2 + z4**-2 + z5**2
    z2_squared = z5**2 + z6**2 + z7**2
    return z1_squared + z2_squared, [z3**-2 + z4**2 - z5**2, z5**2 + z6**-2 - z7**2]


@mdo.discipline(outputs=["z3", "left_excess"])
def left(z8, z9, z10, z11):
    z3 = np.sqrt(z8**2 + z9**-2 + z10**-2 + z11**2)
    return z3, [z8**2 + z9**2 - z11**2, z8**-2 + z10**2 - z11**2]


@mdo.discipline(outputs=["z6", "right_excess"])
def right(z11, z12, z13, z14):
    z6 = np.sqrt(z11**2 + z12**2 + z13**2 + z14**2)
    return z6, [z11**2 + z12**-2 - z13**2, z11**2 + z12**2 - z14**2]


problem = mdo.Problem([top, left, right])
for n in (4, 5, 7, 8, 9, 10, 11, 12, 13, 14):
    problem.variable(f"z{n}", 1, lower=0.01, upper=100)
for response in ("z3", "z6"):
    problem.guess(response, 1, lower=0.01, upper=100)
for excess in ("top_excess", "left_excess", "right_excess"):
    problem.constrain(excess, upper=0)
problem.minimize("cost")

if __name__ == "__main__":
    print(mdo.solve(problem))
