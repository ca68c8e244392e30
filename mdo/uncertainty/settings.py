"""The constants of design under uncertainty.

Lengths are in the standard normal space of u. An index is a reliability index: the distance from
the medians to a half-space that has the same probability of failure.
"""

from mdo_subsystems.sqp.settings import MOST_FAILED_TRIALS

# The outputs at a draw

# The tolerance of the coupled analysis at each draw.
# Chosen: far tighter than a run's, since the scatter may be a tiny share of an output.
DRAW_TOLERANCE = 1e-10
# The step of differences in u. Chosen: it shows in 4 printed digits where the scatter is 1%.
STEP = 0.1
# A slope or a change below this share of its output counts as none.
# Derived: the error of that analysis, over that step.
FLAT = DRAW_TOLERANCE / STEP
# The same for a problem without couplings. Chosen: the rounding of some dozens of operations.
UNCOUPLED_FLAT = 1e-14
# How often a draw at which a code fails is tried again, and the share of the way to another draw by
# which each try moves it. Chosen: a code that fails one call in ten then fails one draw in 100,000.
RETRIES, RETRY_NUDGE = 4, 1e-3
# The halvings in the search for the edge of a code's range. Chosen: they find it to about STEP.
RANGE_BISECTIONS = 6
# A run ends if the draws beyond that edge exceed this share of the allowed failures.
# Chosen: about the error of the estimate of those failures.
OUT_OF_RANGE = 0.1

# Cycles of optimization and assessment

# The most cycles of a run. Fitted on uncertainty: twice the most that a success takes there.
MOST_CYCLES = 24
# The starts that a cycle tries if a code fails at each.
# Derived: as many as the failed trials that a line search allows.
MOST_STARTS = MOST_FAILED_TRIALS
# The share of its size by which each of them moves a variable further.
# Chosen: it shows in 6 printed digits.
START_NUDGE = 1e-5
# A check accepts an active limit whose failures are at most this share below the allowed ones. The
# share grows with each check. Chosen: about 0.02 of an index of 3.
WINDOW = 0.06
# The most that one check corrects a region's index.
# Chosen: a factor of about 30 in the probability.
LARGEST_CORRECTION = 1.0
# A region's index has settled once it changes by less.
# Chosen: a linear model of so small a change errs by only about its square.
SETTLED_SHIFT = 0.1

# Design points, each of which is the likeliest point of a region of failure

# The most steps of the search for one, and the most searches at a given design.
# Fitted on uncertainty.
MOST_SEARCH_STEPS = 10
# A step must promise to change the index by this much. Chosen: under 1% of a probability.
LEAST_GAIN = 2e-3
# The shares of a step that are tried in turn. Chosen: backtracking by halves.
STEP_LENGTHS = (1, 0.5, 0.25, 0.125)
# Two directions of failure count as one if their cosine is larger.
# Chosen: lines along one of them then cross both limits well.
ALIGNED = 0.95
# A region is left out if its index exceeds the target by this much.
# Chosen: for a target of 2 or more, it then holds under 0.3% of the failures.
FAR = 2.0
# The share of the allowed failures that is too small to matter.
# Derived: a third of the window, which is as far as a predicted probability may be off.
NEGLIGIBLE = WINDOW / 3
# The least share of the allowed failures that is allotted to a region.
# Chosen: MOST_REGIONS such shares are still negligible.
LEAST_SHARE = 1e-3
# With more regions, design points are given up.
# Fitted on uncertainty: their searches and lines would cost the most.
MOST_REGIONS = 16
# The earlier design points of a region at which its limit must still hold. Fitted on uncertainty.
MOST_CUTS = 4
# The least probability of failure that is looked for, and the least radius of the sphere on which a
# design point is sought. Chosen: they span the indices from 1 to 5.6, and so the usual targets.
LEAST_PROBABILITY, LEAST_RADIUS = 1e-8, 1.0

# Estimates

# Lines are added until the standard error is this share of the probability.
# Chosen: three such errors are within EXCESS.
RELATIVE_ERROR = 0.08
# With a larger relative error, a probability is not known, and only a bound on it is given.
# Chosen: the error of some 16 effective draws.
LARGEST_KNOWN_ERROR = 0.25
# The standard errors by which chance may put an estimate off.
# Chosen: the customary multiple, which 1 in 740 normal estimates exceeds.
BOUND_ERRORS = 3
# An accepted estimate plus two standard errors stays below this multiple of the allowed failures.
# Chosen: it leaves room for an error of RELATIVE_ERROR.
EXCESS = 1.25

# Line sampling, in which a line's root is where it begins to fail

