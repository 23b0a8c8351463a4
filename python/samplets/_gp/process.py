"""Kriging with error bars."""

from functools import cached_property
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplets import _core
from samplets._errors import warn
from samplets._gp.estimation import Estimation, estimate
from samplets._info import FitInfo, warn_of_fit
from samplets._inputs import (
    Array,
    Seed,
    as_integer,
    as_number,
    as_one_or_each,
    as_seed,
    as_targets,
    like_input,
    optional_integer,
)
from samplets._interpolation.data import as_data, by_row, checked_kept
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
    """

    _native: Any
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
    ) -> None:
        if noise is None:
            raise ValueError("noise must be a variance; GaussianProcess.fit estimates it")
        data = as_data(points, values, nan_policy)
        self._kernel, self._flat, self._kept = _as_kernel(kernel), data.flat, data.kept
        self._noise = frozen(data.per_point(noise, "noise").copy())
        self._degree = optional_integer(degree, "degree")
        options = _core.GaussianProcessOptions(
            self._noise,
            self._degree,
            as_number(rtol, "rtol"),
            native_choice(_core.Solver, solver, "solver"),
        )
        self._native = run(
            progress, _core.GaussianProcess, data.points, data.values, self._kernel._native, options
        )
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
    ) -> "GaussianProcess":
        """Estimate the kernel's variances and length scales, and the noise, by maximum likelihood.

        `kernel` gives the form and a rough start; one length scale per axis there gives one per
        axis here. ν and periods stay as they are. A `noise` that is given counts as known. The
        result has the estimates in `kernel` and `noise`, and the method in `estimation`.
        """
        data = as_data(points, values, nan_policy)
        start = _as_kernel(kernel)
        if getattr(kernel, "n_dims", 0):  # scikit-learn's count of free parameters
            warn("a scikit-learn kernel keeps its parameters; use samplets.kernels", UserWarning)
        known = None if noise is None else data.per_point(noise, "noise")
        degree = optional_integer(degree, "degree")
        native_choice(_core.Solver, solver, "solver")
        _core.check_observations(data.points, data.values, start._native, as_number(rtol, "rtol"))
        with stage(progress, "likelihood") as report:
            fitted, found, estimation = estimate(data, start, known, degree, report)
        if not estimation.converged:
            warn("the likelihood was still rising when the search stopped; fit again from `kernel`")
        gp = cls(
            points,
            values,
            fitted,
            found if noise is None else noise,
            degree,
            solver,
            rtol=rtol,
            nan_policy=nan_policy,
            progress=progress,
        )
        gp._estimation = estimation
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
            native=self._native.mean(), kernel=self._kernel, flat=self._flat, kept=self._kept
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

        The deviation has the shape of the mean. The covariance has shape (m, m), and costs a solve
        for each point. They are those of f, or with `include_noise` those of new observations.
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
            covariance, warning = run(progress, self._native.covariance, targets)
            warn(warning)
            return mean, covariance + np.diag(noise)
        variance, warning = run(progress, self._native.variance, targets)
        warn(warning)
        return mean, _like(np.sqrt(variance + noise), mean)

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
        value, error, solver = self._native.log_likelihood()
        if return_error:
            return value, error
        if error > 0.1 + 1e-5 * self.mean.coefficients.size:
            remedy = "dense" if solver.name == "cholesky" else "cholesky"
            warn(f"the log-likelihood is uncertain by about {error:.2g}; use solver={remedy!r}")
        return value

    def loo_residuals(self, return_std: bool = False) -> Any:
        """Each value less its prediction from all other points; NaN in rows that were omitted.

        `return_std` also gives the standard deviations that the model expects of them.
        """
        columns, variance = self._native.leave_one_out()
        residuals = by_row(like_input(columns, self._flat), self._kept, np.nan)
        if not return_std:
            return residuals
        return residuals, _like(by_row(np.sqrt(variance), self._kept, np.nan), residuals)

    def sample(
        self, x: ArrayLike, size: int = 1, rng: Seed = None, *, prior: bool = False
    ) -> Array:
        """Draws of f at the points x, of shape (m, size), or (m, k, size) for k columns.

        They come from the posterior, or with `prior` from the prior without its trend.
        """
        size = as_integer(size, "size")
        arguments = as_targets(x, self.mean.dimension), size, as_seed(rng)
        if prior:
            columns = self._native.sample_prior(*arguments)
        else:
            columns, warning = self._native.sample(*arguments)
            warn(warning)
        if self._flat:
            return columns
        return columns.reshape(len(columns), columns.shape[1] // size, size)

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
            "record": _core.to_record(self._native),
        }

    @classmethod
    def _restore(cls, state: State) -> "GaussianProcess":
        return cls._of(
            native=_core.restore_gaussian_process(state["record"], state["kernel"]._native),
            kernel=state["kernel"],
            noise=frozen(as_one_or_each(state["noise"], "noise")),
            degree=state["degree"],
            flat=state["flat"],
            kept=checked_kept(state),
            estimation=None if state["estimation"] is None else Estimation(**state["estimation"]),
        )


def _like(per_row: Array, columns: Array) -> Array:
    return per_row if columns.ndim == 1 else np.repeat(per_row[:, None], columns.shape[1], axis=1)
