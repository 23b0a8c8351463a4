"""Interpolation of more points than one worker holds, by overlapping tiles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray
from numpy.typing import NDArray

from samplets import _core
from samplets._cluster.evaluation import grid_chunks
from samplets._cluster.inputs import as_lazy, as_lazy_points, named_axes, read_doubles
from samplets._cluster.seams import reconcile
from samplets._cluster.tiling import Tiling, lazy_samples, sampling_share
from samplets._crs import crs_name, crs_of, same_crs, warn_of_geographic
from samplets._errors import warn
from samplets._inputs import Array, as_integer, as_number, require_choice
from samplets._interpolation.fills import (
    Ends,
    ends_of,
    warn_of_ends,
)
from samplets._interpolation.interpolator import Interpolator
from samplets._kernels.expression import KernelLike
from samplets._kernels.own import _as_kernel
from samplets._lazy import is_lazy_frame, require_same_order
from samplets.kernels import Kernel


def interpolate(
    points: Any,
    values: Any,
    kernel: KernelLike,
    grid: Any,
    dims: Sequence[str] | None = None,
    *,
    smoothing: Any = 0.0,
    degree: int | None = None,
    rtol: float = 1e-3,
    tile_points: int = 250_000,
    nan_policy: str = "raise",
    chunks: Any = "auto",
) -> xarray.DataArray:
    """Interpolate more points than one worker can hold onto a grid, by overlapping tiles.

    The result approximates what an `Interpolator` of all the points would give. Each tile is fitted
    to its own points, and to a sample of all others that thins with distance. Where neighbouring
    tiles disagree, both are fitted again with more. The call itself fits the tiles, which stay on
    the workers; only the grid is lazy.

    Parameters
    ----------
    points : (n, d) Dask array or data frame
        The coordinates of the n points, one row for each.
    values : (n,) Dask array or series
        The value at each point. Columns of one frame stay together with the points, however it was
        merged or sorted.
    kernel : Kernel or callable
        The kernel, from `samplets.kernels`.
    grid : dict, DataArray or Dataset
        The coordinates along each axis, as in ``{"x": xs, "y": ys}``. Each must rise or fall.
    dims : list of str, optional
        The names of the axes in the order of the points' columns, as in `on_grid`.
    smoothing : float, or (n,) Dask array or series
        How far the result may depart from the values, as in `samplets.Interpolator`.
    degree : int, optional
        The degree of a polynomial trend. By default it is the lowest that the kernel needs.
    rtol : float
        Bounds the difference between neighbouring tiles along their seam, relative to the standard
        deviation of the values. A miss gives an `AccuracyWarning`.
    tile_points : int
        The most points that belong to one tile. With its widest overlap it holds four times as
        many, at about 1 kB each while it is fitted.
    nan_policy : {"raise", "omit"}
        Whether rows with a NaN, infinite or masked entry are refused or left out.
    chunks : int, tuple or str
        The size of the result's chunks, as in `on_grid`. By default they follow the tiles.

    Returns
    -------
    values : xarray.DataArray
        The lazy grid. Its attribute "tiles" is their number, and "disagreement" the largest
        difference that is left at a seam.

    Examples
    --------
    >>> import dask.array
    >>> from samplets.kernels import ThinPlate
    >>> points = dask.array.from_array(np.random.default_rng(0).random((400, 2)), chunks=200)
    >>> axes = {"x": [0.25, 0.75], "y": [0.5]}
    >>> grid = samplets.dask.interpolate(points, points[:, 0], ThinPlate(), axes, tile_points=250)
    >>> grid.values.round(3)
    array([[0.25],
           [0.75]])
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
    _require_crs_of_grid(points, grid)
    require_same_order(points=points, values=values, smoothing=smoothing)
    omit, varies = nan_policy == "omit", np.ndim(smoothing) > 0
    x = as_lazy_points(points, "points", len(axes), gaps=omit)
    columns = {"values": values, "smoothing": smoothing} if varies else {"values": values}
    if isinstance(chunks, Mapping):
        chunks = tuple(chunks.get(name, "auto") for name in labels)
    sizes = None if chunks == "auto" else grid_chunks(axes, chunks, 1)
    uniform = None if varies else as_number(smoothing, "smoothing")
    options = _as_kernel(kernel), uniform, degree, min(rtol / 100, 1e-6)
    table, d = lazy_table(x, columns, omit), len(axes)
    share = sampling_share(len(table), most)
    parts, sample = _sampled(table, d, omit, share)
    _warn_of_geographic(points, sample[:, :d])
    spread = float(sample[:, d].std()) or float(np.abs(sample[:, d]).max()) or 1.0
    fit = partial(_fit, d, options)
    tiling = Tiling(parts, sample[:, :d], share * most, _scales(options[0], d), fit)
    apart = reconcile(tiling.root, axes, tiling.refit, rtol * spread)
    tiling.warn_of_fits()
    if (worst := apart.size / spread) > rtol:
        warn(
            f"tiles disagree by {worst:.2g} of the values' spread on the seam through "
            f"{apart.place}, above rtol = {rtol}; raise tile_points or rtol, or take a rougher "
            "kernel"
        )
    attributes = {"disagreement": worst, "tiles": len(tiling.models)}
    raster = tiling.raster(axes)
    raster = raster if sizes is None else raster.rechunk(sizes)
    return xarray.DataArray(raster, labels, list(labels), attrs=attributes)


