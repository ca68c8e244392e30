"""The constants of the partitioner."""

MOST_PARTS, MOST_NATURAL_PARTS = 64, 32  # Fitted on calls: the second, of single disciplines.
LOOSE_BALANCE = 1.5  # Fitted on calls: the heaviest part over the mean, for a natural partition.
MOST_FOR_LOUVAIN, MOST_FOR_SECOND_LOOK = 1500, 120  # Fitted on scaling: disciplines, for time.
FEWEST_PER_PART, DEARER_CUT = 3, 1.2  # Fitted on calls: what finer communities must keep to.
UBIQUITOUS = 0.6  # Fitted on calls: a variable with this share of readers marks no community.
HEAVIEST = 100  # Derived: weights are whole numbers, and finer shades would change no cut.

IMBALANCE = 0.03  # Cited: the usual setting of Mt-KaHyPar, beside which it is measured.
COARSEST, LARGEST_SPECTRUM = 48, 600  # Fitted on partitioner: vertices.
LEAST_COARSENING = 0.95  # Fitted on partitioner: a matching that leaves more vertices has ended.
SPECTRAL_STARTS, MOST_ATTEMPTS, MOST_PASSES = 4, 4, 8  # Fitted on partitioner.
LARGEST_CLIQUE = 24  # Fitted on partitioner: a larger hyperedge ties each vertex to only a few.
TIE_BREAK = 0.2  # Fitted on partitioner: among equal moves, for those toward a vertex's neighbours.
