"""The checks of a method's last point. Nothing else says `optimal`."""

from mdo_coordinators.verification.entries import Conclusion, Entry
from mdo_coordinators.verification.verifier import Verifier

__all__ = ["Conclusion", "Entry", "Verifier"]
