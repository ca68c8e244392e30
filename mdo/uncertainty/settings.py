"""The constants of design under uncertainty. Lengths are in the standard normal space of u."""

ANALYSIS_TOLERANCE = 1e-10  # Derived: so that differences over STEP stay below FLAT.
FLAT = 1e-9  # Derived: a slope below this share of its output is what such an analysis leaves.
ROUNDED = 1e-14  # Derived: the same without couplings; the rounding of some dozens of operations.
RETRIES, NUDGE = 4, 1e-3  # Derived: a code that fails one call in ten then fails one draw in 1e5.
BISECTIONS = 6  # Derived: they find the edge of a code's range to about STEP.
OUT_OF_RANGE = 0.1  # Derived: of the allowed failures; about the error of their estimate.

# Design points
STEP = 0.1  # Derived: of differences; it shows in 4 printed digits where the scatter is 1%.
MOST_SEARCH_STEPS = 10  # Fitted on uncertainty.
LEAST_GAIN = 2e-3  # Derived: in the reliability index, under 1% of a probability.
STEP_LENGTHS = (1, 0.5, 0.25, 0.125)  # Derived: backtracking by halves.
ALIGNED = 0.95  # Derived: a cosine. Lines along one such direction cross both limits well.
FAR = 2.0  # Derived: so far beyond the target index, a region holds under 0.3% of the failures.
NEGLIGIBLE = 0.02  # Derived: of the allowed failures; a third of WINDOW.
LEAST_SHARE = 1e-3  # Derived: likewise; MOST_REGIONS of them are still negligible.
MOST_REGIONS = 16  # Fitted on uncertainty: with more, their searches and lines cost the most.
MOST_CUTS = 4  # Fitted on uncertainty: earlier design points that a region keeps.
LEAST_PROBABILITY, LEAST_RADIUS = 1e-8, 1.0  # Derived: the range that a search is to cover.

# Estimates of a probability
RELATIVE_ERROR = 0.08  # Derived: three such standard errors are within EXCESS.
LARGEST_ERROR = 0.25  # Derived: some 16 effective draws; with fewer, only a bound is given.
BOUND_ERRORS = 3  # Derived: the customary multiple, which 1 in 740 normal estimates exceeds.
EXCESS = 1.25  # Derived: two standard errors above an estimate stay below this multiple of a limit.

# Line sampling
FIRST_LINES, MOST_LINES = 16, 128  # Fitted on uncertainty: for each region.
WIDENING = 0.6  # Derived: over the root of the dimension, it keeps the weights' variance below 1.
LEAST_ERROR = 0.01  # Derived: of a probability; what the roots, and the regions left out, may add.
ROOT_TOLERANCE = 0.05  # Derived: a secant's last step, after which its error is far smaller.
MOST_ROOT_STEPS, JUMP = 12, 2.0  # Derived: enough to jump across the range, and then to bisect.
TRIED_ROOTS = 3  # Derived: the fewest lines that have a majority.
LOWEST_ROOT = -4.0  # Derived: a line that fails from there on fails with a probability of 0.99997.

# The search for other regions of failure
WIDE_DRAWS, WIDE_INDEX = 128, 1.2  # Derived: they miss a half-space at the target with 2e-7.
FEW_INPUTS = 4  # Derived: with more, draws on a sphere lie further apart than regions are wide.
ON_SPHERE, MOST_ON_SPHERE = 64, 512  # Derived: a twentieth of a run's calls, in its two modes.
SHELL = 0.5  # Derived: so far beyond the target, a region with a fifth of the failures has begun.
OFFERED_DIRECTIONS = 8 * MOST_ON_SPHERE  # Derived: their largest gap is then one of the chosen.
NEAR_DRAWS = 32  # Derived: five of them fall on a ridge that is STEP wide.
NEW_FAILURES = 4  # Derived: as MOST_SEEDS; the failing draws of one sample that are remembered.
MOST_SEEDS = 4  # Fitted on uncertainty: the failing draws from which searches begin.
PLAIN_DRAWS, SCOUTING_CHAINS = 128, 8  # Fitted on uncertainty: a tenth of a run's calls, and more.
EARLY = 0.3  # Derived: a line that fails so much before all others fails about 3 times as often.

