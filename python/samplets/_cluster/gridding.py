"""Interpolation of more points than one worker holds, by overlapping tiles."""

import math
from collections.abc import Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray
from numpy.typing import NDArray

from samplets import _core
from samplets._cluster.evaluation import Parcel, grid_chunks, lazy_grid
from samplets._cluster.inputs import as_lazy, as_lazy_points, named_axes
from samplets._cluster.tiles import Tile, chances, margin_for
from samplets._errors import warn
from samplets._inputs import Array, as_array, as_integer, as_number, require_choice
from samplets._interpolation.interpolator import Interpolator
from samplets._maps.field import Field
from samplets.kernels import Kernel, KernelLike, _as_kernel

_OVERLAPS = 0.2, 0.5, 1.3, 3.0  # the points that a tile takes from outside, per `tile_points`


def interpolate(
    points: Any,
    values: Any,
    kernel: KernelLike,
    grid: Any,
    dims: Sequence[str] | None = None,
    *,
    smoothing: float = 0.0,
    degree: int | None = None,
    rtol: float = 1e-3,
    tile_points: int = 250_000,
    nan_policy: str = "raise",
) -> xarray.DataArray:
    """What an `Interpolator` of all the points gives on a grid, as a lazy `xarray.DataArray`.

    Tiles are fitted at once, each to its own points and a thinning sample of all others, and stay
    on the workers. Where neighbours disagree, both are fitted again with more. The attribute
    "disagreement" is the largest that is left, and "tiles" their number.

    Parameters
    ----------
    points, values : Dask arrays or data frames, of shape (n, d) and (n,)
    grid, dims
        As in `on_grid`. Each axis must rise or fall.
    rtol : float
        Bounds the difference between neighbours along their seam, relative to the standard
        deviation of the values. A miss gives an `AccuracyWarning`.
    tile_points : int
        The most that a tile owns. With its widest overlap it has four times as many, at about
        1 kB each while it is fitted.
    nan_policy : {"raise", "omit"}
    """
    labels, axes = named_axes(grid, dims)
    for name, axis in zip(labels, axes, strict=True):
        steps = np.diff(axis)
        if len(axis) == 0 or not np.isfinite(axis).all() or not (all(steps > 0) or all(steps < 0)):
            raise ValueError(f"the axis {name!r} must be finite and not empty, and rise or fall")
    require_choice(nan_policy, ("raise", "omit"), "nan_policy")
    rtol, most = as_number(rtol, "rtol"), as_integer(tile_points, "tile_points")
    if not 0 < rtol < 1 or most < 100:
        raise ValueError(
            f"rtol must lie between 0 and 1, and tile_points be 100 or more, got {rtol} and {most}"
        )
    x, y = as_lazy_points(points, "points", len(axes)), as_lazy(values, "values")
    if y.shape != x.shape[:1]:
        raise ValueError(f"values must have shape ({len(x)},), got {y.shape}")
    options = _as_kernel(kernel), as_number(smoothing, "smoothing"), degree, min(rtol / 100, 1e-6)
    tiling = _Tiling(x, y, nan_policy == "omit", most, options)
    worst = tiling.fit(axes, rtol)
    attributes = {"disagreement": worst, "tiles": len(tiling.models)}
    return xarray.DataArray(
        tiling.raster(tiling.root, axes), labels, list(labels), attrs=attributes
    )


