"""The constants of design under uncertainty. Lengths are in the standard normal space of u."""

ANALYSIS_TOLERANCE = 1e-10  # Derived: so that differences over STEP stay below FLAT.
FLAT = 1e-9  # Derived: a slope below this share of its output is rounding.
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
MOST_REGIONS = 16  # Derived: of one limit. Each costs a scenario, and its own lines.
MOST_CUTS = 4  # Fitted on uncertainty: earlier design points that a region keeps.
LEAST_PROBABILITY, LEAST_RADIUS = 1e-8, 1.0  # Derived: the range that a search is to cover.

# Line sampling
FIRST_LINES, MOST_LINES = 16, 512  # Fitted on uncertainty: for each region.
RELATIVE_ERROR = 0.08  # Derived: three such standard errors are within EXCESS.
LARGEST_ERROR = 0.25  # Fitted on uncertainty: of a smaller probability; some 16 effective lines.
RAYS, SURROUNDED = (
    128,
    3,
)  # Fitted on uncertainty: directions, from so many regions of one margin on.
EXCESS = 1.25  # Derived: two standard errors above an estimate stay below this multiple of a limit.
WIDENING = 0.6  # Derived: over the root of the dimension, it keeps the weights' variance below 1.
WIDEST = 3.0  # Derived: the standard deviation of the lines' density, which then reaches 1e-8.
ROOT_TOLERANCE = 0.05  # Derived: a secant's last step, after which its error is far smaller.
MOST_ROOT_STEPS, JUMP = 12, 2.0  # Derived: enough to jump across the range, and then to bisect.
LOWEST_ROOT = -4.0  # Derived: a line that fails from there on fails with a probability of 0.99997.

# The search for other regions of failure
WIDE_DRAWS, WIDE_INDEX = 64, 1.2  # Derived: they miss a half-space at the target with 4e-4.
MOST_SEEDS = 4  # Fitted on uncertainty: the failing draws from which searches begin.

# Cycles of optimization and assessment
MOST_CYCLES = 24  # Fitted on uncertainty: twice the most that a success takes there.
MOST_STARTS, START_NUDGE = 25, 1e-5  # Derived: as many as a line search tries; seen in 6 digits.
WINDOW = 0.06  # Derived: of the allowed failures, or 0.02 of the index. It grows with each check.
LARGEST_CORRECTION = 1.0  # Derived: of the index, by one check; a factor of about 30.
SETTLED_SHIFT = 0.1  # Derived: of a region's index, so that its square is near LEAST_GAIN.

# Moments
GRID_RADIUS, GRID_POINTS = 6.0, 193  # Derived: it leaves out 2e-9 of a distribution.
SYMMETRIC = 1e-3  # Derived: a node this share of a deviation from the mean is the mean.
BLOCKS = 8  # Cited: independent scramblings, for the error (Owen, Monte Carlo theory, chapter 17).
FIRST_SAMPLES, MOST_SAMPLES = 32, 1024  # Derived: 4 to 128 in each block.
QUANTILE_SAMPLES = 256  # Derived: over two beyond the quantile of 1%.
MEAN_ERROR, STD_ERROR = 1e-2, 5e-3  # Derived: of the deviation; alike in mean + 2 std.
AGREEMENT = 1e-3  # Derived: of the deviation; a fifth of STD_ERROR.
INTERACTING, OPTIMIZED_SAMPLES = 0.02, 64  # Fitted on uncertainty: a correction that needs these.
MOST_ENTRIES = 10_000  # Derived: of an output that no goal names; 80 MB of samples.
QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)  # Derived: the customary levels.
