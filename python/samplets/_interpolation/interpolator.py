"""Kernel interpolation."""

from functools import cached_property
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplets import _core
from samplets._crs import crs_of
from samplets._errors import heeded
from samplets._info import FitInfo, fit_info, warn_of_fit
from samplets._inputs import (
    Array,
    as_number,
    constant_z,
    like_input,
    optional_integer,
    require_choice,
)
from samplets._interpolation.covariates import Levels, checked_levels
from samplets._interpolation.data import as_data, by_row, checked_kept, native_policy
from samplets._interpolation.targets import Targets
from samplets._lazy import together
from samplets._object import Immutable, State
from samplets._outputs import frozen
from samplets._progress import run
from samplets._surface import Isosurfaces
from samplets.kernels import Kernel, KernelLike, _as_kernel


def native_choice(enumeration: Any, given: str, name: str) -> Any:
    require_choice(given, tuple(enumeration.__members__), name)
    return enumeration.__members__[given]


class Interpolator(Immutable, Isosurfaces, tag="Interpolator"):
    """The interpolant ``f = Σ α_j k(·, x_j) + trend``, with ``(K + μ I) α + trend = values``.

    Whichever solver runs, the residual is checked against the true kernel, and a missed `rtol`
    gives an `AccuracyWarning`.

    Parameters
    ----------
    points : (n, d) or (n,) array
    values : (n,) or (n, k) array
    kernel : Kernel or callable
    smoothing : float or (n,) array
        μ. Without it, values at a repeated site are averaged, with a warning if they disagree.
    degree : int, optional
        That of a polynomial trend, or -1 for none. By default the least that the kernel needs.
    rtol : float
        Bounds the residual, relative to the values less their trend.
    solver : {"auto", "cg", "cholesky", "dense"}
        "auto" takes the one predicted to be fastest among those that fit in memory.
    cg_matrix : {"multipole", "samplet"}
        What conjugate gradients multiply by: the multipole operator, or the compressed matrix.
    nan_policy : {"raise", "omit", "omit_cells"}
        "omit" leaves out the rows with a NaN, infinite or masked entry, and warns if that costs a
        column over a tenth of its values. "omit_cells" fits each column on all that it has.
    progress : bool
        Shows progress bars for the fit.
    covariates : (n, c) or (n,) array, optional
        Further terms of the trend, in any units. All values of f then need them too. A column of
        text or categories adds a term for each of its `covariate_levels`.

    Examples
    --------
    >>> from samplets.kernels import Linear
    >>> f = Interpolator([0.0, 1.0, 3.0], [0.0, 2.0, 0.0], Linear())
    >>> f([0.5, 2.0]).round(6)
    array([1., 1.])
    """

    _native: Any
    _kernel: Kernel
    _flat: bool
    _crs: str | None = None
    _levels: Levels | None = None
    _kept: NDArray[np.bool_] | None

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        kernel: KernelLike,
        smoothing: ArrayLike = 0.0,
        degree: int | None = None,
        rtol: float = 1e-6,
        solver: str = "auto",
        *,
        cg_matrix: str = "multipole",
        nan_policy: str = "raise",
        progress: bool = False,
        covariates: ArrayLike | None = None,
    ) -> None:
        points, values, smoothing, covariates = together(
            points=points, values=values, smoothing=smoothing, covariates=covariates
        )
        self._kernel = _as_kernel(kernel)
        data = as_data(points, values, nan_policy, covariates, noise=smoothing, kernel=self._kernel)
        each = data.per_point(smoothing, "smoothing")
        options = _core.InterpolatorOptions(
            each,
            optional_integer(degree, "degree"),
            as_number(rtol, "rtol"),
            native_choice(_core.Solver, solver, "solver"),
            native_choice(_core.CgMatrix, cg_matrix, "cg_matrix"),
        )
        if nan_policy == "omit_cells":  # whole rows are gone already
            options.nan_policy = native_policy(nan_policy)
        self._flat, self._kept, self._levels = data.flat, data.kept, data.levels
        self._crs = crs_of(points)
        arguments = data.points, data.values, self._kernel._native, options, data.covariates
        self._native = run(progress, _core.Interpolator, *arguments)
        warn_of_fit(self._native.info())

    @property
    def kernel(self) -> Kernel:
        return self._kernel

    @property
    def dimension(self) -> int:
        return self._native.dimension()

    @property
    def info(self) -> FitInfo:
        """What ran, its steps and its residual."""
        return fit_info(self._native.info())

    @property
    def crs(self) -> str | None:
        """The coordinate reference system of GeoPandas points, as WKT."""
        return self._crs

    @property
    def n_covariates(self) -> int:
        """The columns that `covariates` must have. A categorical one counts once."""
        return self._native.n_covariates() if self._levels is None else len(self._levels)

    @property
    def covariate_levels(self) -> Levels:
        """For each covariate its levels, in the order of their `trend_coefficients`; or None if it
        holds numbers. Beside a constant, the last level has 0, and the others differ from it."""
        return self._levels or (None,) * self.n_covariates

    @cached_property
    def _constant_z(self) -> float | None:
        return constant_z(self._native.sites()) if self.dimension == 3 else None

    @cached_property
    def trend_coefficients(self) -> Array:
        """Those of 1, x, y, x², x y, y² and so on, then of the covariates: shape (p,) or (p, k).

        A term that the points cannot tell from others has 0; on a line, the longest axis stays.
        """
        return frozen(like_input(self._native.trend_coefficients(), self._flat))

    @cached_property
    def coefficients(self) -> Array:
        """α, in the shape of the values; 0 where those were omitted."""
        rows = like_input(self._native.coefficients(), self._flat)
        return frozen(by_row(rows, self._kept, 0.0))

    @overload
    def __call__(
        self,
        x: ArrayLike,
        *,
        return_gradient: Literal[False] = ...,
        progress: bool = ...,
        covariates: ArrayLike | None = ...,
    ) -> Array: ...
    @overload
    def __call__(
        self,
        x: ArrayLike,
        *,
        return_gradient: Literal[True],
        progress: bool = ...,
        covariates: ArrayLike | None = ...,
    ) -> tuple[Array, Array]: ...
    def __call__(
        self,
        x: ArrayLike,
        *,
        return_gradient: bool = False,
        progress: bool = False,
        covariates: ArrayLike | None = None,
    ) -> Array | tuple[Array, Array]:
        """The values at the points x: shape (m,) or (m, k).

        With `return_gradient`, also the `gradient`, from the same pass.
        """
        native = self._native.with_gradient if return_gradient else self._native
        targets = Targets.at(self, x, covariates)
        columns = heeded(run(progress, native, targets.where, targets.covariates))
        return (
            self._parted(columns, targets) if return_gradient else like_input(columns, self._flat)
        )

    def gradient(self, x: ArrayLike, *, progress: bool = False) -> Array:
        """The gradients at the points x: shape (m, d) or (m, k, d).

        Where the kernel has a kink, its own term counts as flat. Covariates count as constant.
        """
        targets = Targets.at(self, x, None)
        terms = np.zeros((len(targets.where), self._native.n_covariates()))
        columns = heeded(run(progress, self._native.with_gradient, targets.where, terms))
        return self._parted(columns, targets)[1]

    @overload
    def on_grid(
        self,
        *axes: ArrayLike,
        return_gradient: Literal[False] = ...,
        progress: bool = ...,
        covariates: ArrayLike | None = ...,
    ) -> Array: ...
    @overload
    def on_grid(
        self,
        *axes: ArrayLike,
        return_gradient: Literal[True],
        progress: bool = ...,
        covariates: ArrayLike | None = ...,
    ) -> tuple[Array, Array]: ...
    def on_grid(
        self,
        *axes: ArrayLike,
        return_gradient: bool = False,
        progress: bool = False,
        covariates: ArrayLike | None = None,
    ) -> Array | tuple[Array, Array]:
        """The values on a tensor grid, whose list of points is never built.

        ``f.on_grid(xs, ys)[i, j]`` is the value at ``(xs[i], ys[j])``. Axes may be uneven and in
        any order. With `return_gradient`, also the gradients, with one more axis of length d.
        `covariates` have the shape of the grid, and one more axis if there are several.

        Examples
        --------
        >>> from samplets.kernels import ThinPlate
        >>> plane = Interpolator([[0, 0], [1, 0], [0, 1]], [0.0, 2.0, 3.0], ThinPlate())
        >>> heights, slopes = plane.on_grid([0, 1, 2], [1, 0], return_gradient=True)
        >>> heights.shape, slopes[2, 0].round(6)
        ((3, 2), array([2., 3.]))
        """
        targets = Targets.on_grid(self, axes, covariates)
        native = self._native.on_grid_with_gradient if return_gradient else self._native.on_grid
        columns = heeded(run(progress, native, targets.where, targets.covariates)).T
        columns = columns.reshape(*targets.shape, columns.shape[1])
        return (
            self._parted(columns, targets) if return_gradient else like_input(columns, self._flat)
        )

    def _level_function(self) -> tuple[Any, int]:
        return self._native, self._native.trend_coefficients().shape[1]

    def _parted(self, columns: Array, targets: Targets) -> tuple[Array, Array]:
        """Values and gradients, which follow each other along the last axis."""
        k = columns.shape[-1] // (1 + self.dimension)
        shape = (self.dimension,) if self._flat else (k, self.dimension)
        slopes = columns[..., k:].reshape(*columns.shape[:-1], *shape)
        return like_input(columns[..., :k], self._flat), slopes[
            ..., :2
        ] if targets.planar else slopes

    def __repr__(self) -> str:
        return f"<Interpolator in {self.dimension}-D with {self._kernel!r}>"

    def _state(self) -> State:
        record = _core.to_record(self._native)
        return {
            "kernel": self._kernel,
            "flat": self._flat,
            "kept": self._kept,
            "crs": self._crs,
            "levels": self._levels,
            "record": record,
        }

    @classmethod
    def _restore(cls, state: State) -> "Interpolator":
        kernel = state["kernel"]
        native = _core.restore_interpolator(state["record"], kernel._native)
        kept = checked_kept(state, len(state["record"]["site_of"]))
        return cls._of(
            native=native,
            kernel=kernel,
            flat=state["flat"],
            kept=kept,
            crs=state.get("crs"),
            levels=checked_levels(state, native.n_covariates()),
        )