class _Tiling:
    def __init__(
        self, x: da.Array, y: da.Array, omit: bool, most: int, options: tuple[Any, ...]
    ) -> None:
        pairs = zip(x.to_delayed().flat, y.rechunk(x.chunks[:1]).to_delayed().flat, strict=True)
        self._parts = [dask.delayed(_rows)(*pair, omit) for pair in pairs]
        share = min(max(2000 / most, 20_000 / max(len(x), 1)), 1e6 / max(len(x), 1), 1)
        drawn = [dask.delayed(_drawn)(part, share, (i,)) for i, part in enumerate(self._parts)]
        sample = np.concatenate(dask.compute(*drawn))
        if len(sample) == 0:
            raise ValueError("points must not be empty, nor all omitted")
        self._sample, self._most, self._options = sample[:, :-1], share * most, options
        self._spread = float(sample[:, -1].std()) or float(np.abs(sample[:, -1]).max()) or 1.0
        self._scales = _scales(options[0], x.shape[1])
        self.root = Tile(np.full(x.shape[1], -np.inf), np.full(x.shape[1], np.inf))
        self.root.split(self._sample, self._most, self._scales)
        self.models: dict[Tile, Any] = {}

    def fit(self, axes: list[Array], rtol: float) -> float:
        tiles = list(self.root.leaves())
        shown = [tile for tile in tiles if all(map(len, tile.own(axes)))]
        others = [tile for tile in tiles if tile not in shown]
        seams = {
            (a, b): a.seam(b, axes)
            for i, a in enumerate(shown)
            for b in shown[i + 1 :] + others
            if a.touches(b)
        }
        overlap = {tile: 0 for pair in (shown, *seams) for tile in pair}
        apart: dict[tuple[Tile, Tile], float] = {}
        fresh = list(overlap)
        while fresh:
            fits = [self._fitted(tile, tiles.index(tile), overlap[tile]) for tile in fresh]
            self.models.update(zip(fresh, dask.persist(*fits), strict=True))
            touched = [pair for pair in seams if pair[0] in fresh or pair[1] in fresh]
            sides = [[dask.delayed(_at)(self.models[t], seams[p]) for t in p] for p in touched]
            for pair, (a, b) in zip(touched, dask.compute(*sides), strict=True):
                apart[pair] = float(np.abs(a - b).max()) / self._spread
            failing = {tile for pair in seams if apart[pair] > rtol for tile in pair}
            fresh = [t for t in overlap if t in failing and overlap[t] + 1 < len(_OVERLAPS)]
            overlap.update({tile: overlap[tile] + 1 for tile in fresh})
        texts = dask.compute(*map(dask.delayed(_warning), self.models.values()))
        warn(next(filter(None, texts), ""))
        worst = max(apart.values(), default=0.0)
        if worst > rtol:
            place = seams[max(apart, key=apart.__getitem__)].mean(axis=0)
            warn(
                f"tiles disagree by {worst:.2g} of the values' spread on the seam through {place}, "
                f"above rtol = {rtol}; raise tile_points or rtol, or take a rougher kernel"
            )
        return worst

    def _fitted(self, tile: Tile, number: int, overlap: int) -> Any:
        extra = _OVERLAPS[overlap] * self._most
        margin = margin_for(tile.distances(self._sample, self._scales), extra, len(self._scales))
        # Each tile draws for itself, or neighbours would agree in what both lack.
        box = tile.lower, tile.upper
        near = dask.delayed(_near)
        rows = [
            near(p, box, self._scales, margin, (i, 1 + number)) for i, p in enumerate(self._parts)
        ]
        return dask.delayed(_fit)(rows, dask.delayed(self._options, traverse=False))

    def raster(self, tile: Tile, axes: list[Array]) -> da.Array:
        if tile.halves is None:
            own = tile.own(axes)
            return lazy_grid(self.models[tile], own, grid_chunks(own, "auto", 1), np.empty(0))
        halves = [half for half in tile.halves if math.prod(map(len, half.own(axes))) > 0]
        order = -1 if axes[tile.axis][0] > axes[tile.axis][-1] else 1
        return da.concatenate([self.raster(half, axes) for half in halves[::order]], tile.axis)


def _scales(kernel: Kernel, dimension: int) -> Array:
    """The kernel's length along each axis, where it tells them plainly."""
    lengths = np.asarray(getattr(kernel, "length_scale", 1.0))
    plain = lengths.shape == (dimension,) and getattr(kernel, "rotation", None) is None
    return lengths if plain else np.ones(dimension)


def _rows(x: NDArray[Any], y: NDArray[Any], omit: bool) -> Array:
    rows = np.c_[
        as_array(x, "points", masked_as_nan=omit), as_array(y, "values", masked_as_nan=omit)
    ]
    if omit:
        return rows[np.isfinite(rows).all(axis=1)]
    _core.require_finite(rows, "each chunk of points and values")
    return rows


def _drawn(rows: Array, chance: Any, seed: tuple[int, ...]) -> Array:
    return rows[np.random.default_rng(seed).random(len(rows)) < chance]


def _near(
    rows: Array, box: tuple[Array, Array], scales: Array, margin: float, seed: tuple[int, ...]
) -> Array:
    distances = Tile(*box).distances(rows[:, :-1], scales)
    return _drawn(rows, chances(distances, margin, len(scales)), seed)


def _fit(parts: list[Array], options: tuple[Any, ...]) -> Parcel:
    rows = np.concatenate(parts)
    return Parcel(Field(Interpolator(rows[:, :-1], rows[:, -1], *options), False))


def _at(parcel: Parcel, x: Array) -> Array:
    return parcel.field.at(x, None)[0]


def _warning(parcel: Parcel) -> str:
    """A worker's own warnings reach only its log."""
    info = parcel.field._mean._native.info()
    return info.warning or info.data_warning
