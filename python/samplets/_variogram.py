"""Empirical variograms, and models fitted to them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from samplets import _core
from samplets._display import card, counted, table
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
    require_type,
)
from samplets._interpolation.data import as_data
from samplets._interpolation.interpolator import native_choice
from samplets._kernels.coregional import as_joint_noise
from samplets._kernels.estimated import _from_native, joint_from_native, structure_starts
from samplets._kernels.expression import KernelLike
from samplets._kernels.own import _as_kernel
from samplets._object import Savable, State
from samplets._outputs import frozen
from samplets._progress import run
from samplets.kernels import Kernel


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
    """An empirical variogram, with an entry for each bin of distances.

    `variogram` makes one, and `samplets.plot.variogram` draws it. For k variables, `semivariance`,
    `counts` and `shares` have the shape (bins, k, k). Then ``v[i, j]`` is the cross-variogram of
    two of them, and ``v[i, i]`` the direct variogram of one.

    Attributes
    ----------
    edges : (bins + 1,) array
        The edges of the bins. A bin includes its lower edge, but not its upper one.
    lags : (bins,) array
        The mean distance of the pairs in each bin. An empty bin has its centre.
    semivariance : (bins,) array
        Half the mean squared difference of the values in those pairs. An empty bin has NaN.
    counts : (bins,) array
        The number of pairs that were used.
    shares : (bins,) array
        The share of all pairs in each bin that those are expected to be. It is 1 unless they are
        `sampled`.
    direction : (d,) array or None
        The direction of the pairs as a unit vector, or None if all directions count.

    Examples
    --------
    >>> v = samplets.variogram([0, 1, 2, 3], [0.0, 1.0, 2.0, 3.0], bins=[0.5, 1.5, 2.5])
    >>> v.lags, v.semivariance, v.sampled
    (array([1., 2.]), array([0.5, 2. ]), False)
    """

    edges: Array
    lags: Array
    semivariance: Array
    counts: Indices
    shares: Array
    direction: Array | None
    _pair_lags: Array | None = None  # of several variables, in the shape of the semivariance

    @property
    def sampled(self) -> bool:
        """Whether there were so many pairs that only a random sample of them was used."""
        return bool((self.shares < 1).any())

    def __getitem__(self, pair: tuple[int, int]) -> Variogram:
        if self._pair_lags is None or not isinstance(pair, tuple) or len(pair) != 2:
            raise TypeError("only a variogram of several variables has entries, as in v[0, 1]")
        at = slice(None), *pair
        own = {name: getattr(self, name)[at] for name in ("semivariance", "counts", "shares")}
        return replace(self, lags=self._pair_lags[at], _pair_lags=None, **own)

    def _as_native(self) -> Any:
        if self._pair_lags is not None:
            each = range(self.counts.shape[1])
            return [[self[i, j]._as_native() for j in each] for i in each]
        direction = np.empty(0) if self.direction is None else self.direction
        table = self.edges, self.lags, self.semivariance, self.counts, self.shares
        return _core.Variogram(*table, direction)

    def fit(
        self,
        kernel: KernelLike,
        noise: ArrayLike | None = None,
        *,
        fixed: Names = None,
        free: Names = None,
        bounds: Bounds = None,
        also: Variogram | Iterable[Variogram] = (),
    ) -> tuple[Kernel, Any]:
        """Fit a model to the variogram, and return its kernel and its nugget.

        The model is ``noise + k(0) - k(lag)``. It is fitted by least squares with Cressie's
        weights, which are each bin's pairs over the square of the model.

        Parameters
        ----------
        kernel : Kernel
            The form of the model, such as ``Spherical()`` or a sum of kernels. Each of its `parts`
            has one length scale. If all the variograms have a direction, it may have one for each
            axis, and a rotation.
        noise : float or array, optional
            The nugget, if it is to stay fixed. Several variables may have one each, or a matrix.
        fixed : str or list of str, optional
            The names of parameters that keep the kernel's values, such as "length_scale".
            `GaussianProcess.fit` lists the names.
        free : str or list of str, optional
            The names of parameters to fit that would otherwise stay: "nu" and "exponent".
        bounds : dict, optional
            Limits for the parameters, as in ``{"length_scale": (10, 500)}``.
        also : Variogram or list of Variogram
            Variograms of other directions, which are fitted together with this one.

        Returns
        -------
        kernel : Kernel
            The kernel with its fitted parameters. For several variables it is a valid sum of
            `Coregional` kernels.
        noise : float or (k, k) array
            The nugget. `GaussianProcess` takes both as they are.

        Examples
        --------
        >>> from samplets.kernels import Exponential
        >>> x = np.linspace(0, 50, 500)
        >>> y = samplets.RandomField(Exponential(2.0)).sample(x, rng=1)[:, 0]
        >>> kernel, noise = samplets.variogram(x, y, max_lag=6).fit(Exponential())
        >>> bool(1 < kernel.length_scale < 4)
        True
        """
        start, given = (
            _as_kernel(kernel),
            [self, *([also] if isinstance(also, Variogram) else also)],
        )
        for other in given:
            require_type(other, Variogram, "each of also")
            if other.counts.shape[1:] != self.counts.shape[1:]:
                raise ValueError("variograms that are fitted together must have the same variables")
        tables = [v._as_native() for v in given]
        if self._pair_lags is None:
            each = None if noise is None else np.array([as_number(noise, "noise")])
            options = native_options(each, False, None, "ml", fixed, free, bounds)
            fitted, found, warning = _core.fit_variograms(tables, start._native, options)
            warn(warning)
            return _from_native(fitted, start), found
        each, matrix = (None, np.empty((0, 0))) if noise is None else as_joint_noise(noise)
        options, starts = (
            native_options(each, False, None, "ml", fixed, free, bounds),
            structure_starts(start),
        )
        forms = [form._native for form in starts]
        fitted, found, warning = _core.fit_cross_variograms(tables, forms, options, matrix)
        warn(warning)
        return joint_from_native(fitted, [*starts]), found

    def __repr__(self) -> str:
        pairs = (
            f"{'a sample of' if self.sampled else 'all'} {self.counts.sum(axis=0).max():,} pairs"
        )
        return f"<Variogram of {len(self.lags)} bins up to {self.edges[-1]:.4g}, from {pairs}>"

    def _repr_html_(self) -> str:
        """Of several variables, it shows the direct variograms."""
        several = self.counts.ndim > 1
        each = [self[i, i] for i in range(self.counts.shape[1])] if several else [self]
        header = ["distances", "mean lag"]
        rows = [
            [f"{low:.4g} to {high:.4g}", f"{lag:.4g}"]
            for low, high, lag in zip(self.edges[:-1], self.edges[1:], self.lags, strict=True)
        ]
        for i, one in enumerate(each):
            header += [name + f" of {i}" * several for name in ("semivariance", "pairs")]
            for row, value, count in zip(rows, one.semivariance, one.counts, strict=True):
                row += [f"{value:.4g}" if count else "", f"{count:,}"]
        title = f"Variogram of {counted(len(each), 'variable')}"
        if self.direction is not None:
            title += f" along ({', '.join(f'{step:.2g}' for step in self.direction)})"
        return card(title + ", from a sample of the pairs" * self.sampled, table(header, rows))


@dataclass(frozen=True, eq=False, repr=False)
class VariogramMap(_Table, tag="VariogramMap"):
    """The semivariance by the step between two points, as `variogram_map` gives it.

    `samplets.plot.variogram_map` draws it.

    Attributes
    ----------
    lags : 1-D array
        The steps at the centres of the cells, from negative to positive. Both axes have the same.
    semivariance : 2-D array
        Entry ``[i, j]`` is for steps of about ``lags[i]`` along axis 0 and ``lags[j]`` along axis
        1.
    counts : 2-D array
        The number of pairs that were used in each cell.
    share : float
        The share of all pairs that was used. It is below 1 if they were sampled.

    Examples
    --------
    >>> points = np.random.default_rng(0).random((300, 2))
    >>> v = samplets.variogram_map(points, points[:, 0], bins=2)
    >>> v.lags.shape, v.semivariance.shape
    ((5,), (5, 5))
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
    """The empirical variogram: how much values differ, by the distance between their points.

    For each bin of distances, it is half the mean squared difference over all pairs of points.
    `Variogram.fit` fits a model to it.

    Parameters
    ----------
    points : (n, d) or (n,) array
        The coordinates of the n points, one row for each.
    values : (n,) or (n, k) array
        The value at each point. Several columns give their direct and cross-variograms.
    bins : int or array
        The number of equal bins up to `max_lag`, or the edges of the bins.
    max_lag : float or time span, optional
        The distance at which equal bins end. By default it is a third of the diagonal of the
        points' bounding box.
    estimator : {"classical", "robust"}
        The classical mean of squares, or the estimator of Cressie and Hawkins, which is less
        sensitive to outliers.
    direction : float or (d,) array, optional
        Uses only the pairs that lie along this direction. It is in degrees from axis 0 towards axis
        1, like a kernel's `rotation`, or a vector.
    tolerance : float
        By how many degrees a pair may depart from the `direction`.
    bandwidth : float, optional
        How far a pair may lie from the line of the `direction`. By default there is no limit.
    degree : int
        The degree of a polynomial trend that is fitted by least squares and removed first.
    covariates : (n, c) or (n,) array, optional
        Other quantities at the points, which are removed as further terms of that trend.
    max_pairs : float, optional
        If more than about this many pairs are in reach, a random sample of that size is used. By
        default all are used up to 2e9, which takes seconds, and beyond that 3e8. ``np.inf`` always
        uses all.
    rng : int or numpy.random.Generator, optional
        The seed or source of that sample.
    nan_policy : {"raise", "omit", "omit_cells"}
        What to do with NaN, infinite and masked entries. "raise" refuses them, and "omit" leaves
        out their rows. Pass "omit_cells" if not all variables were measured at each point.
    progress : bool
        Whether to show progress bars.

    Examples
    --------
    >>> v = samplets.variogram([0, 1, 2, 3], [0.0, 2.0, 0.0, 2.0], bins=[0.5, 1.5, 2.5])
    >>> v.semivariance, v.counts.tolist()
    (array([2., 0.]), [3, 2])
    """
    data = as_data(points, values, nan_policy, covariates)
    unit = _as_direction(direction, data.points.shape[1])
    width = np.inf if bandwidth is None else as_span(bandwidth, "bandwidth")
    line = np.empty(0) if unit is None else unit, as_number(tolerance, "tolerance"), width
    options = _options(bins, max_lag, estimator, line, degree, max_pairs, rng)
    unit = None if unit is None else unit / (np.linalg.norm(unit) or 1)
    if data.values.shape[1] > 1:
        arguments = data.points, data.values, options, data.covariates
        return _of_several(run(progress, _core.cross_variograms, *arguments), unit)
    found = run(
        progress,
        _core.variogram,
        data.points,
        data.values,
        options,
        data.covariates,
        _core.Lags.usual,
    )
    return Variogram(*found, direction=unit)  # type: ignore[misc]


