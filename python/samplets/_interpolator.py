"""Kernel interpolation."""

from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from samplets import _core
from samplets._errors import warn
from samplets._info import FitInfo, fit_info
from samplets._inputs import (
    Array,
    as_columns,
    as_number,
    as_one_or_each,
    as_points,
    as_targets,
    like_input,
    optional_integer,
    require_choice,
)
from samplets._object import Immutable
from samplets._outputs import frozen
from samplets.kernels import Kernel, KernelLike, _as_kernel


class Interpolator(Immutable):
    """The kernel interpolant ``f = Σ α_j k(·, x_j) + trend``, with ``(K + μ I) α + trend = values``."""

    _native: Any

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        kernel: KernelLike,
        smoothing: ArrayLike = 0.0,
        degree: int | None = None,
        rtol: float = 1e-6,
        solver: str = "auto",
    ) -> None:
        require_choice(solver, tuple(_core.Solver.__members__), "solver")
        columns, self._flat = as_columns(values, "values")
        self._kernel = _as_kernel(kernel)
        self._native = _core.Interpolator(
            as_points(points, "points"),
            columns,
            self._kernel._native,
            as_one_or_each(smoothing, "smoothing"),
            optional_integer(degree, "degree"),
            as_number(rtol, "rtol"),
            _core.Solver.__members__[solver],
        )
        warn(self._native.info().warning)

    @property
    def kernel(self) -> Kernel:
        return self._kernel

    @property
    def info(self) -> FitInfo:
        return fit_info(self._native.info())

    @cached_property
    def coefficients(self) -> Array:
        return frozen(like_input(self._native.coefficients(), self._flat))

    def __call__(self, x: ArrayLike) -> Array:
        return like_input(self._native(as_targets(x, self._native.dimension())), self._flat)
