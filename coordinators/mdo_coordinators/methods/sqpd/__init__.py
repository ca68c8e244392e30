"""SQP whose QPs are solved by Sacher's simple decomposition (Lachiheb and Smaoui)."""

from mdo_coordinators.methods.sqpd.decomposition import SQPD

__all__ = ["SQPD"]
