"""The constants of results and their summaries."""

from mdo_subsystems.mda.settings import LOOP_TOLERANCE

# Limits

# A limit with a multiplier is shown as active within this share of it.
# Chosen: outputs of four digits can hold an active limit so far away.
NOISY_MARGIN = 1e-3
# A limit of 0 may be missed by this much.
# Derived: what a converged loop leaves of terms of order 1 that cancel.
ROUNDING_AT_ZERO = LOOP_TOLERANCE

# What a sample or a fit shows

# The highest degree of the polynomials that give each input's influence on an output, and the
# points that they need for each term. Chosen: with fewer points, a fit follows chance.
HIGHEST_DEGREE, POINTS_PER_TERM = 3, 2
# Two parameters of a fit are pointed out from this correlation on.
# Chosen: one then explains 90% of the other's variance.
STRONG_CORRELATION = 0.95

# Tables and summaries

# An output with more entries is left out of a study's table. Chosen: a field does not belong there.
WIDEST_OUTPUT = 32
# The most rows and columns of a printed table. Chosen: they fit one screen.
MOST_ROWS, MOST_COLUMNS = 30, 8
# The most lines of a summary's section, and the most disciplines for which it advises a cost.
# Chosen: the summary then fits about one screen.
MOST_SECTION_LINES, MOST_ADVISED = 12, 4
# The most inputs that are named as causes of an output's scatter. Chosen: they fit on its line.
MOST_CAUSES = 4

# Advice on a batch

# It is given if the workers were busy for less than this share of the time. Chosen: mostly idle.
MOSTLY_IDLE = 0.5
# It needs so many workers. Fitted on rounds: a smaller batch seldom holds more than one gradient.
FEWEST_ADVISED = 4
# It also needs calls of so many seconds. Fitted on rounds: planning a round takes about as long.
SLOW_CALL = 0.1
# The combinations of choices that a summary lists after the best. Chosen: the report has all.
MOST_RUNNERS_UP = 3
