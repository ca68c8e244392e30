"""The constants of the global search. Distances are in the unit cube of the design."""

# The models

# The most inputs of a discipline that gets a model of its own, and the most entries of an output.
# Chosen: beyond those, a few hundred samples teach a Gaussian process little.
MOST_MODEL_INPUTS, MOST_MODEL_ENTRIES = 20, 40
# A discipline is simply called if so many of its calls take no longer than one of the costliest.
# Derived: about as many as choosing one point takes.
CHEAP_CALLS = 2000
# The hyperparameters are tuned again once the samples have grown by this factor. Fitted on search.
RETUNING = 1.15
# The most samples of a model, and the most that a search makes before it turns to the local method.
# Chosen: a point is then still chosen within two seconds.
MOST_MODEL_SAMPLES, MOST_SEARCH_SAMPLES = 300, 200
# A sample nearer than this to an earlier one is left out, as are the differences in a record.
# Chosen: the models resolve nothing finer.
NEAREST_SAMPLE = 1e-3
# The most sweeps of a loop of models, and the relative change at which it has converged.
# Chosen: the models are no more exact than that.
MOST_MODEL_SWEEPS, MODEL_TOLERANCE = 10, 1e-3
# A variable is searched on a logarithmic axis if its bounds have at least this ratio.
# Chosen: a linear axis would leave a whole decade of it nearly unsampled.
LOGARITHMIC_RANGE = 100

# The points

# The first points, which are spread evenly: so many for each input of the widest model, and so many
# more. Cited: Regis and Shoemaker (2007) take 2 (n + 1).
FIRST_PER_INPUT, FIRST_POINTS = 2, 4
# The search gives up if so many points have failed before any has values.
# Chosen: a code that works in a tenth of the box is then missed once in thirty times.
MOST_FAILED_POINTS = 32
# The standard deviations by which the models are optimistic, for one point after another. None
# stands for a point in another basin than the best. Fitted on search.
OPTIMISM = (2.0, 0.5, 3.0, None)
# The optimism of an output that moves only limits, as a share of that. Fitted on search.
LIMIT_OPTIMISM = 0.5
# The optimism of a point in another basin, and how far it may lie from the best sample there.
# Fitted on search.
BASIN_OPTIMISM, BASIN_RADIUS = 1.0, 0.2
# A point is not worth a call within this distance of a sample, for each square root of a dimension.
# Fitted on search.
SAME_POINT = 0.01
# The random points in the first generation of each choice of a point. Fitted on search.
RANDOM_POINTS = 200
# The penalty on a violation, with the objective and the limits each scaled by their spread.
# Fitted on search.
SEARCH_PENALTY = 30.0
# The most basins that are told apart, the best samples among which they are sought, and the points
# at which the way between two samples is searched for a hill. Chosen: a report lists no more.
MOST_BASINS, MOST_LEADERS, HILL_POINTS = 6, 80, 5

# The budget

# The calls that are kept for the local method: so many gradients, and at most this share of all.
# Fitted on search: it starts near the optimum, and needs about three of them to verify it.
REFINING_GRADIENTS, REFINING_SHARE = 11, 0.5
# A batch is cut so that the budget lasts for this many rounds. Fitted on search.
FEWEST_SEARCH_ROUNDS = 10
# A further start of the local method differs from the best design in this share of its variables.
# Fitted on search.
KICK_SHARE = 0.4

# Coarse twins

# A twin is called at so many spread points for each fine sample, and at so many in all.
# Chosen: a twin is ten or more times as quick, and its kriging then takes under a second.
TWIN_SAMPLES_EACH, TWIN_SAMPLES = 10, 128
# A twin is an output's trend if it leaves at most this share of the samples' variance.
# Chosen: it must explain more than it leaves.
MOST_UNEXPLAINED = 0.5
