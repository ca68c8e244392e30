"""SQP whose QPs are solved by Sacher's simple decomposition (Lachiheb and Smaoui)."""

from mdo_coordinators.sqpd.decomposition import SQPD

__all__ = ["SQPD"]
