"""Kriging with error bars."""

import math
from functools import cached_property
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplets import _core
from samplets._crs import crs_of
from samplets._errors import NotPositiveDefiniteError, warn
from samplets._gp.columns import Columns, as_scales
from samplets._gp.copies import copied_rows, warn_of_near_copies
from samplets._gp.cross_validation import CrossValidation, as_labels, scores
from samplets._gp.estimation import Bounds, Estimation, Names, estimate, native_options
from samplets._info import FitInfo, warn_of_fit
from samplets._inputs import (
    Array,
    Indices,
    Seed,
    as_array,
    as_integer,
    as_number,
    as_one_or_each,
    like_input,
    optional_integer,
    require_choice,
)
from samplets._interpolation.covariates import Levels, checked_levels
from samplets._interpolation.data import (
    Data,
    Part,
    as_data,
    by_gaps,
    by_row,
    checked_kept,
    screened,
)
from samplets._interpolation.interpolator import Interpolator, native_choice
from samplets._interpolation.targets import Targets
from samplets._lazy import together
from samplets._object import Immutable, State
from samplets._outputs import frozen
from samplets._progress import run
from samplets._surface import Isosurfaces
from samplets.kernels import Kernel, KernelLike, _as_kernel


class GaussianProcess(Immutable, Isosurfaces, tag="GaussianProcess"):
    """``values = f(points) + noise``, for a Gaussian process f with the kernel as its covariance.

    Parameters
    ----------
    points : (n, d) or (n,) array
    values : (n,) or (n, k) array
        Columns are independent draws with the same kernel and noise.
    kernel : Kernel or callable
        A covariance; or one that needs a trend, as `Linear`, `Power` and `ThinPlate` do. That is
        intrinsic kriging, with the variogram -k.
    noise : float or (n,) array
        The variance of the observations' errors.
    degree : int, optional
        That of a polynomial trend with unknown coefficients, whose uncertainty is counted. By
        default it is the least that the kernel needs. For a covariance that is none: the prior
        mean is zero, so centre the values or pass 0.
    solver, rtol, nan_policy, progress
        As in `Interpolator`.
    column_scales : (k,) array, optional
        For columns in different units: the kernel and the noise of each are multiplied by the
        square of its scale.
    covariates : (n, c) or (n,) array, optional
        Further terms of the trend (an external drift), in any units. Predictions need them too.
        A column of text or categories adds a term for each of its `covariate_levels`.

    Examples
    --------
    >>> from samplets.kernels import Exponential
    >>> gp = GaussianProcess([0.0, 1.0], [1.0, 3.0], Exponential(), noise=0.1, degree=0)
    >>> mean, std = gp.predict([0.5], return_std=True)
    >>> mean.round(2), std.round(2)
    (array([2.]), array([0.72]))
    """

    _columns: Columns
    _scaled: bool  # whether the columns were given scales
    _by_column: bool  # whether the options let columns differ in their covariance
    _copies: Indices | None = None  # rows that were left out, above those that they repeat
    _kernel: Kernel
    _noise: Array
    _degree: int | None
    _flat: bool
    _crs: str | None
    _levels: Levels | None = None
    _kept: NDArray[np.bool_] | None
    _estimation: Estimation | None = None

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        kernel: KernelLike,
        noise: ArrayLike = 0.0,
        degree: int | None = None,
        solver: str = "auto",
        *,
        rtol: float = 1e-6,
        nan_policy: str = "raise",
        progress: bool = False,
        column_scales: ArrayLike | None = None,
        covariates: ArrayLike | None = None,
    ) -> None:
        if noise is None:
            raise ValueError("noise must be a variance; GaussianProcess.fit estimates it")
        points, values, noise, covariates = together(
            points=points, values=values, noise=noise, covariates=covariates
        )
        self._kernel, self._crs = _as_kernel(kernel), crs_of(points)
        data = as_data(points, values, nan_policy, covariates, noise=noise, kernel=self._kernel)
        self._flat, self._kept, self._levels = data.flat, data.kept, data.levels
        self._noise = frozen(data.per_point(noise, "noise").copy())
        self._degree = optional_integer(degree, "degree")
        self._scaled = column_scales is not None
        scales = as_scales(column_scales, data.values.shape[1])
        self._by_column = not data.flat and (
            column_scales is not None or nan_policy == "omit_cells"
        )
        options = (
            self._degree,
            as_number(rtol, "rtol"),
            native_choice(_core.Solver, solver, "solver"),
        )

        def condition(part: Part) -> Any:
            own = _core.GaussianProcessOptions(part.each(self._noise), *options)
            arguments = *part.of(data), self._kernel._native, own, part.each(data.covariates)
            return run(progress, _core.GaussianProcess, *arguments)

        parts = by_gaps(data, nan_policy)
        self._columns = Columns(parts, [condition(part) for part in parts], scales)
        warn_of_fit(self.mean._native.info())

    @classmethod
    def fit(
        cls,
        points: ArrayLike,
        values: ArrayLike,
        kernel: KernelLike | None = None,
        noise: ArrayLike | None = None,
        degree: int | None = None,
        solver: str = "auto",
        *,
        rtol: float = 1e-6,
        nan_policy: str = "raise",
        progress: bool = False,
        column_scales: ArrayLike | None = None,
        copies: str = "auto",
        covariates: ArrayLike | None = None,
        method: str = "ml",
        fixed: Names = None,
        free: Names = None,
        bounds: Bounds = None,
        nugget: bool = False,
    ) -> "GaussianProcess":
        """Estimate the kernel's parameters and the noise; or without a kernel, choose one too.

        The result has the estimates in `kernel` and `noise`. `estimation` has the method, standard
        errors, and the models that were compared.

        Parameters
        ----------
        kernel : Kernel, optional
            The form and a rough start. Its variances and length scales are estimated, one per axis
            if it has that or a rotation, and so is any rotation. Without it, Schwarz's criterion
            chooses among Matérn models: their smoothness, one or two scales, their anisotropy, and
            unless `degree` is given, a constant or linear trend.
        noise : float or (n,) array, optional
            If it is given, it counts as known. With `nugget`, a further one is estimated on top.
        column_scales
            "auto" estimates a scale for each column too.
        copies : {"auto", "drop", "keep"}
            Rows that repeat both site and values, up to rounding and more often than chance
            explains, would drive an estimated noise to zero. With "drop" they count once, and with
            "keep" each time. "auto" drops them if any noise is estimated, and warns if they are
            over 1 % of the rows.
        method : {"ml", "reml"}
            Maximum likelihood, or its restriction to what no trend explains. That is less biased
            for few points.
        fixed, free : names of parameters
            Those that keep the kernel's values; and those that would, but are to be estimated: "nu"
            and "exponent". The others are "variance", "length_scale", "rotation" and "noise".
            "length_scale[1]" is one axis, and "0.variance" that of the first of the kernel's
            `parts`. Periods always stay.
        bounds : dict
            From such names to (lower, upper); None leaves an end open.

        Examples
        --------
        >>> from samplets.kernels import Matern
        >>> x = np.linspace(0, 1, 200)
        >>> y = np.sin(9 * x) + 0.1 * np.random.default_rng(0).standard_normal(200)
        >>> round(GaussianProcess.fit(x, y, Matern(), degree=0).noise, 2)
        0.01
        """
        points, values, noise, covariates = together(
            points=points, values=values, noise=noise, covariates=covariates
        )
        start = None if kernel is None else _as_kernel(kernel)
        data = as_data(
            points, values, nan_policy, covariates, quiet=True, noise=noise, kernel=start
        )
        if getattr(kernel, "n_dims", 0):  # scikit-learn's count of free parameters
            warn("a scikit-learn kernel keeps its parameters; use samplets.kernels", UserWarning)
        degree = optional_integer(degree, "degree")
        chosen = native_choice(_core.Solver, solver, "solver")
        require_choice(copies, ("auto", "drop", "keep"), "copies")
        for part in by_gaps(data, nan_policy):
            own = *part.of(data), part.each(data.covariates)
            _core.check_observations(*own, as_number(rtol, "rtol"), chosen)
        scales = None
        if isinstance(column_scales, str):
            require_choice(column_scales, ("auto",), "column_scales")
            if noise is not None:
                raise ValueError('column_scales="auto" scales the noise too, so noise must be None')
        else:
            scales = as_scales(column_scales, data.values.shape[1])

        repeats = None
        if copies == "drop" or (copies == "auto" and (noise is None or nugget)):
            each = None if noise is None else data.per_point(noise, "noise")
            repeats = copied_rows(data, copies == "auto", each)
        if repeats is not None:
            values = as_array(values, "values", masked_as_nan=True).copy()
            values[repeats[0]] = np.nan
            nan_policy = "omit" if nan_policy == "raise" else nan_policy
            with screened():
                data = as_data(points, values, nan_policy, covariates, quiet=True, kernel=start)

        known = None if noise is None else data.per_point(noise, "noise")
        options = native_options(known, nugget, degree, method, fixed, free, bounds)
        found = estimate(data, by_gaps(data, nan_policy), start, options, scales, progress)
        if noise is None and copies != "keep":

            def nugget_of(some: Data) -> float:
                parts = by_gaps(some, nan_policy)
                own = native_options(None, nugget, found.degree, method, fixed, free, bounds)
                try:
                    return estimate(
                        some, parts, found.kernel, own, found.scales, False, True
                    ).nugget
                except (ValueError, NotPositiveDefiniteError):  # too few sites to tell
                    return 0.0

            warn_of_near_copies(data, found.nugget, found.scales, nugget_of)
        more: dict[str, Any] = {} if column_scales is None else {"column_scales": found.scales}
        noise = found.nugget + (
            0 if noise is None else as_array(noise, "noise", masked_as_nan=True)
        )
        more |= {"covariates": covariates, "rtol": rtol, "nan_policy": nan_policy}
        degree = found.degree if start is None else degree
        with screened():
            gp = cls(points, values, found.kernel, noise, degree, solver, progress=progress, **more)
        gp._estimation, gp._copies = found.estimation, repeats
        return gp

    @property
    def kernel(self) -> Kernel:
        return self._kernel

    @property
    def noise(self) -> float | Array:
        if len(self._noise) == 1:
            return float(self._noise[0])
        return by_row(self._noise, self._kept, np.nan)

    @property
    def degree(self) -> int | None:
        return self._degree

    @property
    def crs(self) -> str | None:
        """The coordinate reference system of GeoPandas points, as WKT."""
        return self._crs

    @property
    def covariate_levels(self) -> Levels:
        """As in `Interpolator`."""
        return self.mean.covariate_levels

    @property
    def column_scales(self) -> Array | None:
        return self._columns.scales if self._scaled else None

    @property
    def info(self) -> FitInfo:
        """The solve for the mean."""
        return self.mean.info

    @property
    def estimation(self) -> Estimation | None:
        """How `fit` found the parameters; None if they were given."""
        return self._estimation

    @property
    def trend_coefficients(self) -> Array:
        """Those of 1, x, y, x², x y, y² and so on, then of the covariates: shape (p,) or (p, k).

        They are the generalised least-squares estimates. A term that the points cannot tell from
        others has 0; on a line, the longest axis stays.
        """
        return self.mean.trend_coefficients

    @cached_property
    def trend_covariance(self) -> Array:
        """That of `trend_coefficients`: shape (p, p), or (p, p, k) where `predict`'s is by column.

        The polynomials that an intrinsic kernel needs have an infinite variance.
        """
        return frozen(self._columns.trend_covariance(self._by_column))

    @cached_property
    def mean(self) -> Interpolator:
        """The posterior mean as a function, with its gradient and grids."""
        return Interpolator._of(
            native=self._columns.mean(),
            kernel=self._kernel,
            flat=self._flat,
            kept=self._kept,
            crs=self._crs,
            levels=self._levels,
        )

    @overload
    def predict(
        self,
        x: ArrayLike,
        return_std: Literal[False] = ...,
        include_noise: bool | ArrayLike = ...,
        *,
        return_cov: Literal[False] = ...,
        progress: bool = ...,
        covariates: ArrayLike | None = ...,
        block: ArrayLike | None = ...,
    ) -> Array: ...

    @overload
    def predict(
        self,
        x: ArrayLike,
        return_std: bool = ...,
        include_noise: bool | ArrayLike = ...,
        *,
        return_cov: bool = ...,
        progress: bool = ...,
        covariates: ArrayLike | None = ...,
        block: ArrayLike | None = ...,
    ) -> Any: ...

    def predict(
        self,
        x: ArrayLike,
        return_std: bool = False,
        include_noise: bool | ArrayLike = False,
        *,
        return_cov: bool = False,
        progress: bool = False,
        covariates: ArrayLike | None = None,
        block: ArrayLike | None = None,
    ) -> Array | tuple[Array, Array]:
        """The mean at the points x; or that and its standard deviation, or covariance matrix.

        The deviation has the shape of the mean. The covariance has shape (m, m), or (m, m, k) with
        `column_scales` or "omit_cells", and costs a solve for each point. Each deviation is within
        2 %, or it warns. They are those of f, or with `include_noise` those of new observations.
        Where the noise varies, pass its variance at x as `include_noise`.

        With `block`, a size or one per axis, they are those of the means over cells of that size,
        centred on x. `covariates` are then their means over the cells too.
        """
        if return_std and return_cov:
            raise ValueError("give only one of return_std and return_cov")
        if return_cov and block is not None:
            raise ValueError("block has deviations only; use return_std in place of return_cov")
        at = Targets.at(self.mean, x, covariates)
        noise = self._noise_at(at, block, include_noise) if return_std or return_cov else None
        mean = self._predicted(at, block, None, progress)
        if noise is None:
            return mean
        if return_cov:
            arguments = at.where, at.covariates, noise, progress, self._by_column
            return mean, self._columns.covariance(*arguments)
        return mean, self._predicted(at, block, noise, progress)

    def on_grid(
        self,
        *axes: ArrayLike,
        return_std: bool = False,
        include_noise: bool | ArrayLike = False,
        progress: bool = False,
        covariates: ArrayLike | None = None,
        block: ArrayLike | None = None,
    ) -> Any:
        """`predict` on a tensor grid: entry ``[i, j]`` is at ``(xs[i], ys[j])``.

        `covariates` have the shape of the grid, and one more axis if there are several.

        Examples
        --------
        >>> from samplets.kernels import Linear
        >>> gp = GaussianProcess([[0, 0], [1, 0], [0, 1]], [0.0, 2.0, 3.0], Linear())
        >>> mean, std = gp.on_grid([0, 1], [0, 0.5, 1], return_std=True)
        >>> std.round(2)
        array([[0.  , 0.7 , 0.  ],
               [0.  , 0.88, 1.13]])
        """
        at = Targets.on_grid(self.mean, axes, covariates)
        noise = self._noise_at(at, block, include_noise) if return_std else None
        mean = self._predicted(at, block, None, progress)
        return mean if noise is None else (mean, self._predicted(at, block, noise, progress))

    def _predicted(
        self, at: Targets, block: ArrayLike | None, noise: Array | None, progress: bool
    ) -> Array:
        """The mean; or with a noise, the deviation."""
        size = at.block(block)
        if noise is None:
            columns = self._columns.block_mean(at.where, size, at.covariates, progress)
        else:
            columns = self._columns.std(at.where, size, at.covariates, noise, progress)
        return like_input(columns.reshape(*at.shape, columns.shape[1]), self._flat)

    def _noise_at(self, at: Targets, block: ArrayLike | None, given: bool | ArrayLike) -> Array:
        shape, m = at.shape, math.prod(at.shape)
        if isinstance(given, bool | np.bool_):
            if given and np.ptp(self._noise) > 0:
                raise ValueError("the noise varies, so include_noise must be its variance at x")
            if given and self._noise[0] > 0 and at.block(block).any():
                warn(
                    "include_noise=True adds the whole nugget of one point to each block, though "
                    "it averages out over a block; leave it out, or pass the variance of a block's "
                    "own measurement error as include_noise",
                    UserWarning,
                )
            return np.broadcast_to(self._noise[0] if given else 0.0, m)
        if isinstance(given, int) and given == 1:
            warn("include_noise=1 adds a variance of 1; pass True, or else 1.0", UserWarning)
        noise = as_array(given, "include_noise")
        noise = noise.ravel() if noise.shape == shape else as_one_or_each(noise, "include_noise")
        if len(noise) not in (1, m) or not np.all((noise >= 0) & np.isfinite(noise)):
            raise ValueError(f"include_noise must be True, False, or 1 or {m} finite variances")
        return np.broadcast_to(noise, m)

    def log_likelihood(self, *, return_error: bool = False) -> Any:
        """With the trend at its best estimate, summed over the columns.

        That of an intrinsic kernel is the restricted one.
        It is within 0.1 + 1e-5 n for n values, or it warns. `return_error` gives a bound on its
        error in place of that warning.
        """
        promised = _core.promised_likelihood_error(self.mean.coefficients.size)
        value, error = self._columns.log_likelihood(promised)
        if return_error:
            return value, error
        if error > promised:
            warn(
                f"the log-likelihood is uncertain by about {error:.2g}: the covariance of the "
                "observations is too near singular; raise noise, or take a rougher kernel"
            )
        return value

    def loo_residuals(self, return_std: bool = False) -> Any:
        """Each value less its prediction from all other points; NaN in rows that were omitted.

        `return_std` also gives the standard deviations that the model expects of them. Both are
        within 2 %, or it warns. A copy that `fit` dropped has those of its original.
        """
        residuals, _, std = map(self._by_caller, self._columns.held_out(None))
        return (residuals, std) if return_std else residuals

    def cross_validate(
        self, folds: int | ArrayLike = 10, *, rng: Seed = 0, progress: bool = False
    ) -> CrossValidation:
        """Predict each fold from the others. The trend is estimated anew; kernel and noise stay.

        `folds` is a count of random ones, or a label for each point, such as its track or drill
        hole. Random folds flatter a survey whose points lie closer together than to the targets.
        A copy that `fit` dropped has the results of its original, and is not scored.

        Examples
        --------
        >>> from samplets.kernels import Linear
        >>> gp = GaussianProcess([0, 1, 2, 3], [0.0, 3.0, 1.0, 3.0], Linear())
        >>> gp.cross_validate(["ends", "inner", "inner", "ends"]).residuals.round(6)
        array([-3.,  2., -1.,  2.])
        """
        labels = as_labels(folds, self._kept, self._columns.n_rows, rng)
        residuals, predicted, std = self._columns.held_out(labels, progress)
        each = (float(row[0]) if self._flat else row for row in scores(residuals, std))
        return CrossValidation(*map(self._by_caller, (residuals, predicted, std)), *each)

    def _by_caller(self, rows: Array) -> Array:
        rows = by_row(like_input(rows, self._flat), self._kept, np.nan)
        if self._copies is not None:
            rows[self._copies[0]] = rows[self._copies[1]]
        return rows

    def sample(
        self,
        x: ArrayLike,
        size: int = 1,
        rng: Seed = None,
        *,
        prior: bool = False,
        covariates: ArrayLike | None = None,
    ) -> Array:
        """Draws of f at the points x, of shape (m, size), or (m, k, size) for k columns.

        They come from the posterior, or with `prior` from the prior without its trend.
        """
        at = Targets.at(self.mean, x, covariates)
        draws = self._columns.sample(at.where, at.covariates, as_integer(size, "size"), rng, prior)
        return draws[:, 0] if self._flat else draws

    def _level_function(self) -> tuple[Any, int]:
        return self.mean._level_function()

    def __repr__(self) -> str:
        noise = f"{self.noise:.3g}" if isinstance(self.noise, float) else "per point"
        return f"<GaussianProcess with {self._kernel!r}, noise {noise}>"

    def _state(self) -> State:
        return {
            "kernel": self._kernel,
            "noise": self._noise,
            "degree": self._degree,
            "flat": self._flat,
            "kept": self._kept,
            "crs": self._crs,
            "levels": self._levels,
            "estimation": None if self._estimation is None else self._estimation._state(),
            "column_scales": self.column_scales,
            "by_column": self._by_column,
            "copies": self._copies,
            "parts": self._columns.state(),
        }

    @classmethod
    def _restore(cls, state: State) -> "GaussianProcess":
        if "record" in state:  # version 1
            added = {"column_scales": None, "by_column": False, "copies": None, "parts": [state]}
            state = {**state, **added}
        scales = state["column_scales"]
        columns = Columns.restore(state["parts"], state["kernel"], scales)
        return cls._of(
            columns=columns,
            scaled=scales is not None,
            kernel=state["kernel"],
            noise=frozen(as_one_or_each(state["noise"], "noise")),
            degree=state["degree"],
            flat=state["flat"],
            kept=checked_kept(state, columns.n_rows),
            by_column=state["by_column"],
            crs=state.get("crs"),
            levels=checked_levels(state, columns.natives[0].mean().n_covariates()),
            copies=state["copies"],
            estimation=state["estimation"] and Estimation._restore(state["estimation"]),
        )