# The lines through each region, at first and at most. Fitted on uncertainty.
FIRST_LINES, MOST_LINES = 16, 128
# The lines are spread wider than the inputs by this share, over the root of the dimension.
# Chosen: it keeps the variance of their weights below 1.
WIDENING = 0.6
# The least relative error that is stated for a probability.
# Chosen: what inexact roots, and the regions that are left out, may add.
LEAST_ERROR = 0.01
# The search for a root ends with a shorter step. Chosen: a secant's error is then far smaller.
ROOT_TOLERANCE = 0.05
# The most steps of that search, and the longest.
# Chosen: enough to jump across the whole range, and then to bisect.
MOST_ROOT_STEPS, JUMP = 12, 2.0
# The roots that are tested from both sides. Chosen: the fewest in which one can be outvoted.
TRIED_ROOTS = 3
# No root is sought below this.
# Chosen: a line that fails from there on fails with a probability of 0.99997.
LOWEST_ROOT = -4.0

# The search for other regions of failure

# The number of wide draws, and how many of their deviations away the target index lies.
# Chosen: they all miss a half-space at the target with a probability of 2e-7.
WIDE_DRAWS, WIDE_INDEX = 128, 1.2
# Up to this many uncertain inputs, draws are also made on a sphere.
# Chosen: with more, those lie further apart than regions are wide.
FEW_INPUTS = 4
# The draws on that sphere: while design points steer a run, and otherwise.
# Chosen: about a twentieth of a run's calls in each case.
ON_SPHERE, MOST_ON_SPHERE = 64, 512
# How far beyond the target that sphere lies, and the step from it to each smaller one.
# Chosen: a region with a fifth of the failures has begun there.
SHELL = 0.5
# The random directions from which those draws are picked.
# Derived: eight for each draw, so that the picked ones can be spread evenly.
OFFERED_DIRECTIONS = 8 * MOST_ON_SPHERE
# The draws on each smaller sphere, by which a region is followed toward the medians.
# Chosen: five of them fall on a ridge that is STEP wide.
NEAR_DRAWS = 32
# The failing draws of one sample from which searches for design points begin.
# Fitted on uncertainty.
MOST_SEEDS = 4
# The most rounds of such searches, and the most regions that they may find for one margin before
# design points are given up. Fitted on uncertainty.
MOST_FOUND = 4
# The failing draws of one sample that are remembered. Derived: as many as may begin searches.
NEW_FAILURES = MOST_SEEDS
# The latest samples whose draws are remembered, at failures and on the boundary of failure.
# Fitted on uncertainty.
MOST_KEPT = 4
# The plain draws, and the chains that start from them, by which design points are cross-checked.
# Fitted on uncertainty: they take a tenth of a run's calls, or more.
PLAIN_DRAWS, SCOUTING_CHAINS = 128, 8
# A failing draw contradicts the lines if it lies this far before all their roots.
# Chosen: a line through it would fail about 3 times as often.
EARLY = 0.3

# Subset simulation, and importance sampling from a mixture

# The draws of a Markov chain, of which one on average seeds the next level.
# Cited: a level keeps 0.1 to 0.3 of its draws (Zuev and others, 2012).
CHAIN_LENGTH = 4
# A chain's first step, and the share of accepted steps to which the later ones are adapted.
# Cited: Papaioannou and others, 2015, section 3.4.
CHAIN_STEP, ACCEPTANCE = 0.6, 0.44
# The chains of a survey, which only looks for failure, and of a run that measures it.
# Fitted on uncertainty.
SURVEY_CHAINS, CHAINS = 32, 64
# So many draws of chains count as one independent draw. Derived: those of one chain.
CHAIN_DEPENDENCE = float(CHAIN_LENGTH)
# The draws in a batch from the mixture, the most batches, and the most runs of subset simulation.
# Fitted on uncertainty: some 60,000 calls at most.
BATCH, MOST_BATCHES, MOST_SUBSET_RUNS = 512, 16, 32
# They are added until the standard error is this share of the probability.
# Chosen: 1.5 times an accepted probability then lies four errors off.
SHAPE_FREE_ERROR = 0.12
# Importance sampling measures only where its weights are below this multiple of the probability.
# Chosen: MOST_BATCHES then reach SHAPE_FREE_ERROR.
LARGEST_WEIGHT = 64.0
# A mixture that leaves more than this share of the failures is fitted again, to this many fits in
# all. Fitted on uncertainty.
UNCOVERED, MOST_FITS = 0.2, 3
# The stated error assumes that a run may miss at least this share of the failures.
# Fitted on uncertainty.
UNSEEN = 0.05
# A survey that finds the failures off by more than this factor is not refined.
# Chosen: its own error is seldom as large.
ROUGH = 4.0
# The points that are clustered to find a mixture's components. Chosen: few enough to be quick.
CLUSTERED_POINTS = 256
# The most clusters. Derived: eight of those points for each.
MOST_CLUSTERS = CLUSTERED_POINTS // 8
# A cluster needs this many independent points to get deviations of its own.
# Chosen: fewer give none worth having.
LEAST_CLUSTER = 3
# The factor on a cluster's deviation along its axis.
# Chosen: above the root of 2, so that the weights have a finite variance.
STRETCH = 1.5
# The steps of expectation-maximization that set the components' shares. Fitted on uncertainty.
STACKING_STEPS = 20
# The share of a mixture that those steps do not adapt. Cited: 0.1 to 0.5 in Hesterberg (1995).
DEFENSIVE = 0.3
# The deviation of a narrow component, around a failure that the chains have passed by.
# Chosen: they step by about that, and miss what is narrower.
NARROW_DEVIATION = 0.2
# The largest exponent in a ratio of densities. Chosen: sums of such exponentials do not overflow.
LARGEST_EXPONENT = 600.0

