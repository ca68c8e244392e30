"""The checks of a method's last point. Nothing else says `optimal`."""

from mdo_coordinators.verification.verifier import Conclusion, Entry, Verifier

__all__ = ["Conclusion", "Entry", "Verifier"]
