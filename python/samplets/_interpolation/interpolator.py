"""Kernel interpolation."""

from __future__ import annotations

import itertools
import math
from functools import cached_property
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplets import _core
from samplets._crs import crs_name, crs_of
from samplets._display import card, counted, facts
from samplets._errors import heeded
from samplets._info import FitInfo, describe_fit, fit_info, warn_of_fit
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
from samplets._kernels.coregional import _Joint
from samplets._kernels.expression import KernelLike
from samplets._kernels.own import _as_kernel
from samplets._lazy import together
from samplets._object import Immutable, State
from samplets._outputs import frozen
from samplets._progress import run
from samplets._surface import Isosurfaces
from samplets.kernels import Kernel


def native_choice(enumeration: Any, given: str, name: str) -> Any:
    require_choice(given, tuple(enumeration.__members__), name)
    return enumeration.__members__[given]


class Interpolator(Immutable, Isosurfaces, tag="Interpolator"):
    """A function through values at scattered points, or near them if they are noisy.

    It is ``f(x) = Σ α_j k(x, x_j) + trend(x)``, where the coefficients solve
    ``(K + smoothing I) α + trend = values``. Whichever solver runs, the residual is checked against
    the true kernel, and a missed `rtol` gives an `AccuracyWarning`. For error bars, or to have the
    kernel estimated, use `GaussianProcess`.

    Parameters
    ----------
    points : (n, d) or (n,) array
        The coordinates of the n points, one row for each.
    values : (n,) or (n, k) array
        The value at each point, or k columns of values.
    kernel : Kernel or callable
        The kernel k, from `samplets.kernels`. It sets how smooth the function is, and how far each
        value reaches.
    smoothing : float or (n,) array
        How far the function may depart from the values, at all points or at each. It is the
        variance of the noise, if the kernel's variance is that of the signal. With 0, the function
        passes through the values; those at a repeated site are then averaged, with a warning if
        they disagree.
    degree : int, optional
        The degree of a polynomial trend: 0 for a constant, 1 for a plane, or −1 for none. By
        default it is the lowest that the kernel needs. Without a trend, the function falls to zero
        far from the points.
    rtol : float
        Bounds the residual of the system, relative to the values minus their trend.
    solver : {"auto", "cg", "cholesky", "dense"}
        How to solve the system. "cg" is conjugate gradients, for any size. "cholesky" factors the
        compressed matrix, and "dense" the whole one. "auto" takes the one that is predicted to be
        fastest among those that fit in memory.
    cg_matrix : {"multipole", "samplet"}
        What conjugate gradients multiply by: the fast multipole operator, or the compressed matrix,
        whose assembly usually costs more than it saves.
    nan_policy : {"raise", "omit", "omit_cells"}
        What to do with NaN, infinite and masked entries. "raise" refuses them. "omit" leaves out
        their rows, and warns if that costs a column over a tenth of its values. "omit_cells" fits
        each column to all the values that it has.
    progress : bool
        Whether to show progress bars.
    covariates : (n, c) or (n,) array, optional
        Other quantities at the points, such as the elevation, that enter the trend linearly. They
        may be in any units, and every evaluation then needs them too. A column of text or
        categories adds a term for each of its `covariate_levels`.

    Examples
    --------
    >>> from samplets.kernels import Linear
    >>> f = samplets.Interpolator([0.0, 1.0, 3.0], [0.0, 2.0, 0.0], Linear())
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
        """The kernel of the fit."""
        return self._kernel

    @property
    def dimension(self) -> int:
        """The number of coordinates of each point."""
        return self._native.dimension()

    @property
    def info(self) -> FitInfo:
        """A `FitInfo`: the solver that ran, its steps and its residual."""
        return fit_info(self._native.info())

    @property
    def crs(self) -> str | None:
        """The coordinate reference system as WKT, if the points came from GeoPandas; else None."""
        return self._crs

    @property
    def n_covariates(self) -> int:
        """The number of columns that `covariates` must have. A categorical one counts once."""
        return self._native.n_covariates() if self._levels is None else len(self._levels)

    @property
    def covariate_levels(self) -> Levels:
        """For each covariate its categories, or None if it holds numbers.

        They are in the order of their `trend_coefficients`. If the trend has a constant, the last
        category has the coefficient 0, and the others are differences from it.
        """
        return self._levels or (None,) * self.n_covariates

    @cached_property
    def _constant_z(self) -> float | None:
        return constant_z(self._native.sites()) if self.dimension == 3 else None

    @cached_property
    def trend_coefficients(self) -> Array:
        """The coefficients of 1, x, y, x², xy, y² and so on, and then of the covariates.

        The shape is (p,) for p terms, or (p, k) for k columns. A term that the points cannot tell
        from others has 0; if they lie on a line, its longest axis keeps its term.
        """
        return frozen(like_input(self._native.trend_coefficients(), self._flat))

    @cached_property
    def coefficients(self) -> Array:
        """The weight α of each point's kernel, in the shape of the values; 0 for omitted ones."""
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
        """Evaluate the function at any points.

        The work space is bounded, however many they are. Small calls reuse the expansions of the
        fitted points, so it is cheap to call it often.

        Parameters
        ----------
        x : (m, d) or (m,) array
            The coordinates of the m target points, one row for each.
        return_gradient : bool
            Whether to return the gradients too. Both come from one pass.
        progress : bool
            Whether to show progress bars.
        covariates : (m, c) or (m,) array, optional
            The covariates at the targets. A model that was fitted with covariates needs them.

        Returns
        -------
        values : (m,) or (m, k) array
            The values at the targets.
        gradients : (m, d) or (m, k, d) array
            Only with `return_gradient`.
        """
        native = self._native.with_gradient if return_gradient else self._native
        targets = Targets.at(self, x, covariates)
        columns = heeded(run(progress, native, targets.where, targets.covariates))
        return (
            self._parted(columns, targets) if return_gradient else like_input(columns, self._flat)
        )

    def gradient(self, x: ArrayLike, *, progress: bool = False) -> Array:
        """The gradients of the function, of shape (m, d), or (m, k, d) for k columns.

        Covariates count as constant, so it needs none. Exactly at a fitted point where the kernel
        has a kink, that point's term counts as flat.

        Parameters
        ----------
        x : (m, d) or (m,) array
            The coordinates of the m target points, one row for each.
        progress : bool
            Whether to show progress bars.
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
        """Evaluate the function on a grid, without building the list of its nodes.

        ``f.on_grid(xs, ys)[i, j]`` is the value at ``(xs[i], ys[j])``.

        Parameters
        ----------
        *axes : 1-D arrays
            The coordinates of the grid along each axis, such as ``xs, ys``. They may be unevenly
            spaced and in any order.
        return_gradient : bool
            Whether to return the gradients too. They have one more axis, of length d.
        progress : bool
            Whether to show progress bars.
        covariates : array, optional
            The covariates at the grid's nodes, if the model was fitted with any. They have the
            shape of the grid, and one more axis if there are several.

        Examples
        --------
        >>> from samplets.kernels import ThinPlate
        >>> plane = samplets.Interpolator([[0, 0], [1, 0], [0, 1]], [0.0, 2.0, 3.0], ThinPlate())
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

    def _repr_html_(self) -> str:
        terms, columns = self._native.trend_coefficients().shape
        terms, d = terms - self._native.n_covariates(), self.dimension
        degree = next(q for q in itertools.count() if math.comb(q + d, d) >= terms)
        trend = [f"of degree {degree}" if degree else "a constant"] * (terms > 0)
        trend += [counted(self.n_covariates, "covariate")] * (self.n_covariates > 0)
        rows = {"kernel": repr(self._kernel), "trend": ", and ".join(trend) or "none"}
        if not self._flat:
            rows["values"] = counted(columns, "column")
        if self._kept is not None and not self._kept.all():
            rows["left out"] = counted(int((~self._kept).sum()), "row")
        if self._crs is not None:
            rows["coordinates"] = crs_name(self._crs)
        rows["solver"] = describe_fit(self.info)
        sites = counted(len(self._native.sites()), "site")
        title = f"Interpolator on {sites} in {counted(self.dimension, 'dimension')}"
        return card(title, facts(rows))

    def _state(self) -> State:
        if isinstance(self._kernel, _Joint):
            raise TypeError("the mean of correlated variables is saved with its GaussianProcess")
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
    def _restore(cls, state: State) -> Interpolator:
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