def _require_crs_of_grid(points: Any, grid: Any) -> None:
    """An xarray grid tells its system in the attributes of a variable, by the CF conventions."""
    variables = getattr(grid, "variables", getattr(grid, "coords", {})).values()
    systems = [own.attrs["crs_wkt"] for own in variables if "crs_wkt" in own.attrs]
    if systems and (crs := crs_of(points)) is not None and not same_crs(crs, systems[0]):
        raise ValueError(
            f"points are in {crs_name(crs)}, but the grid is in another coordinate reference "
            f"system, {crs_name(systems[0])}; convert the points with to_crs"
        )


def _warn_of_geographic(points: Any, sample: Array) -> None:
    if (crs := crs_of(points)) is not None:
        series = type((points._meta if is_lazy_frame(points) else points).geometry)
        warn_of_geographic(series.from_xy(*sample.T[:2], crs=crs))


def lazy_table(x: da.Array, columns: dict[str, Any], omit: bool) -> da.Array:
    """The points with these columns beside them. As one array they are optimised together, so that
    what they share, such as a shuffle, runs once."""
    arguments = [x, "ij"]
    for name, given in columns.items():
        if (column := as_lazy(given, name, gaps=omit)).shape != x.shape[:1]:
            raise ValueError(f"{name} must have shape ({len(x)},), got {column.shape}")
        arguments += [column.rechunk(x.chunks[:1]), "i"]
    width = {"j": x.shape[1] + len(columns)}
    meta = np.empty((0, 0))
    return da.blockwise(_joined, "ij", *arguments, adjust_chunks=width, meta=meta, omit=omit)


def _sampled(table: da.Array, d: int, omit: bool, share: float) -> tuple[list[Any], Array]:
    """Its chunks, and a share of its rows. A row has `d` coordinates, and then its value."""
    chunks = table.to_delayed().ravel()
    parts = [dask.delayed(_rows)(chunk, omit) for chunk in chunks]
    starts = np.cumsum((0, *table.chunks[0]))
    ends = [dask.delayed(_ends)(chunk, d, int(starts[i])) for i, chunk in enumerate(chunks)]
    samples, ends = dask.compute(lazy_samples(parts, share), ends)
    sample = np.concatenate(samples)
    if len(sample) == 0:
        raise ValueError("points must not be empty, nor all omitted")
    warn_of_ends(ends)
    return parts, sample


def _scales(kernel: Kernel, dimension: int) -> Array:
    """The kernel's length along each axis, where it tells them plainly."""
    lengths = np.asarray(getattr(kernel, "length_scale", 1.0))
    plain = lengths.shape == (dimension,) and getattr(kernel, "rotation", None) is None
    return lengths if plain else np.ones(dimension)


def _joined(x: NDArray[Any], *columns: NDArray[Any], omit: bool) -> Array:
    names = zip(columns, ("values", "smoothing"), strict=False)
    return np.column_stack(
        [read_doubles(x, "points", omit), *(read_doubles(own, name, omit) for own, name in names)]
    )


def _ends(rows: Array, d: int, start: int) -> Ends:
    return ends_of(np.where(np.isfinite(rows).all(axis=1), rows[:, d], np.nan), start)


def _rows(rows: Array, omit: bool) -> Array:
    if omit:
        return rows[np.isfinite(rows).all(axis=1)]
    _core.require_finite(rows, "each chunk of points and values")
    return rows


def _fit(d: int, options: tuple[Any, ...], rows: Array) -> Interpolator:
    kernel, smoothing, *more = options
    smoothing = rows[:, d + 1] if smoothing is None else smoothing
    return Interpolator(rows[:, :d], rows[:, d], kernel, smoothing, *more)
