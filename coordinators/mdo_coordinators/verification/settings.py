"""The constants of verification. Lengths are in scales."""

from mdo_subsystems.derivatives.settings import NEAR_MOVE
from mdo_subsystems.settings import LARGEST_ERROR
from mdo_subsystems.sqp.settings import BACKTRACKING

# How often a method is started again after a check.
# Chosen: it only ends a cycle; no benchmark needs a third of them.
MOST_RESTARTS = 30
# The factor from one probe to the next longer one. Fitted on stress.
PROBE_GROWTH = 4.0
# A sampled point that misses a limit by less than this share of it may be excused by noise.
# Derived: printing four digits is off by at most 5e-4, and noise counts twice.
NARROW_MISS = 1e-3

# Gains

# A step that changes each variable by a smaller share has nothing left to gain.
# Chosen: it changes only their last digits.
FINEST_STEP = 1e-12
# The longest first trial in the checks of a fit.
# Chosen: a variable shrinks 100-fold in it, and keeps its sign.
LONGEST_FIT_TRIAL = 0.99
# The factor from one such trial to the next.
# Chosen: a parabola's gain is then found to within a factor of 3.
SHORTER_TRIAL = 0.1
# The move by which a noisy objective's size is measured, as a share of each variable's size.
# Derived: the result is divided by its square, so noise adds no more to that size than an accepted
# error does.
NOISY_PROBE = LARGEST_ERROR ** (1 / 2)
# The decades by which a saturated parameter is shrunk, in the search for its plateau's edge.
# Chosen: twice as many as from pico to one.
WIDEST_PLATEAU = 24.0
# The halvings in that search. Chosen: they find the edge to within 12%.
EDGE_HALVINGS = 9
# The most steps after the first-order test is met. If the objective still falls by a large share in
# each, it is on its way to 0, and is no measure of anything. Fitted on lazy_starts.
MOST_FURTHER_STEPS = 4

# Supplied Jacobians

# The length of the probe that tests them.
# Chosen: outputs of four digits move over it, and the trapezoidal rule is right to six.
JACOBIAN_PROBE = 1e-3
# A step tests a variable's column if it moves that variable by this share of its longest move.
# Fitted on hock_schittkowski.
CONSIDERABLE = 1e-2
# A shorter move tests nothing. Chosen: rounding leaves a derivative over it fewer than 7 digits.
SHORTEST_MOVE = 1e-9
# The share of (J1 - J0) s by which a kink can make the trapezoidal rule miss over a step s.
# Derived: the true slope is then J0 or J1, and the rule takes their mean.
KINK_SHARE = 0.5
# The same for a long probe of a smooth function. Chosen: what its cubic term can add.
CURVE_SHARE = 0.1

# Saddle points

# The length of a probe for a way downhill, and the longest that noise may ask for.
# Fitted on stress.
PROBE, LONGEST_PROBE = 1e-2, 0.3
# The most probes that are differentiated. Fitted on stress: each costs an iteration's calls.
MOST_PROBES = 8
# How often a move downhill is lengthened. Chosen: from PROBE to beyond the largest trust region.
MOST_GROWTHS = 12
# A variable has stayed if the run has moved it by less than this share of a probe.
# Fitted on stress: the error of differences moves it that far.
UNMOVED = 0.1
# Two variables have moved as one if their paths, each scaled to length 1, differ by less.
# Fitted on stress.
TIED = 1e-4
# A direction is worth a probe if this share of it lies outside those that were probed.
# Fitted on stress.
NEW_SHARE = 0.03
# The Lagrangian is quadratic along a probe s with the gradient change y if it rises by this share
# of s'y. Chosen: a parabola rises by 1/2, and a cubic by 1/3.
QUADRATIC = 0.45
# A curvature below this share of the largest does not show a minimum.
# Fitted on stress: it may be that of a cubic.
FLAT_CURVATURE = 0.05
# The latest secant pairs, which are searched for negative curvature. Fitted on hock_schittkowski.
PAIRS = 12
# That curvature must still show with as few as this share of them. Fitted on hock_schittkowski.
FEWER_PAIRS = 2 / 3
# The steps of Lanczos' method in that search.
# Chosen: it then tells -1% of the largest curvature from 0.
KRYLOV_DIMENSIONS = 30

# Scales

# A step that the line search has cut to this share is a reason to look at the scales.
# Derived: one trial cuts no deeper.
DEEP_CUT = BACKTRACKING[0]
# A move spans a minimum if the curvature's effect over it is this many times the gradient's.
# Chosen: the minimum then lies within a quarter of the move.
CURVATURE_MARGIN = 2
# How often such a move is lengthened. Fitted on stress.
MOST_SCALE_GROWTHS = 5

# Noise

# A possible gain below the first share of the objective is not worth measuring the Hessian, nor is
# one below the second if the gradient is level. Fitted on stress.
SMALL_GAIN, LOOSE_GAIN = 1e-4, 1e-3
# An objective that ends at 0 counts as large as this share of its largest curvature.
# Chosen: about what a move of 3% makes of it.
STIFFNESS_SHARE = 1e-3
# The most degrees of freedom over which the whole Hessian is measured.
# Chosen: k of them take k (k + 1) values, which is about two iterations at 8.
MOST_DIRECTIONS = 8
# The range of the step of second differences. Fitted on stress.
SHORTEST_SECOND_DIFFERENCE, LONGEST_SECOND_DIFFERENCE = 1e-3, 0.2
# Their nodes, in steps. Chosen: the shorter two stand in for any at which a call fails.
SIDES = (1, -1, 0.75, -0.75)
# That step spans at least this many stairs of a rounded input. Fitted on stress.
RESOLVED = 10
# The widest stair of a rounded input that is looked for here.
# Derived: a third of the move that tests differences, which shows any wider one.
FINE_STAIR = NEAR_MOVE / 3
# On the way to the minimum, the curvature may fall to this share of the measured one.
# Fitted on stress.
SOFTENING = 0.5
# The bound on the gain counts a measured noise this many times.
# Fitted on stress: it is an estimate from few samples.
NOISE_FACTOR = 3
# The most Newton steps with the measured Hessian. Fitted on stress.
MOST_SURVEY_STEPS = 6
