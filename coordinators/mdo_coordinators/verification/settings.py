"""The constants of verification. Lengths are in scales."""

MOST_RESTARTS = 30  # Derived: it only ends a cycle; no benchmark needs a third of them.
STRONG = 100  # Fitted on stress: times the tolerance, the least multiplier that holds a limit.
COPY_WEIGHT = 1e-4  # Derived: couplings follow the design, so count as 1% in a move's length.
GROWTH = 4.0  # Fitted on stress: from one probe to the next longer.

NARROW_MISS = 1e-3  # Derived: of a limit; twice the most that printing four digits can be off.

# Gains
FINEST_STEP = 1e-12  # Derived: of a variable; a step that changes no earlier digit is its last.
LEAP = 0.99  # Derived: the longest trial; a variable shrinks 100-fold in it, and keeps its sign.
SHORTER_TRIAL = 0.1  # Derived: a parabola's gain is then found to within a factor of 3.
NOISY_PROBE = 0.1  # Derived: of a size; the root of LARGEST_ERROR, so noise adds no more to it.
WIDEST_PLATEAU = 24.0  # Derived: decades, twice as many as from pico to one.
EDGE_HALVINGS = 9  # Derived: they find a plateau's edge to within 12%.
# Fitted on lazy_starts: steps after the first-order test is met. If the objective still falls by
# a large share in each, it is on its way to 0, and is no measure of anything.
MOST_FURTHER_STEPS = 4

# Supplied Jacobians
JACOBIAN_PROBE = 1e-3  # Derived: outputs of four digits move, and the trapezoidal rule has six.
CONSIDERABLE = 1e-2  # Fitted on hock_schittkowski: of a step's longest move, to test a column.
SHORTEST_MOVE = 1e-9  # Derived: over a shorter one, rounding leaves a derivative under 7 digits.
KINK_SHARE, CURVE_SHARE = 0.5, 0.1  # Derived: of (J1 - J0) s, what a kink or a cubic term can add.

# Saddle points
PROBE, LONGEST_PROBE = 1e-2, 0.3  # Fitted on stress: noise asks for more than the first.
MOST_PROBES = 8  # Fitted on stress: each costs an iteration's calls.
MOST_GROWTHS = 12  # Derived: from PROBE to beyond the largest trust region.
UNMOVED = 0.1  # Fitted on stress: of a probe; the error of differences moves a variable this far.
TIED = 1e-4  # Fitted on stress: two variables' paths, each of length 1, that differ by less.
NEW = 0.03  # Fitted on stress: of a direction must lie outside those probed, to be worth a probe.
QUADRATIC = 0.45  # Derived: of s'y, a parabola rises by 1/2 and a cubic by 1/3.
FLAT = 0.05  # Fitted on stress: of the largest curvature; less may be that of a cubic.
PAIRS = 12  # Fitted on hock_schittkowski: the latest, which show the curvature at the end.
FEWER_PAIRS = 2 / 3  # Fitted on hock_schittkowski: the share of them that must show the same.
KRYLOV_DIMENSIONS = 30  # Derived: Lanczos' method then tells -1% of the largest curvature from 0.
EXHAUSTED = 1e-6  # Derived: what a QP or a projection leaves of a vector that is not new.

# Scales
DEEP_CUT = 0.1  # Derived: of a step; a line search cuts no deeper in one trial.
CURVATURE_MARGIN = 2  # Derived: a line's minimum then lies within a quarter of the move.
MOST_SCALE_GROWTHS = 5  # Fitted on stress.

# Noise
LARGEST_ERROR = 1e-2  # Derived: the manual's promise; a less accurate point is no success.
SMALL_GAIN, LOOSE_GAIN = 1e-4, 1e-3  # Fitted on stress: of the objective; not worth a Hessian.
STIFFNESS_SHARE = 1e-3  # Derived: an objective that ends at 0 is as large as a move of 3% makes it.
MOST_DIRECTIONS = 8  # Derived: k of them take k (k + 1) values, about two iterations at 8.
SHORTEST_STEP, LONGEST_STEP = 1e-3, 0.2  # Fitted on stress: of second differences.
SIDES = (1, -1, 0.75, -0.75)  # Derived: their nodes; the shorter two stand in for any that fail.
RESOLVED = 10  # Fitted on stress: such a step spans this many stairs of a rounded input.
FINE_STAIR = 1e-2  # Derived: a third of the step that tests differences, which shows wider ones.
SOFTENING = 0.5  # Fitted on stress: the curvature may be so much smaller on the way to the minimum.
NOISE_FACTOR = 3  # Fitted on stress: a measured noise is an estimate from few samples.
MOST_NEWTON_STEPS = 6  # Fitted on stress.

# Kinks
KINK_STEP = 0.2  # Fitted on kinks: over a longer step, curvature hides one.
SHORTER = 0.5  # Fitted on kinks and real_models: of a step that proved smooth, the next to test.
LEAST_JUMP = 0.03  # Fitted on kinks: of the gradient; steps pass over a slighter one.
OFF_CENTRE = 0.1  # Fitted on kinks: tangents that meet nearer the middle are not worth a call.
SHARP = 0.2  # Derived: a kink has 0, and any power or exponential over 1/3.
STIFFEST = 10  # Fitted on kinks: times the objective's variation, a curvature that is no jump.
ASIDE = 1e-5  # Derived: a thousand forward steps, so hardly one of them straddles a kink.
KINK_PROBE = ASIDE / 10  # Derived: a test of a Jacobian from there stays on one side.
KINK_TEST = 10 * ASIDE  # Derived: a method that stalls on a kink is far nearer to it.
LOCALITY = 0.1  # Fitted on kinks: at the usual tolerance, cuts then lie within 0.003.
SERIOUS, FAR_CUT = 0.1, 10  # Cited: Kiwiel (1990), of the predicted decrease.
STIFFNESS_CHANGE = 2  # Fitted on kinks: at most, in one step.
UNMIXED_STEPS, IDLE_STEPS = 2, 25  # Fitted on kinks: in a row, before the steps are given up.
