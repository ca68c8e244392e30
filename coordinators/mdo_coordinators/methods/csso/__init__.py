"""Concurrent subspace optimization (Sobieszczanski-Sobieski, 1988; Shankar, 1992)."""

from mdo_coordinators.methods.csso.method import CSSO

__all__ = ["CSSO"]
