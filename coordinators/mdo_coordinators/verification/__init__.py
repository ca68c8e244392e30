"""The examination of a method's last point. Nothing else says `optimal`."""

from mdo_coordinators.verification.supervision import Conclusion, supervise

__all__ = ["Conclusion", "supervise"]
