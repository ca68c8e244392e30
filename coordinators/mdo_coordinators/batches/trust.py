"""How far the quadratic models are trusted, which sets the size of their region."""

from collections.abc import Mapping

from mdo_coordinators.batches import settings
from mdo_coordinators.surrogates.models import Surrogates
from mdo_subsystems.arrays import Floats
from mdo_subsystems.sqp.settings import GOOD_RATIO


class Trust:
    """An agreement is the gain of a step, over the gain that the models have predicted."""

    def __init__(self, surrogates: Surrogates) -> None:
        self.surrogates, self.agreement = surrogates, 0.0  # that of the last proposed step

    @property
    def doubt(self) -> float:
        """From 0 for models that have just predicted exactly, to 1."""
        return min(abs(1 - self.agreement) / (1 - GOOD_RATIO), 1)

    def adapt(self, agreements: Mapping[float, float], move: Floats, scale: Floats) -> None:
        """Make the region as wide as the models have proved good for.

        `agreements` are those of the steps within regions that are so many times as wide as `move`.
        """
        surrogates, self.agreement = self.surrogates, agreements[1.0]
        if len(agreements) == 1:
            surrogates.resize(move, scale, self.agreement)
            return
        fair = [share for share, each in agreements.items() if each > settings.FAIR_AGREEMENT]
        share = max((each for each in fair if each <= 1 or 1 in fair), default=min(agreements) / 2)
        growth = settings.REGION_GROWTH if agreements.get(share, 0) > GOOD_RATIO else 1
        radius = growth * share * surrogates.length_of(move, scale)
        kept = surrogates.radius if share >= 1 else 0
        surrogates.radius = min(max(radius, kept), surrogates.largest_radius)
