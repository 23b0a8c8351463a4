"""The samplet basis."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from samplets import _core
from samplets._basis.compression import AdaptiveTree, CompressedData
from samplets._errors import warn
from samplets._geometry.tree import ClusterTree
from samplets._inputs import (
    Array,
    Indices,
    as_columns,
    as_integer,
    as_number,
    as_one_or_each,
    as_sites,
    like_input,
    optional_integer,
    optional_number,
)
from samplets._object import Immutable, State
from samplets._outputs import frozen, sparse


class SampletBasis(Immutable, tag="SampletBasis"):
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

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> basis = SampletBasis(x)
    >>> basis.compress(x**3, rtol=1e-9).nnz  # samplets annihilate a cubic
    4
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
        return sparse(self._native.to_sparse(), len(self))

    def compress(
        self,
        values: ArrayLike,
        rtol: float | None = None,
        *,
        threshold: float | None = None,
        keep: int | None = None,
    ) -> "CompressedData[SampletBasis]":
        """Keep the largest coefficients of each column, by one of three rules.

        Parameters
        ----------
        rtol : float
            The fewest that guarantee this relative error. The default, with 1e-3.
        threshold : float
            Those of at least this times the column's Euclidean norm.
        keep : int
            This many.
        """
        options = _core.ThresholdOptions(
            optional_number(rtol, "rtol"),
            optional_number(threshold, "threshold"),
            optional_integer(keep, "keep"),
        )
        columns, flat = as_columns(values, "values")
        native = _core.CompressedData(self._native, columns, options)
        _warn_of_whole_error(rtol)
        return CompressedData._of(native=native, basis=self, flat=flat)

    def adaptive_tree(self, values: ArrayLike, rtol: float = 1e-3) -> "AdaptiveTree[SampletBasis]":
        """The subtree, by Binev and DeVore, that reconstructs each column to `rtol`."""
        columns, flat = as_columns(values, "values")
        native = _core.AdaptiveTree(self._native, columns, as_number(rtol, "rtol"))
        return AdaptiveTree._of(native=native, basis=self, flat=flat)

    def estimate_noise(self, values: ArrayLike) -> float | Array:
        """The variance of white noise in each column, from its finest coefficients.

        If the rows at each repeated site agree, they count once; so too in `denoise` and
        `smoothness`.
        """
        columns, flat = as_columns(values, "values")
        variances = self._native.estimate_noise(columns)
        return float(variances[0]) if flat else variances

    def denoise(self, values: ArrayLike, noise: ArrayLike | None = None) -> Array:
        """Remove white noise by shrinking the coefficients, level by level.

        `noise` is its variance, for all columns or for each; by default `estimate_noise`.
        """
        columns, flat = as_columns(values, "values")
        known = None if noise is None else as_one_or_each(noise, "noise")
        return like_input(self._native.denoise(columns, known), flat)

    def smoothness(self, values: ArrayLike) -> Array:
        """For each point, the local Hölder exponent, from the decay of the coefficients.

        It is about 0 at a jump or in noise, 1 at a kink, and `vanishing_moments` where the data
        are smooth. It is constant on the finest clusters.
        """
        columns, flat = as_columns(values, "values")
        return like_input(self._native.smoothness(columns), flat)

    def detect_features(self, values: ArrayLike) -> Array:
        """For each point, from 0 where the data are smooth to 1 at a jump.

        That is ``1 - smoothness / vanishing_moments``.
        """
        columns, flat = as_columns(values, "values")
        return like_input(self._native.detect_features(columns), flat)

    def __repr__(self) -> str:
        return (
            f"<SampletBasis on {len(self)} points in {self.tree.dimension}-D, "
            f"{self.vanishing_moments} vanishing moments>"
        )

    def _state(self) -> State:
        return {"record": _core.to_record(self._native)}

    @classmethod
    def _restore(cls, state: State) -> "SampletBasis":
        return cls._of(native=_core.restore_basis(state["record"]))


def _warn_of_whole_error(rtol: float | None) -> None:
    if rtol is not None and rtol >= 1:
        warn(
            f"rtol = {rtol} allows an error as large as the values, so next to nothing is kept; "
            "1 % is rtol=0.01, and a count is keep=",
            UserWarning,
        )
