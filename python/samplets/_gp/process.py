"""Kriging with error bars."""

from functools import cached_property
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplets import _core
from samplets._errors import warn
from samplets._gp.columns import Columns, as_scales
from samplets._gp.copies import copied_rows
from samplets._gp.estimation import Estimation, estimate
from samplets._gp.likelihood import Problem
from samplets._info import FitInfo, warn_of_fit
from samplets._inputs import (
    Array,
    Indices,
    Seed,
    as_array,
    as_integer,
    as_number,
    as_one_or_each,
    as_targets,
    like_input,
    optional_integer,
    require_choice,
)
from samplets._interpolation.data import Part, as_data, by_gaps, by_row, checked_kept
from samplets._interpolation.interpolator import Interpolator, native_choice
from samplets._object import Immutable, State
from samplets._outputs import frozen
from samplets._progress import run, stage
from samplets.kernels import Kernel, KernelLike, _as_kernel


class GaussianProcess(Immutable, tag="GaussianProcess"):
    """``values = f(points) + noise``, for a Gaussian process f with the kernel as its covariance.

    Parameters
    ----------
    points : (n, d) or (n,) array
    values : (n,) or (n, k) array
        Columns are independent draws with the same kernel and noise.
    kernel : Kernel or callable
        Must be positive definite.
    noise : float or (n,) array
        The variance of the observations' errors.
    degree : int, optional
        That of a polynomial trend with unknown coefficients, whose uncertainty is counted. By
        default the prior mean is zero, so centre the values or pass 0.
    solver, rtol, nan_policy, progress
        As in `Interpolator`.
    column_scales : (k,) array, optional
        For columns in different units: the kernel and the noise of each are multiplied by the
        square of its scale.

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
    ) -> None:
        if noise is None:
            raise ValueError("noise must be a variance; GaussianProcess.fit estimates it")
        data = as_data(points, values, nan_policy)
        self._kernel, self._flat, self._kept = _as_kernel(kernel), data.flat, data.kept
        self._noise = frozen(data.per_point(noise, "noise").copy())
        self._degree = optional_integer(degree, "degree")
        self._scaled = column_scales is not None
        scales = as_scales(1.0 if column_scales is None else column_scales, data.values.shape[1])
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
            return run(progress, _core.GaussianProcess, *part.of(data), self._kernel._native, own)

        parts = by_gaps(data, nan_policy)
        self._columns = Columns(parts, [condition(part) for part in parts], scales)
        warn_of_fit(self.mean._native.info())

    @classmethod
    def fit(
        cls,
        points: ArrayLike,
        values: ArrayLike,
        kernel: KernelLike,
        noise: ArrayLike | None = None,
        degree: int | None = None,
        solver: str = "auto",
        *,
        rtol: float = 1e-6,
        nan_policy: str = "raise",
        progress: bool = False,
        column_scales: ArrayLike | None = None,
        copies: str = "auto",
    ) -> "GaussianProcess":
        """Estimate the kernel's variances and length scales, and the noise, by maximum likelihood.

        `kernel` gives the form and a rough start; one length scale per axis there gives one per
        axis here. ν and periods stay as they are. A `noise` that is given counts as known. The
        result has the estimates in `kernel` and `noise`, and the method in `estimation`.

        ``column_scales="auto"`` estimates a scale for each column too.

        Rows that repeat both site and values, up to rounding and more often than chance explains,
        would drive an estimated noise to zero. With `copies` as "drop" they count once, and with
        "keep" each time. "auto" drops them if the noise is unknown, and warns if they are over 1 %
        of the rows.

        Examples
        --------
        >>> from samplets.kernels import Matern
        >>> x = np.linspace(0, 1, 200)
        >>> y = np.sin(9 * x) + 0.1 * np.random.default_rng(0).standard_normal(200)
        >>> round(GaussianProcess.fit(x, y, Matern(), degree=0).noise, 2)
        0.01
        """
        data = as_data(points, values, nan_policy, quiet=True)
        start = _as_kernel(kernel)
        if getattr(kernel, "n_dims", 0):  # scikit-learn's count of free parameters
            warn("a scikit-learn kernel keeps its parameters; use samplets.kernels", UserWarning)
        degree = optional_integer(degree, "degree")
        native_choice(_core.Solver, solver, "solver")
        require_choice(copies, ("auto", "drop", "keep"), "copies")
        for part in by_gaps(data, nan_policy):
            _core.check_observations(*part.of(data), start._native, as_number(rtol, "rtol"))
        scales = None
        if isinstance(column_scales, str):
            require_choice(column_scales, ("auto",), "column_scales")
            if noise is not None:
                raise ValueError('column_scales="auto" scales the noise too, so noise must be None')
        else:
            scales = as_scales(
                1.0 if column_scales is None else column_scales, data.values.shape[1]
            )

        repeats = None
        if copies == "drop" or (copies == "auto" and noise is None):
            repeats = copied_rows(data, tell=copies == "auto")
        if repeats is not None:
            values = as_array(values, "values", masked_as_nan=True).copy()
            values[repeats[0]] = np.nan
            nan_policy = "omit" if nan_policy == "raise" else nan_policy
            data = as_data(points, values, nan_policy, quiet=True)

        known = None if noise is None else data.per_point(noise, "noise")
        with stage(progress, "likelihood") as report:
            problem = Problem(data, by_gaps(data, nan_policy), start, known, degree, scales)
            found = estimate(problem, data.points.shape[1], report)
        del problem
        more: dict[str, Any] = {} if column_scales is None else {"column_scales": found.scales}
        noise = found.noise if noise is None else noise
        gp = cls(
            points,
            values,
            found.kernel,
            noise,
            degree,
            solver,
            rtol=rtol,
            nan_policy=nan_policy,
            progress=progress,
            **more,
        )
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

    @cached_property
    def mean(self) -> Interpolator:
        """The posterior mean as a function, with its gradient and grids."""
        return Interpolator._of(
            native=self._columns.mean(),
            kernel=self._kernel,
            flat=self._flat,
            kept=self._kept,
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
    ) -> Any: ...

    def predict(
        self,
        x: ArrayLike,
        return_std: bool = False,
        include_noise: bool | ArrayLike = False,
        *,
        return_cov: bool = False,
        progress: bool = False,
    ) -> Array | tuple[Array, Array]:
        """The mean at the points x; or that and its standard deviation, or covariance matrix.

        The deviation has the shape of the mean. The covariance has shape (m, m), or (m, m, k) with
        `column_scales` or "omit_cells", and costs a solve for each point. Each deviation is within
        2 %, or it warns. They are those of f, or with `include_noise` those of new observations.
        Where the noise varies, pass its variance at x as `include_noise`.
        """
        if return_std and return_cov:
            raise ValueError("give only one of return_std and return_cov")
        targets = as_targets(x, self.mean.dimension)
        if not (return_std or return_cov):
            return self.mean(targets, progress=progress)
        noise = self._noise_at(len(targets), include_noise)
        mean = self.mean(targets, progress=progress)
        if return_cov:
            return mean, self._columns.covariance(targets, noise, progress, self._by_column)
        return mean, like_input(self._columns.std(targets, noise, progress), self._flat)

    def _noise_at(self, m: int, given: bool | ArrayLike) -> Array:
        if isinstance(given, bool | np.bool_):
            if given and np.ptp(self._noise) > 0:
                raise ValueError("the noise varies, so include_noise must be its variance at x")
            return np.full(m, self._noise[0] if given else 0.0)
        if isinstance(given, int) and given == 1:
            warn("include_noise=1 adds a variance of 1; pass True, or else 1.0", UserWarning)
        noise = as_one_or_each(given, "include_noise")
        if len(noise) not in (1, m) or not np.all((noise >= 0) & np.isfinite(noise)):
            raise ValueError(f"include_noise must be True, False, or 1 or {m} finite variances")
        return np.broadcast_to(noise, m)

    def log_likelihood(self, *, return_error: bool = False) -> Any:
        """With the trend at its best estimate, summed over the columns.

        `return_error` also gives its estimated error, which warns beyond 0.1 + 1e-5 n otherwise.
        """
        value, error, solver = self._columns.log_likelihood()
        if return_error:
            return value, error
        if error > 0.1 + 1e-5 * self.mean.coefficients.size:
            remedy = "dense" if solver == "cholesky" else "cholesky"
            warn(f"the log-likelihood is uncertain by about {error:.2g}; use solver={remedy!r}")
        return value

    def loo_residuals(self, return_std: bool = False) -> Any:
        """Each value less its prediction from all other points; NaN in rows that were omitted.

        `return_std` also gives the standard deviations that the model expects of them. Both are
        within 2 %, or it warns. A copy that `fit` dropped has those of its original.
        """
        residuals, std = (
            by_row(like_input(rows, self._flat), self._kept, np.nan)
            for rows in self._columns.leave_one_out()
        )
        if self._copies is not None:
            copies, originals = self._copies
            residuals[copies], std[copies] = residuals[originals], std[originals]
        return (residuals, std) if return_std else residuals

    def sample(
        self, x: ArrayLike, size: int = 1, rng: Seed = None, *, prior: bool = False
    ) -> Array:
        """Draws of f at the points x, of shape (m, size), or (m, k, size) for k columns.

        They come from the posterior, or with `prior` from the prior without its trend.
        """
        size = as_integer(size, "size")
        draws = self._columns.sample(as_targets(x, self.mean.dimension), size, rng, prior)
        return draws[:, 0] if self._flat else draws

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
            "estimation": None if self._estimation is None else dict(self._estimation),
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
        columns = Columns.restore(
            state["parts"], state["kernel"], 1.0 if scales is None else scales
        )
        return cls._of(
            columns=columns,
            scaled=scales is not None,
            kernel=state["kernel"],
            noise=frozen(as_one_or_each(state["noise"], "noise")),
            degree=state["degree"],
            flat=state["flat"],
            kept=checked_kept(state, columns.n_rows),
            by_column=state["by_column"],
            copies=state["copies"],
            estimation=None if state["estimation"] is None else Estimation(**state["estimation"]),
        )
