"""Samplets as functions in a kernel's Hilbert space.

With ω_i the row i of T, the embedded samplet ψ_i has the coefficients ω_i and its dual has K⁻¹ ω_i,
so that their inner products form the identity.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from samplets import _core
from samplets._basis.basis import SampletBasis
from samplets._info import warn_of_fit
from samplets._inputs import Indices, as_integer, as_number, require_type
from samplets._interpolation.interpolator import Interpolator, native_choice
from samplets.kernels import KernelLike, _as_kernel


def embedded_samplets(
    kernel: KernelLike,
    basis: SampletBasis,
    indices: int | Sequence[int] | Indices,
    rtol: float = 1e-6,
) -> Interpolator:
    """``ψ_i = Σ_j T[i, j] k(·, x_j)``, for one index or with a column for each.

    Examples
    --------
    >>> from samplets.kernels import Exponential
    >>> embedded_samplets(Exponential(), SampletBasis(np.arange(9.0)), [0, 8])([0.5]).shape
    (1, 2)
    """
    return _functions(_core.embedded_samplets, kernel, basis, indices, as_number(rtol, "rtol"))


def dual_samplets(
    kernel: KernelLike,
    basis: SampletBasis,
    indices: int | Sequence[int] | Indices,
    rtol: float = 1e-6,
    solver: str = "auto",
) -> Interpolator:
    """The duals of `embedded_samplets`, which interpolate the rows of T."""
    options = _core.InterpolatorOptions(
        np.zeros(1),
        None,
        as_number(rtol, "rtol"),
        native_choice(_core.Solver, solver, "solver"),
        _core.CgMatrix.multipole,
    )
    return _functions(_core.dual_samplets, kernel, basis, indices, options)


def _functions(
    make: Any, kernel: KernelLike, basis: SampletBasis, indices: Any, options: Any
) -> Interpolator:
    require_type(basis, SampletBasis, "basis")
    function = _as_kernel(kernel)
    numbers = [as_integer(i, "indices") for i in np.ravel(indices).tolist()]
    native = make(function._native, basis._native, numbers, options)
    warn_of_fit(native.info())
    return Interpolator._of(native=native, kernel=function, flat=np.ndim(indices) == 0, kept=None)
