"""The examination of a method's last point. Nothing else says `optimal`."""

from mdo_coordinators.verdict.supervision import Verdict, supervise

__all__ = ["Verdict", "supervise"]
