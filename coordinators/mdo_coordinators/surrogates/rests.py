"""Leaving iterations to the QP while surrogates keep misleading."""

from mdo_coordinators.surrogates import settings


class Rests:
    """Each rest is twice as long as the last, so surrogates that never recover cost little."""

    def __init__(self) -> None:
        self._poor = 0  # the steps in a row whose gain has fallen far short of the predicted one
        self._rest, self._pause = 0, 1  # the QP steps that are to follow now, and the next time

    def note(self, is_poor: bool) -> None:
        self._poor = (self._poor + 1) * is_poor

    def is_due(self) -> bool:
        """Tell whether this iteration is left to the QP."""
        if self._poor >= settings.MOST_POOR_ROUNDS:
            self._poor, self._rest, self._pause = 0, self._pause, 2 * self._pause
        self._rest -= (is_resting := self._rest > 0)
        return is_resting