def _of_several(table: list[list[Any]], direction: Array | None) -> Variogram:
    entries = [[entry.arrays() for entry in row] for row in table]
    lags, semivariance, counts, shares = (
        np.moveaxis(np.array([[entry[i] for entry in row] for row in entries]), -1, 0)
        for i in range(1, 5)
    )
    mean_lags = np.average(lags, axis=(1, 2), weights=counts / shares + 1e-300)
    return Variogram(entries[0][0][0], mean_lags, semivariance, counts, shares, direction, lags)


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
    """The variogram by the step along the first two axes, which shows any anisotropy.

    Along further axes, it uses only the pairs that lie within half a cell of each other.

    Parameters
    ----------
    points : (n, d) array
        The coordinates of the n points, in two or more dimensions.
    values : (n,) array
        The value at each point.
    bins : int
        The number of cells on each side of the step zero.
    max_lag : float or time span, optional
        How far the map reaches along each axis. By default it is a third of the diagonal of the
        points' bounding box.
    estimator : {"classical", "robust"}
        The classical mean of squares, or the estimator of Cressie and Hawkins, which is less
        sensitive to outliers.
    degree : int
        The degree of a polynomial trend that is fitted by least squares and removed first.
    covariates : (n, c) or (n,) array, optional
        Other quantities at the points, which are removed as further terms of that trend.
    max_pairs : float, optional
        If more than about this many pairs are in reach, a random sample of that size is used. By
        default all are used up to 2e9, which takes seconds, and beyond that 3e8. ``np.inf`` always
        uses all.
    rng : int or numpy.random.Generator, optional
        The seed or source of that sample.
    nan_policy : {"raise", "omit"}
        Whether rows with a NaN, infinite or masked entry are refused or left out.
    progress : bool
        Whether to show progress bars.

    Examples
    --------
    These values change along axis 0 only:

    >>> points = np.random.default_rng(0).random((300, 2))
    >>> v = samplets.variogram_map(points, points[:, 0], bins=2)
    >>> bool(v.semivariance[4, 2] > 10 * v.semivariance[2, 4])
    True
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
