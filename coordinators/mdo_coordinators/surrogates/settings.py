"""The constants of fitting local surrogates, and of steps on them. Lengths are in scales."""

# The fit to gradients

# The most numbers in one surrogate; a wider one keeps fewer points. Chosen: 160 MB.
MOST_SURROGATE_NUMBERS = 20_000_000
# The most entries in the covariance matrices of all outputs. Chosen: about a second's work.
MOST_KRIGED = 3_000_000
# The most earlier points that a fit uses. Chosen: about as many as a quasi-Newton memory.
MOST_KRIGED_POINTS = 20
# Each output takes the form, linear or logarithmic, that has predicted best. The weight of an
# earlier error falls by this factor with each new point. Fitted on unequal_costs.
FORM_FADING = 0.3
# A value below this share of its scale gets no logarithmic axis. Fitted on unequal_costs.
NEARLY_ZERO = 1e-2
# The error that a code's inner tolerance leaves in a value, as a share of its scaled gradient.
# Fitted on real_models.
VALUE_ERROR = 1e-5
# The expected size of a mixed second derivative, as a share of the inputs' own curvatures.
# Fitted on unequal_costs.
CROSS_SHARE = 0.1
# The curvature that is expected where no step has been, as a share of what the steps s and their
# gradient changes y suggest. Fitted on unequal_costs: |y| / |s| overrates it.
USUAL_SHARE = 0.7
# In that estimate, the cosine between s and y counts as at least this.
# Fitted on unequal_costs: less is the mark of a saddle.
LEAST_COSINE = 0.3
# The factor by which a step's weight in that estimate falls with each later step.
# Fitted on unequal_costs.
STEP_FADING = 0.5

# The fit to values

# The most variables of a problem whose surrogates are fitted to values.
# Fitted on black_boxes: its widest problem; the curvature of more takes too many values.
MOST_INPUTS = 20
# A fit uses the first number of observations for each input, and the second besides.
# Fitted on black_boxes: twice as many do no better.
PER_INPUT, FEWEST_OBSERVATIONS = 8, 20
# The most entries in the covariance matrices of all outputs. Chosen: about 0.1 s of work.
MOST_INTERPOLATED = 500_000
# Each round samples one more point for every so many inputs.
# Chosen: four rounds then tell as much as a gradient.
INPUTS_PER_POINT = 4

# The steps

# The largest radius of the surrogates' trust region. Chosen: about the span of a logarithmic axis.
LARGEST_SURROGATE_RADIUS = 10.0
# Coupling variables may move this many times as far. Fitted on unequal_costs.
COPY_RADIUS = 20.0
# The time that a step may spend on cheap disciplines, as a share of that of the costly calls.
# Fitted on unequal_costs.
CHEAP_SHARE = 0.4
# The most iterations on the surrogates in one step, and the most steps of a subsystem in each.
# Fitted on unequal_costs.
MOST_INNER_ITERATIONS, SUBSYSTEM_STEPS = 60, 20
# The problem on the surrogates is solved to this share of e^1.5, for the present optimality error
# e. Fitted on unequal_costs.
INNER_SHARE = 0.03
# The rejected steps after which a QP step is taken instead. Fitted on unequal_costs.
MOST_REJECTIONS = 3
# Differences get more samples once the bound on their error exceeds this share of the optimality
# error. Fitted on rounds: the next step is about to leave that share of it.
COARSE_SHARE = 0.1
# After so many steps in a row in which the surrogates mislead, QP steps take over for a while,
# which doubles each time. Fitted on rounds.
MOST_POOR_ROUNDS = 2

# The steps on values

# The radius of their trust region at the start, and at least after each new gradient.
# Fitted on black_boxes.
FIRST_VALUE_RADIUS, LEAST_VALUE_RADIUS = 1.0, 1e-2
# A shorter step ends them.
# Chosen: that is the step of a difference of six digits, so a gradient then says more.
SHORTEST_VALUE_STEP = 1e-3
# They also end once steps achieve less than this share of the predicted decrease, this many times
# in a row. Fitted on black_boxes.
POOR_AGREEMENT, MOST_POOR_STEPS = 0.1, 2
# The most steps between two gradients, for each input. Fitted on black_boxes.
STEPS_PER_INPUT = 3
# A step shorter than this share of the radius was not limited by it.
# Chosen: an inexact step may end a little inside the region.
INTERIOR = 0.9
# The most iterations on the surrogates in one such step, and the optimality error that sets their
# tolerance. Fitted on black_boxes.
VALUE_ITERATIONS, INNER_ERROR = 12, 1e-3
# The most steps toward feasibility before a gradient is paid for. Fitted on black_boxes.
RESTORING_STEPS = 4

# The steps on twins

# The most of them. Chosen: a bound on the work of kriging; they mostly end after a few.
MOST_TWIN_STEPS = 20
# At a feasible design, a shorter step ends them.
# Chosen: a twin's slopes are off by some per cent, and so is its optimum.
SHORTEST_TWIN_STEP = 2e-2
# But only one that promises less than this share of the objective does.
# Chosen: a scale may be far too long, if the start was far from the optimum.
SLIGHT_TWIN_GAIN = 1e-3
# The calls that the first fine derivatives take beside their differences.
# Fitted on twins: a line of noise, and some trials of the scales.
CALIBRATION_CALLS = 12
# A secant shows an output's size if no input has changed by more than this share of its value.
# Chosen: a fourth power's slope then changes by less than a half.
NEAR_SECANT = 0.1
# A limit is tightened by this many times the error that a step is expected to make.
# Chosen: that error is known from one step only.
MARGIN_FACTOR = 2.0
# The most sweeps that pass fine outputs on through the cheap disciplines.
# Chosen: more than a chain of them is long, and enough for a loop that gains a digit in three.
MOST_PASSING_SWEEPS = 40
