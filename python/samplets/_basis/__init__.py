"""Samplets, their transform, and data analysis."""

from samplets._basis.basis import SampletBasis

__all__ = ["SampletBasis"]  # pickles of version 1 name it here
