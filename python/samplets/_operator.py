"""Kernel matrices as SciPy operators."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from samplets import _core
from samplets._errors import warn
from samplets._inputs import Array, as_array, as_number, as_sites, as_targets
from samplets._object import Savable, State
from samplets.kernels import KernelLike, _as_kernel


def real_map(apply: Callable[[Array], Array], x: Any, name: str) -> NDArray[Any]:
    """Apply a real linear map to columns that may be complex, as SciPy's solvers expect."""
    if np.iscomplexobj(x):
        return real_map(apply, x.real, name) + 1j * real_map(apply, x.imag, name)
    return apply(as_array(x, name))


class KernelOperator(Savable, LinearOperator, tag="KernelOperator"):  # type: ignore[misc]
    """The matrix ``kernel(targets, sources)`` as a fast multipole `LinearOperator`.

    Its relative Frobenius error is at most `rtol`, which construction checks against exact sums.
    Without `targets`, they are the sources, which halves the work for the built-in kernels.
    """

    def __init__(
        self,
        kernel: KernelLike,
        sources: ArrayLike,
        targets: ArrayLike | None = None,
        rtol: float = 1e-6,
    ) -> None:
        points = [as_sites(sources, "sources")]
        if targets is not None:
            points.append(as_targets(targets, points[0].shape[1], "targets"))
        self._kernel, self._rtol = _as_kernel(kernel), as_number(rtol, "rtol")
        self._square = targets is None
        self._native = _core.KernelOperator(self._kernel._native, *points, self._rtol)
        super().__init__(np.float64, (self._native.rows(), self._native.cols()))
        warn(self._native.warning())

    @property
    def error_estimate(self) -> float:
        """The measured relative Frobenius error."""
        return self._native.error_estimate()

    def _state(self) -> State:
        return {
            "kernel": self._kernel,
            "sources": self._native.sources(),
            "targets": None if self._square else self._native.targets(),
            "rtol": self._rtol,
        }

    def dot(self, x: Any) -> Any:
        if np.ma.isMaskedArray(x):  # SciPy would drop the mask
            x = as_array(x, "weights")
        return super().dot(x)

    def _matmat(self, weights: NDArray[Any]) -> NDArray[Any]:
        return real_map(self._native.apply, weights, "weights")

    def _rmatmat(self, weights: NDArray[Any]) -> NDArray[Any]:
        return real_map(self._native.apply_transpose, weights, "weights")

    def _rmatvec(self, weights: NDArray[Any]) -> NDArray[Any]:
        return self._rmatmat(weights.reshape(-1, 1))