# Subset simulation, and importance sampling from a mixture
CHAIN_LENGTH = 4  # Cited: a level keeps 0.1 to 0.3 of its draws (Zuev and others, 2012).
CHAIN_STEP, ACCEPTANCE = 0.6, 0.44  # Cited: Papaioannou and others, 2015, section 3.4.
SURVEY_CHAINS, CHAINS = 32, 64  # Fitted on uncertainty: of a run that looks, and one that counts.
CHAIN_DEPENDENCE = 4.0  # Derived: the draws of one chain count as one.
BATCH, MOST_BATCHES, MOST_RUNS = 512, 16, 32  # Fitted on uncertainty: some 60,000 calls at most.
SHAPE_FREE_ERROR = 0.12  # Derived: 1.5 times an accepted probability lies four such errors off.
LARGEST_WEIGHT = 64.0  # Derived: over the probability; MOST_BATCHES then reach SHAPE_FREE_ERROR.
UNCOVERED, MOST_FITS = 0.2, 3  # Fitted on uncertainty: a mixture that misses more is fitted again.
UNSEEN = 0.05  # Fitted on uncertainty: the least share of the failures that a run may miss.
ROUGH = 4.0  # Derived: a survey's estimate is seldom off by such a factor.
CLUSTERED_POINTS, MOST_CLUSTERS = 256, 32  # Derived: eight points for a cluster.
LEAST_CLUSTER = 3  # Derived: fewer independent points give no deviation worth having.
STRETCH = 1.5  # Derived: above the root of 2, so that the weights have a finite variance.
STACKING_STEPS = 20  # Fitted on uncertainty.
DEFENSIVE = 0.3  # Cited: from 0.1 to 0.5 of a mixture is not adapted (Hesterberg, 1995).
NARROW = 0.2  # Derived: of a deviation; the chains step by about that, and miss what is narrower.
LARGEST_EXPONENT = 600.0  # Derived: sums of such exponentials do not overflow.

# Steering by draws on the boundary of failure
BOUNDARY_DRAWS = 12, 48  # Fitted on uncertainty: the least and the most that one check adds.
RESOLUTION = 1e-4  # Derived: of the margin's range; a hundred times a run's default tolerance.
WINDOW_ERRORS = 4  # Derived: two estimates then agree in five of six checks.

# Cycles of optimization and assessment
MOST_CYCLES = 24  # Fitted on uncertainty: twice the most that a success takes there.
MOST_STARTS, START_NUDGE = 25, 1e-5  # Derived: as many as a line search tries; seen in 6 digits.
WINDOW = 0.06  # Derived: of the allowed failures, or 0.02 of the index. It grows with each check.
LARGEST_CORRECTION = 1.0  # Derived: of the index, by one check; a factor of about 30.
SETTLED_SHIFT = 0.1  # Derived: of a region's index, so that its square is near LEAST_GAIN.

# Moments
SYMMETRIC = 1e-3  # Derived: a node this share of a deviation from the mean is the mean.
BLOCKS = 16  # Cited: independent scramblings, for the error (Owen, Monte Carlo theory, chapter 17).
FIRST_SAMPLES, MOST_SAMPLES = 128, 1024  # Derived: 8 to 64 in each block.
QUANTILE_SAMPLES = 512  # Derived: five beyond the quantile of 1%.
MEAN_ERROR, STD_ERROR = 1e-2, 5e-3  # Derived: of the deviation; alike in mean + 2 std.
AGREEMENT = 1e-3  # Derived: of the deviation; a fifth of STD_ERROR.
AGREEING_ERRORS = 3  # Derived: two estimates then agree in 97% of the checks.
INTERACTING = 0.02  # Fitted on uncertainty: of the deviation; a miss that needs a better rule.
OPTIMIZED_SAMPLES = (64, 0.02), (256, 0.1)  # Fitted on uncertainty: so many, after such a miss.
WIDE_TAILS, TAIL_DRAWS = 2.5, 32  # Derived: they miss a half-space at an index of 3 with 0.02.
NO_VALUE = 1e-3  # Derived: the probability of draws without a value that moments may leave out.
TAIL_STEP = 0.5  # Derived: the tail's probability changes by a factor of 20 over it.
LEAST_DECAY = 0.05  # Derived: a tail's power is not known better than to this share.
MODEL_SAMPLES = 4096  # Derived: they give the model's shares to about 0.003.
KNOTS = (-3.0, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0)  # Derived: 30 samples apart.
TAIL_KNOTS = (-5.0, -4.0, 4.0, 5.0)  # Derived: as far out as the wide draws reach.
RIDGE = 0.05  # Derived: it keeps a fit small in a tail without draws, and costs little elsewhere.
MOST_ENTRIES = 10_000  # Derived: of an output that no goal names; 80 MB of samples.
QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)  # Derived: the customary levels.
