"""The samplet basis."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from samplets import _core
from samplets._inputs import (
    Array,
    Indices,
    as_columns,
    as_integer,
    as_one_or_each,
    as_sites,
    like_input,
    optional_integer,
)
from samplets._object import Immutable
from samplets._outputs import frozen, square_sparse
from samplets._tree import ClusterTree


class SampletBasis(Immutable):
    """An orthonormal multiresolution basis for values at scattered points.

    Its elements are the rows of an orthogonal matrix T, from coarse to fine. All but the first
    `n_scaling` are samplets: each lives on one cluster and annihilates polynomials, so smooth data
    have small coefficients.

    Parameters
    ----------
    points : (n, d) or (n,) array
    vanishing_moments : int
        Samplets annihilate the polynomials of total degree below this.
    max_vanishing_moments : int, optional
        Enlarges the leaves until the moments of their samplets rise to this number.
    dimension_weights : (d,) array, optional
        Samplets then annihilate the x^α with Σ w α <= (vanishing_moments - 1) min w, so a larger
        weight marks a less important axis.
    leaf_size : int, optional
        The most points in a leaf; by default twice the number of annihilated polynomials.
    """

    _native: Any

    def __init__(
        self,
        points: ArrayLike,
        vanishing_moments: int = 4,
        *,
        max_vanishing_moments: int | None = None,
        dimension_weights: ArrayLike | None = None,
        leaf_size: int | None = None,
    ) -> None:
        options = _core.BasisOptions(
            as_integer(vanishing_moments, "vanishing_moments"),
            optional_integer(max_vanishing_moments, "max_vanishing_moments"),
            np.empty(0)
            if dimension_weights is None
            else as_one_or_each(dimension_weights, "dimension_weights"),
            optional_integer(leaf_size, "leaf_size"),
        )
        self._native = _core.SampletBasis(as_sites(points, "points"), options)

    def __len__(self) -> int:
        return self._native.size()

    @property
    def n_scaling(self) -> int:
        """The number of leading elements that are not samplets."""
        return self._native.n_scaling()

    @property
    def vanishing_moments(self) -> int:
        return self._native.vanishing_moments()

    @cached_property
    def tree(self) -> ClusterTree:
        return ClusterTree._of(native=self._native.tree())

    @cached_property
    def clusters(self) -> Indices:
        """For each element, the cluster of `tree` that it lives on."""
        return frozen(self._native.clusters())

    @cached_property
    def levels(self) -> Indices:
        """For each element, the level of its cluster; the root's is 0."""
        return frozen(self._native.levels())

    def support(self, i: int) -> Indices:
        """The points outside which element `i` vanishes, as ascending row numbers."""
        return self._native.support(as_integer(i, "i"))

    def transform(self, values: ArrayLike) -> Array:
        """The coefficients ``T @ values``, for shape (n,) or (n, k), in linear time."""
        columns, flat = as_columns(values, "values")
        return like_input(self._native.transform(columns), flat)

    def inverse_transform(self, coefficients: ArrayLike) -> Array:
        """The values ``T.T @ coefficients``."""
        columns, flat = as_columns(coefficients, "coefficients")
        return like_input(self._native.inverse_transform(columns), flat)

    def to_scipy(self) -> scipy.sparse.csc_array:
        """T, which has O(n log n) entries."""
        return square_sparse(self._native.to_sparse())

    def __repr__(self) -> str:
        return (
            f"<SampletBasis on {len(self)} points in {self.tree.dimension}-D, "
            f"{self.vanishing_moments} vanishing moments>"
        )
