"""The one rule for the radius of a trust region: SQP's, the surrogates' and CSSO's."""

from mdo_subsystems.sqp import settings


def next_radius(radius: float, step: float, ratio: float, length: float = 1.0) -> float:
    """Update a radius as in Nocedal and Wright, Algorithm 4.1.

    Args:
        step: The norm of the step that was proposed.
        ratio: Its actual decrease over the predicted one.
        length: The share of it that a line search took. The region then spans twice that.
    """
    if length < 1 or ratio < settings.POOR_RATIO:
        share = 2 * length if length < 1 else settings.CONTRACTION
        return max(share * step, settings.DEEPEST_CUT * radius)
    return max(radius, settings.EXPANSION * step) if ratio > settings.GOOD_RATIO else radius
