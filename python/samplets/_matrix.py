"""Compressed kernel matrices and their Cholesky factors."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from samplets import _core
from samplets._basis import SampletBasis
from samplets._errors import warn
from samplets._inputs import (
    Array,
    Indices,
    as_columns,
    as_number,
    like_input,
    optional_number,
    require_type,
)
from samplets._object import Immutable
from samplets._operator import real_map
from samplets._outputs import frozen, square_sparse
from samplets._progress import run
from samplets.kernels import KernelLike, _as_kernel


class SampletMatrix(Immutable):
    """A sparse matrix in the coordinates of a samplet basis. `compress_kernel` makes one."""

    _native: Any
    _basis: SampletBasis

    @property
    def basis(self) -> SampletBasis:
        return self._basis

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._basis), len(self._basis)

    @cached_property
    def nnz(self) -> int:
        """The non-zero entries of both triangles."""
        return self._native.nnz()

    @property
    def error_estimate(self) -> float:
        """The measured relative Frobenius error."""
        return self._native.error_estimate()

    def __matmul__(self, coefficients: ArrayLike) -> Array:
        columns, flat = as_columns(coefficients, "coefficients")
        return like_input(self._native.apply(columns), flat)

    def to_scipy(self) -> scipy.sparse.csc_array:
        """The whole matrix, both triangles."""
        return square_sparse(self._native.to_sparse())

    def as_point_operator(self) -> LinearOperator:
        """``T.T @ A @ T``, which acts on values in the caller's order."""

        def apply(values: Array) -> Array:
            return self._basis.inverse_transform(self @ self._basis.transform(values))

        def product(values: Any) -> Any:
            return real_map(apply, values, "values")

        return LinearOperator(self.shape, product, product, product, np.float64, product)

    def cholesky(self, shift: float = 0.0, *, progress: bool = False) -> "CholeskyFactor":
        """The factor of ``A + shift * I``. Raises `NotPositiveDefiniteError` if there is none."""
        native = run(progress, _core.CholeskyFactor, self._native, as_number(shift, "shift"))
        return CholeskyFactor._of(native=native, basis=self._basis)

    def __repr__(self) -> str:
        n = self.shape[0]
        return (
            f"<SampletMatrix {n} x {n}, {self.nnz / n:.0f} entries a row, "
            f"error {self.error_estimate:.1e}>"
        )


class CholeskyFactor(Immutable):
    """``(A + shift * I)[p][:, p] == L @ L.T``, from `SampletMatrix.cholesky`."""

    _native: Any
    _basis: SampletBasis

    @property
    def nnz(self) -> int:
        """The stored entries of L, which include the zeros that fill up its dense blocks."""
        return self._native.nnz()

    @cached_property
    def permutation(self) -> Indices:
        """p: row i of L belongs to row ``p[i]`` of A."""
        return frozen(self._native.permutation())

    def solve(self, coefficients: ArrayLike) -> Array:
        """``inv(A + shift * I) @ coefficients``, in samplet coordinates."""
        columns, flat = as_columns(coefficients, "coefficients")
        return like_input(self._native.solve(columns), flat)

    def logdet(self) -> float:
        """``log(det(A + shift * I))``."""
        return self._native.logdet()

    def to_scipy(self) -> scipy.sparse.csc_array:
        """L."""
        return square_sparse(self._native.to_sparse())

    def __repr__(self) -> str:
        n = len(self._basis)
        return f"<CholeskyFactor {n} x {n}, {self.nnz / n:.0f} entries a row>"


def compress_kernel(
    kernel: KernelLike,
    basis: SampletBasis,
    rtol: float | None = None,
    *,
    eta: float | None = None,
    threshold: float | None = None,
    progress: bool = False,
) -> SampletMatrix:
    """The kernel matrix in samplet coordinates, ``A ≈ T K Tᵀ``, in O(n log n) time and memory.

    Parameters
    ----------
    kernel : Kernel or callable
        Must be symmetric.
    basis : SampletBasis
    rtol : float, optional
        Bounds the relative Frobenius error, which is measured against exact sums. It is 1e-4
        unless `eta` or `threshold` is given.
    eta : float, optional
        Imposes the pattern: no entries between clusters with dist >= eta max(diam). By default
        each pair of clusters is judged by its measured error.
    threshold : float, optional
        Drops the entries of smaller magnitude, outside the clusters' diagonal blocks.
    """
    require_type(basis, SampletBasis, "basis")
    native = run(
        progress,
        _core.compress_kernel,
        _as_kernel(kernel)._native,
        basis._native,
        optional_number(rtol, "rtol"),
        optional_number(eta, "eta"),
        optional_number(threshold, "threshold"),
    )
    warn(native.warning())
    return SampletMatrix._of(native=native, basis=basis)
