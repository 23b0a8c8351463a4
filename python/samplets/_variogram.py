"""Empirical variograms, and models fitted to them."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from samplets import _core
from samplets._errors import warn
from samplets._gp.estimation import Bounds, Names, native_options
from samplets._inputs import (
    Array,
    Indices,
    Seed,
    as_integer,
    as_number,
    as_one_or_each,
    as_seed,
    as_span,
    as_spans,
    optional_number,
)
from samplets._interpolation.data import as_data
from samplets._interpolation.interpolator import native_choice
from samplets._object import Savable, State
from samplets._outputs import frozen
from samplets._progress import run
from samplets.kernels import Kernel, KernelLike, _as_kernel, _from_native


class _Table(Savable):
    """A frozen data class of arrays."""

    def __post_init__(self) -> None:
        for value in self._state().values():
            if isinstance(value, np.ndarray):
                frozen(value)

    def _state(self) -> State:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False, repr=False)
class Variogram(_Table, tag="Variogram"):
    """The result of `variogram`, with an entry for each bin.

    Attributes
    ----------
    edges
        A bin reaches from one up to the next, without that.
    lags, semivariance
        The mean distance of its pairs, and the estimate. An empty bin has its centre, and NaN.
    counts, shares
        The pairs that were used; and the share of all pairs in the bin that they are expected to
        be, which is 1 unless they are `sampled`.
    direction
        A unit vector, or None for all.
    """

    edges: Array
    lags: Array
    semivariance: Array
    counts: Indices
    shares: Array
    direction: Array | None

    @property
    def sampled(self) -> bool:
        return bool((self.shares < 1).any())

    def fit(
        self,
        kernel: KernelLike,
        noise: float | None = None,
        *,
        fixed: Names = None,
        free: Names = None,
        bounds: Bounds = None,
    ) -> tuple[Kernel, float]:
        """The kernel and the noise for which ``noise + k(0) - k(lag)`` fits best.

        That is least squares with Cressie's weights: the pairs over the model's square. The kernel
        gives the form; each of its `parts` has one length scale. A `noise` that is given stays. The
        other options are those of `GaussianProcess.fit`.
        """
        start, known = _as_kernel(kernel), optional_number(noise, "noise")
        each = None if known is None else np.array([known])
        options = native_options(each, False, None, "ml", fixed, free, bounds)
        fitted, found, warning = _core.fit_variogram(
            self.lags, self.semivariance, self.counts, self.shares, start._native, options
        )
        warn(warning)
        return _from_native(fitted, start), found

    def __repr__(self) -> str:
        pairs = f"{'a sample of' if self.sampled else 'all'} {self.counts.sum():,} pairs"
        return f"<Variogram of {len(self.lags)} bins up to {self.edges[-1]:.4g}, from {pairs}>"


@dataclass(frozen=True, eq=False, repr=False)
class VariogramMap(_Table, tag="VariogramMap"):
    """The result of `variogram_map`.

    Entry ``[i, j]`` of `semivariance` and `counts` is for steps of about ``lags[i]`` along axis 0
    and ``lags[j]`` along axis 1. `share` is that of the pairs which were used.
    """

    lags: Array
    semivariance: Array
    counts: Indices
    share: float


def variogram(
    points: ArrayLike,
    values: ArrayLike,
    bins: int | ArrayLike = 15,
    *,
    max_lag: Any = None,
    estimator: str = "classical",
    direction: ArrayLike | None = None,
    tolerance: float = 22.5,
    bandwidth: Any = None,
    degree: int = 0,
    covariates: ArrayLike | None = None,
    max_pairs: float | None = None,
    rng: Seed = None,
    nan_policy: str = "raise",
    progress: bool = False,
) -> Variogram:
    """Half the mean squared difference of the values, by the distance between their points.

    Parameters
    ----------
    bins : int or array
        Their edges; or a count of equal ones up to `max_lag`, which by default is a third of the
        diagonal of the points' box.
    estimator : {"classical", "robust"}
        The second is that of Cressie and Hawkins, which outliers move less.
    direction : float or (d,) array, optional
        Degrees from axis 0 towards axis 1, as a kernel's `rotation`; or a vector. Only pairs count
        that lie within `tolerance` degrees of it, and within `bandwidth` of its line.
    degree, covariates
        A trend that is fitted by least squares, and removed first.
    max_pairs : float, optional
        Beyond about so many pairs in reach, a sample of that size counts, drawn with `rng`. By
        default all count up to 2e9, which takes seconds, and else 3e8. ``np.inf`` counts all.

    Examples
    --------
    >>> v = variogram([0, 1, 2, 3], [0.0, 2.0, 0.0, 2.0], bins=[0.5, 1.5, 2.5])
    >>> v.semivariance, v.counts
    (array([2., 0.]), array([3, 2]))
    """
    data = as_data(points, values, nan_policy, covariates)
    unit = _as_direction(direction, data.points.shape[1])
    width = np.inf if bandwidth is None else as_span(bandwidth, "bandwidth")
    line = np.empty(0) if unit is None else unit, as_number(tolerance, "tolerance"), width
    options = _options(bins, max_lag, estimator, line, degree, max_pairs, rng)
    found = run(
        progress,
        _core.variogram,
        data.points,
        data.values,
        options,
        data.covariates,
        _core.Lags.usual,
    )
    return Variogram(*found, direction=None if unit is None else unit / np.linalg.norm(unit))  # type: ignore[misc]


def variogram_map(
    points: ArrayLike,
    values: ArrayLike,
    bins: int = 10,
    *,
    max_lag: Any = None,
    estimator: str = "classical",
    degree: int = 0,
    covariates: ArrayLike | None = None,
    max_pairs: float | None = None,
    rng: Seed = None,
    nan_policy: str = "raise",
    progress: bool = False,
) -> VariogramMap:
    """`variogram` by the step along the first two axes, which shows any anisotropy.

    There are `bins` cells on each side of zero. Along further axes, a pair lies within half a cell.
    """
    data = as_data(points, values, nan_policy, covariates)
    options = _options(bins, max_lag, estimator, (np.empty(0), 90, np.inf), degree, max_pairs, rng)
    return VariogramMap(
        *run(progress, _core.variogram_map, data.points, data.values, options, data.covariates)
    )


def _as_direction(given: ArrayLike | None, dimension: int) -> Array | None:
    if given is None or np.ndim(given) > 0:
        return None if given is None else as_one_or_each(given, "direction")
    angle = as_number(given, "direction")
    if dimension < 2 or not np.isfinite(angle):
        raise ValueError(f"direction must be finite, and needs two coordinates, got {angle}")
    return np.r_[cosdg(angle), sindg(angle), np.zeros(dimension - 2)]


def _options(
    bins: int | ArrayLike,
    max_lag: Any,
    estimator: str,
    line: tuple[Array, float, float],
    degree: int,
    max_pairs: float | None,
    rng: Seed,
) -> Any:
    counted = np.ndim(bins) == 0
    if not counted and np.size(bins) < 2:
        raise ValueError("bins must be a count, or at least two edges")
    return _core.VariogramOptions(
        np.empty(0) if counted else as_spans(bins, "bins"),
        as_integer(bins, "bins") if counted else 1,
        None if max_lag is None else as_span(max_lag, "max_lag"),
        native_choice(_core.VariogramEstimator, estimator, "estimator"),
        *line,
        as_integer(degree, "degree"),
        optional_number(max_pairs, "max_pairs"),
        as_seed(rng),
    )