# Steering by draws on the boundary of failure

# The fewest and the most such draws that one check adds. Fitted on uncertainty.
BOUNDARY_DRAWS = 12, 48
# The least change of a margin that counts, as a share of the margin's range.
# Chosen: a hundred times a run's default tolerance.
RESOLUTION = 1e-4
# Here the window in which a check accepts a limit is at least this many standard errors wide.
# Chosen: two estimates then agree in five of six checks.
WINDOW_ERRORS = 4

# Means and deviations

# A node of the quadrature that lies within this share of a deviation from the mean is the mean.
# Chosen: a symmetric input then needs no call for its middle node.
SYMMETRIC = 1e-3
# The independently scrambled blocks of a sample, whose scatter gives its error.
# Cited: Owen, Monte Carlo theory, chapter 17.
BLOCKS = 16
# The draws of a sample, at first and at most. Chosen: from 8 to 64 in each block.
FIRST_SAMPLES, MOST_SAMPLES = 8 * BLOCKS, 64 * BLOCKS
# The fewest draws of a sample that gives quantiles. Chosen: five lie beyond the quantile of 1%.
QUANTILE_SAMPLES = 512
# A sample grows until the mean's standard error is this share of the deviation.
# Chosen: small beside the scatter, and within reach of MOST_SAMPLES.
MEAN_ERROR = 1e-2
# The same for the deviation's own error. Derived: both then count alike in mean + 2 std.
STD_ERROR = MEAN_ERROR / 2
# A miss of a moment below this share of the deviation does not matter.
# Derived: a fifth of the error that sampling may leave.
AGREEMENT = STD_ERROR / 5
# A quadrature that misses a moment by this share of the deviation gets nodes for pairs of inputs.
# Fitted on uncertainty.
INTERACTING = 0.02
# The optimizer gets the first number of sampled draws if it still misses a moment by the second
# share of the deviation. Fitted on uncertainty.
OPTIMIZED_SAMPLES = (64, 0.02), (256, 0.1)
# Moments may leave out draws without a value up to this probability.
# Chosen: about one draw of the largest sample.
NO_VALUE = 1e-3
# An output with more entries is sampled only if a goal names it. Chosen: 80 MB of samples.
MOST_ENTRIES = 10_000
# The levels of the quantiles that are reported. Chosen: the customary ones.
QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)

# Tails

# The deviation and the number of the draws that look for what the quadrature misses far out.
# Chosen: they all miss a half-space at an index of 3 with a probability of 0.02.
WIDE_TAILS, TAIL_DRAWS = 2.5, 32
# The most directions of such misses along which a sample is widened. Fitted on uncertainty.
MOST_TAIL_AXES = 4
# The distance between the two points that give the power with which a tail falls.
# Chosen: the tail's probability changes by a factor of 20 over it.
TAIL_STEP = 0.5
# A moment exists only if its order is below that power by this share.
# Chosen: the power is known no better.
LEAST_DECAY = 0.05

# Each input's share of a variance

# The draws on the quadrature's model, which cost no call. Chosen: they give a share to about 0.003.
MODEL_SAMPLES = 4096
# The knots of the splines by which an output is fitted to one input.
# Chosen: closer where the draws are dense, so that each interval has some.
KNOTS = (-3.0, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0)
# The outer knots of the finer splines that test that fit. Chosen: as far as the wide draws reach.
TAIL_KNOTS = (-5.0, -4.0, 4.0, 5.0)
# What is added to the diagonal of that fit's Gram matrix.
# Chosen: it keeps the fit small in a tail without draws, and costs little elsewhere.
RIDGE = 0.05
