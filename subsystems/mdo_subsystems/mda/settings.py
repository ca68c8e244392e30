"""The constants of the coupled analysis. Residuals are shares of their variables' sizes."""

from mdo_subsystems.arrays import EPSILON

TOLERANCE = 1e-12  # Derived: 10,000 times rounding, which a loop of some gain can still reach.
STALLED_TOLERANCE = 1e-9  # Derived: where rounding stops it, a thousandth of a run's tolerance.
LARGEST_NOISE = 1e-2  # Derived: the accuracy below which no run is a success.

# Anderson's acceleration
MOST_SWEEPS = 300  # Derived: five times the memory; it only ends a loop that creeps.
MEMORY = 60  # Fitted on fields: secant pairs.
DEPENDENT = 1e-3  # Fitted on fields: if known changes leave less of a new one, they are outdated.
PROGRESS, PATIENCE = 0.99, 5  # Fitted on rough_fields: sweeps without such a fall mean a stall.
OVERSHOOT = 1e3  # Fitted on fields: a residual this many times the least has diverged.

# Newton's method
MOST_NEWTON_STEPS = 40  # Derived: enough to halve a residual down to TOLERANCE.
STEP_LENGTHS = (1, 0.3, 0.1, 0.03, 0.01, 0.003)  # Derived: backtracking in half decades.
MOST_DIFFERENCED = 30  # Fitted on fields: about as many products as GMRES needs there.
FORCING = 1e-3  # Derived: of GMRES, so that four Newton steps can reach TOLERANCE.
MOST_PRODUCTS, MOST_KRYLOV_NUMBERS = 1000, 50_000_000  # Derived: 400 MB for the basis of GMRES.
LEAST_ERROR = 1e3 * EPSILON  # Derived: of a supplied derivative, as from a code's long sums.
