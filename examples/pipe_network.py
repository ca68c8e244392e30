"""The cheapest pipes of a looped water network (Alperovits and Shamir, 1977): 496.32.

Flows and heads are known only through their balances. The diameters are continuous here.
"""

import numpy as np

import mdo

FROM, TO = np.array([(0, 1), (1, 2), (1, 3), (3, 4), (3, 5), (5, 6), (2, 4), (4, 6)]).T
DEMAND = np.array([100, 100, 120, 270, 330, 200]) / 3600  # m3/s at nodes 1 to 6
GROUND = np.array([150, 160, 155, 150, 165, 160])
SOURCE, LENGTH = 210.0, 1000.0


@mdo.discipline(outputs=["imbalance"])
def losses(diameter, flow, head):
    """Hazen and Williams: zero when each pipe's loss equals the drop along it."""
    level = np.r_[SOURCE, head]
    friction = 10.67 * LENGTH / (130**1.852 * diameter**4.87)
    return level[FROM] - level[TO] - friction * flow * np.abs(flow) ** 0.852


@mdo.discipline(outputs=["surplus"])
def continuity(flow):
    return (np.bincount(TO, flow, 7) - np.bincount(FROM, flow, 7))[1:] - DEMAND


@mdo.discipline(outputs=["price"])
def cost(diameter):
    return LENGTH * np.sum(430 * diameter**1.6) / 1e3


@mdo.discipline(outputs=["pressure"])
def service(head):
    return head - GROUND


problem = mdo.Problem([losses, continuity, cost, service])
problem.variable("diameter", np.full(8, 0.45), lower=0.15, upper=0.7)
problem.state("flow", np.full(8, 0.1), residual="imbalance")
problem.state("head", np.full(6, 200.0), residual="surplus")  # which need not read it
problem.constrain("pressure", lower=30)
problem.minimize("price")

if __name__ == "__main__":
    print(mdo.solve(problem))
