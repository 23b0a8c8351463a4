"""A covariate at the centres of other cells, by linear interpolation along each axis.

Only the part of it that the cells need is read. The result is a Dask array if the layer is one.
It is NaN beyond the layer's cells, and wherever a gap has weight.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from samplets._crs import full_turn, same_crs, transformer
from samplets._inputs import Array
from samplets._maps.axis import Axis, Stencil
from samplets._maps.reader import Layer

_STRIP = 2048  # places along an axis in one task
_BLOCK = 1 << 21  # places that are transformed at a time
_WINDOW = 1 << 24  # cells that are read at a time, unless few places need more
_FEW_PLACES = 1 << 12
_PROBES = 33  # along each side of a block, to find its window


def sampled(
    layer: Layer, axes: Mapping[str, Array], crs: Any, *, nearest: bool, lazy: bool = False
) -> Any:
    """On the grid of `axes`, which is in `crs`. Axes that the layer lacks have length 1.
    Classes need `nearest`, since between 1 and 3 there is no 2."""
    stored, dims, plane = layer.stored, list(layer.sources), layer.plane
    if any(len(axis) == 0 for axis in axes.values()):
        return np.empty(tuple(map(len, axes.values())))
    stored = stored.chunk("auto") if lazy and stored.chunks is None else stored
    source_crs = layer.grid.crs
    if crs is not None and layer.grid.is_lonlat and full_turn(crs) is None:
        source_crs = "EPSG:4326"
    warped = bool(plane and crs and source_crs) and not same_crs(crs, source_crs)
    own = _axes(layer, layer.grid.period or (None if warped else full_turn(crs)))
    own = {dim: replace(axis, nearest=nearest) for dim, axis in own.items()}

    stencils = {}
    for i, dim in enumerate(dims):
        if dim not in own and stored.shape[i] != len(axes[dim]):
            raise ValueError(f"covariates have no coordinates along {dim}, and another length")
        if dim in own and not (warped and plane and dim in plane):
            stencils[i] = own[dim].stencil(axes[dim])
            if np.isnan(stencils[i].weight).all():
                raise ValueError(
                    f"the covariates cover no cell of the raster along {dim}; check their place "
                    "and crs"
                )
    if warped and plane:
        east, north = plane
        warp = _Warp(
            crs, source_crs, (own[east], own[north]), (dims.index(east), dims.index(north))
        )
        values = _warped(layer, stored, stencils, warp, axes[east], axes[north])
    else:
        values = _separable(layer, stored, stencils)
    return values[tuple(slice(None) if dim in dims else None for dim in axes)]


def _axes(layer: Layer, period: float | None) -> dict[str, Axis]:
    plane = layer.plane
    found = {
        dim: layer.grid.axis(source, period if plane and dim == plane[0] else None)
        for dim, source in layer.sources.items()
        if source is not None
    }
    if plane and period and found[plane[0]].closed:
        found[plane[1]] = found[plane[1]].to_poles(period / 4)
    return found


def _separable(layer: Layer, stored: Any, stencils: dict[int, Stencil]) -> Any:
    """Interpolated along the axes that have a stencil."""
    needed = {i: np.union1d(own.below, own.above) for i, own in stencils.items()}
    window = [slice(None)] * stored.ndim
    for i, cells in needed.items():
        window[i] = slice(cells[0], cells[-1] + 1)
    values = stored[tuple(window)].data
    for i, cells in needed.items():
        if len(cells) < values.shape[i]:
            values = values[(*[slice(None)] * i, cells - cells[0])]
    values = _mapped(layer.packing.values, values, values.shape, ())
    for i, stencil in stencils.items():
        below, above = np.searchsorted(needed[i], [stencil.below, stencil.above])
        values = _along(values, i, Stencil(below, above, stencil.weight))
    return values


def _along(values: Any, axis: int, stencil: Stencil) -> Any:
    before, count = [slice(None)] * axis, len(stencil.weight)
    if count == values.shape[axis] and np.all(stencil.weight == 0):
        for step in 1, -1:
            if np.array_equal(stencil.below[::step], np.arange(count)):
                return values[(*before, slice(None, None, step))]
    if isinstance(values, np.ndarray):
        return _linear(axis, stencil, values)
    strips = []
    for start in range(0, count, _STRIP):
        some = slice(start, start + _STRIP)
        below, above = stencil.below[some], stencil.above[some]
        first, last = min(below.min(), above.min()), max(below.max(), above.max())
        function = partial(
            _linear, axis, Stencil(below - first, above - first, stencil.weight[some])
        )
        shape = (*values.shape[:axis], len(below), *values.shape[axis + 1 :])
        strips.append(_mapped(function, values[(*before, slice(first, last + 1))], shape, (axis,)))
    return np.concatenate(strips, axis)


def _linear(axis: int, stencil: Stencil, values: Array) -> Array:
    below, above = values.take(stencil.below, axis), values.take(stencil.above, axis)
    return below + stencil.weight.reshape(-1, *[1] * (values.ndim - axis - 1)) * (above - below)


def _mapped(function: Any, values: Any, shape: tuple[int, ...], whole: tuple[int, ...]) -> Any:
    """`function` gives that shape, and needs all of the `whole` axes at once."""
    if not hasattr(values, "map_blocks"):
        return function(values)
    values = values.rechunk(dict.fromkeys(whole, -1))
    chunks = tuple((shape[i],) if i in whole else own for i, own in enumerate(values.chunks))
    return values.map_blocks(function, chunks=chunks, meta=np.empty((0,) * values.ndim))


class _Warp:
    """From places in one system to the cells of a layer in another."""

    def __init__(
        self, crs: Any, layer_crs: Any, axes: tuple[Axis, Axis], positions: tuple[int, int]
    ) -> None:
        self.transformer = transformer(crs, layer_crs)
        self.axes, self.positions = axes, positions  # of east and north, in the layer

    def places(self, xs: Array, ys: Array) -> list[Array]:
        moved = self.transformer.transform(*np.meshgrid(xs, ys, indexing="ij"))
        return [axis.turned(own) for axis, own in zip(self.axes, moved, strict=True)]

    def windows(self, xs: Array, ys: Array) -> list[slice]:
        """Found from a few places, so that a lazy result costs little until it is computed.
        Those between stray by less than the step from one to the next."""
        probes = self.places(*(np.linspace(own.min(), own.max(), _PROBES) for own in (xs, ys)))
        found = []
        for axis, places in zip(self.axes, probes, strict=True):
            low, high = -np.inf, np.inf
            if np.isfinite(places).all():
                step = max(np.abs(np.diff(places, axis=i)).max() for i in (0, 1))
                low, high = places.min() - step, places.max() + step
            found.append(axis.window(low, high))
        return found

    def bilinear(self, xs: Array, ys: Array, windows: list[slice], values: Array) -> Array:
        values = np.moveaxis(values, self.positions, (-2, -1))
        east, north = (
            _within(axis.stencil(places), window)
            for axis, places, window in zip(self.axes, self.places(xs, ys), windows, strict=True)
        )
        below, above = (
            (1 - east.weight) * values[..., east.below, row]
            + east.weight * values[..., east.above, row]
            for row in (north.below, north.above)
        )
        return np.moveaxis(below + north.weight * (above - below), (-2, -1), self.positions)


def _within(stencil: Stencil, window: slice) -> Stencil:
    cells = np.where(np.isnan(stencil.weight), window.start, [stencil.below, stencil.above])
    if cells.min() < window.start or cells.max() >= window.stop:
        raise ValueError("a covariate's projection is too distorted here; reproject it first")
    return Stencil(cells[0] - window.start, cells[1] - window.start, stencil.weight)


def _warped(
    layer: Layer, stored: Any, stencils: dict[int, Stencil], warp: _Warp, xs: Array, ys: Array
) -> Any:
    """In halves, until both the places and their window are small."""
    windows, count = warp.windows(xs, ys), len(xs) * len(ys)
    cells = np.prod([window.stop - window.start for window in windows])
    if count > _BLOCK or (cells > _WINDOW and count > _FEW_PLACES):
        along = int(len(ys) > len(xs))
        halves = [
            _warped(layer, stored, stencils, warp, *((xs, half) if along else (half, ys)))
            for half in np.array_split((xs, ys)[along], 2)
        ]
        return np.concatenate(halves, warp.positions[along])
    index = [slice(None)] * stored.ndim
    index[warp.positions[0]], index[warp.positions[1]] = windows
    values = _separable(layer, stored[tuple(index)], stencils)
    shape = list(values.shape)
    shape[warp.positions[0]], shape[warp.positions[1]] = len(xs), len(ys)
    return _mapped(partial(warp.bilinear, xs, ys, windows), values, tuple(shape), warp.positions)
