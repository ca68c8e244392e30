"""The constants of the partitioner. Its vertices are disciplines, and its hyperedges variables."""

# Choosing the number of parts

# The most parts that communities may suggest. Fitted on calls.
MOST_PARTS = 64
# The most parts that are tried for disciplines with variables of their own. Fitted on calls.
MOST_NATURAL_PARTS = 32
# Communities serve as parts only if the heaviest is at most this multiple of their mean.
# Fitted on calls.
LOOSE_BALANCE = 1.5
# A graph with more vertices is coarsened before Louvain's method looks for communities.
# Fitted on scaling: that saves time.
MOST_FOR_LOUVAIN = 1500
# Up to this many vertices, finer communities are tried too. Fitted on scaling: that takes time.
MOST_FOR_SECOND_LOOK = 120
# Those are taken if they average more than this many vertices, and cut for each part at most this
# multiple of what the coarser ones do. Fitted on calls.
FEWEST_PER_PART, DEARER_CUT = 3, 1.2
# A variable that more than this share of the disciplines use marks no community. Fitted on calls.
UBIQUITOUS = 0.6
# The largest weight of a vertex, into which its cost is turned.
# Chosen: weights are whole numbers, and finer shades would change no cut.
HEAVIEST = 100

# Cutting into a given number of parts

# The share by which a part may exceed an even size.
# Cited: the usual setting of Mt-KaHyPar, beside which the partitioner is measured.
IMBALANCE = 0.03
# A graph is coarsened down to this many vertices before it is bisected. Fitted on partitioner.
COARSEST = 48
# Coarsening also ends once a round leaves this share of the vertices. Fitted on partitioner.
LEAST_COARSENING = 0.95
# The most vertices of a graph whose eigenvectors are computed. Fitted on partitioner.
LARGEST_SPECTRUM = 600
# The random mixtures of those eigenvectors from which a bisection starts. Fitted on partitioner.
SPECTRAL_STARTS = 4
# The most attempts at one bisection, and the most passes that refine a partition.
# Fitted on partitioner.
MOST_ATTEMPTS, MOST_PASSES = 4, 8
# A hyperedge with more vertices ties each to only a few of the others. Fitted on partitioner.
LARGEST_CLIQUE = 24
# The weight by which refinement prefers, among equal moves, those toward a vertex's neighbours.
# Fitted on partitioner.
TIE_BREAK = 0.2
