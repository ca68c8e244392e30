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
MOST_STATE_STEPS = 300  # Derived: an exponential falls by e in each, from up to 1e100.
BACKTRACKING, SHORTEST = 0.3, 1e-3  # Derived: half decades, down to where all is about linear.
DECREASE = 0.1  # Derived: of what the step promises; a double root gives 0.75 of it.
CHORD = 0.03  # Fitted on implicit: after such a contraction, the factors serve another step.
# Derived: moves, in scales, away from a Jacobian that is singular by chance.
NUDGES, NUDGE = 2, 1e-2
# Derived: a difference resolves 8 decades, so such moves skip none; together they span any units.
LEAP, MOST_LEAPS = 1e4, 7
FAR_SMALLER = 1e3  # Derived: a state this far below its scale keeps 5 digits of its differences.
DEEPEST_FALL = (
    1e-7  # Derived: of a state's scale in one solve; its differences still exceed rounding.
)
MOST_REFINEMENTS = 4  # Derived: further solves, which reach states 35 decades below their starts.
ERROR_SAMPLES = 3  # Derived: random signs; their largest effect is seldom below half the usual.
MOST_DIFFERENCED = 30  # Fitted on fields: about as many products as GMRES needs there.
FORCING = 1e-3  # Derived: of GMRES, so that four Newton steps can reach TOLERANCE.
MOST_PRODUCTS, MOST_KRYLOV_NUMBERS = 1000, 50_000_000  # Derived: 400 MB for the basis of GMRES.
LEAST_ERROR = 1e3 * EPSILON  # Derived: of a supplied derivative, as from a code's long sums.
NAMED_SHARE = 1e-2  # Derived: a residual below this share of the largest is not to blame.
