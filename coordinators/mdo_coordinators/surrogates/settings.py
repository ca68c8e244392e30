"""The constants of fitting local surrogates, and of steps on them. Lengths are in scales."""

# The fit
MOST_NUMBERS = 20_000_000  # Derived: 160 MB in one surrogate; a wider one keeps fewer points.
MOST_KRIGED = 3_000_000  # Derived: entries in the matrices of all outputs, about a second's work.
MOST_POINTS = 20  # Derived: before the present one, about as many as a quasi-Newton memory.
FORM_FADING = 0.3  # Fitted on unequal_costs: of a form's earlier errors, with each new point.
NEARLY_ZERO = 1e-2  # Fitted on unequal_costs: so small a value has no useful logarithm.
# Fitted on real_models: of a gradient, what an inner tolerance leaves in a value.
VALUE_ERROR = 1e-5
CROSS_SHARE = 0.1  # Fitted on unequal_costs: of an input's own curvature, that of its products.
USUAL_SHARE = 0.7  # Fitted on unequal_costs: |y| / |s| overrates the curvature along a step.
LEAST_COSINE = 0.3  # Fitted on unequal_costs: between s and y; less is the mark of a saddle.
STEP_FADING = 0.5  # Fitted on unequal_costs: of a step's weight, with each later step.

# The fit to values
MOST_INPUTS = 20  # Fitted on black_boxes: its widest; the curvature of more takes too many values.
PER_INPUT, FEWEST_OBSERVATIONS = 8, 20  # Fitted on black_boxes: twice as many do no better.
MOST_INTERPOLATED = 500_000  # Derived: entries in the matrices of all outputs, about 0.1 s of work.
# Derived: a round has one point more for so many inputs, so that four rounds match a gradient.
INPUTS_PER_POINT = 4

# The steps
LARGEST_RADIUS = 10.0  # Derived: the span of a logarithmic axis.
COPY_RADIUS = 20.0  # Fitted on unequal_costs: couplings may move this many times as far.
CHEAP_SHARE = 0.4  # Fitted on unequal_costs: of the costly calls' time, for a step's cheap ones.
MOST_ITERATIONS, SUBSYSTEM_STEPS = 60, 20  # Fitted on unequal_costs: in one step.
INNER_SHARE = 0.03  # Fitted on unequal_costs: of error^1.5, the tolerance of the inner problem.
MOST_TRIALS = 3  # Fitted on unequal_costs: rejections before a QP step is taken instead.

# The steps on values
FIRST_RADIUS, LEAST_RADIUS = 1.0, 1e-2  # Fitted on black_boxes: the least is that after a gradient.
SHORTEST_STEP = 1e-3  # Derived: the step of a difference in six digits; a gradient then says more.
MISS, MOST_MISSES = 0.1, 2  # Fitted on black_boxes: so many such ratios in a row end the steps.
STEPS_PER_INPUT = 3  # Fitted on black_boxes: the most between two gradients.
INTERIOR = 0.9  # Derived: of the radius; an inexact step this long was limited by it.
INNER_ITERATIONS, INNER_ERROR = 12, 1e-3  # Fitted on black_boxes: of the problem on the surrogates.
RESTORING_STEPS = 4  # Fitted on black_boxes: toward feasibility, before a gradient is bought.
