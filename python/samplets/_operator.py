"""Kernel matrices as SciPy operators."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from samplets import _core
from samplets._errors import warn
from samplets._inputs import Array, as_array, as_number, as_sites, as_targets
from samplets.kernels import KernelLike, _as_kernel


def real_map(apply: Callable[[Array], Array], x: Any, name: str) -> NDArray[Any]:
    """Apply a real linear map to columns that may be complex, as SciPy's solvers expect."""
    if np.iscomplexobj(x):
        return real_map(apply, x.real, name) + 1j * real_map(apply, x.imag, name)
    return apply(as_array(x, name))


class KernelOperator(LinearOperator):  # type: ignore[misc]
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
        self._native = _core.KernelOperator(
            _as_kernel(kernel)._native, *points, as_number(rtol, "rtol")
        )
        super().__init__(np.float64, (self._native.rows(), self._native.cols()))
        warn(self._native.warning())

    @property
    def error_estimate(self) -> float:
        """The measured relative Frobenius error."""
        return self._native.error_estimate()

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
