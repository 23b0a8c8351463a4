"""Where a raster's cells lie, and other rasters at those cells."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import rioxarray
import xarray
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.transform import Affine

from samplets._inputs import Array, as_array, as_one_or_each


@dataclass(frozen=True)
class Layout:
    """North is up: rows run from north to south."""

    west: float
    north: float
    steps: tuple[float, float]
    shape: tuple[int, int]  # rows, columns
    crs: Any
    centres: tuple[Array, Array] | None = None  # of a model raster, which must match to the bit

    @property
    def axes(self) -> tuple[Array, Array]:
        """The centres along x and y."""
        return self.centres or (
            self.west + self.steps[0] * (np.arange(self.shape[1]) + 0.5),
            self.north - self.steps[1] * (np.arange(self.shape[0]) + 0.5),
        )

    def referenced(self, data: Any) -> Any:
        """With the metadata by which GDAL places it."""
        transform = Affine(self.steps[0], 0, self.west, 0, -self.steps[1], self.north)
        if self.crs is not None:
            data = data.rio.write_crs(self.crs)
        return data.rio.write_coordinate_system().rio.write_transform(transform)


def as_crs(given: Any) -> Any:
    try:
        return None if given is None else CRS.from_user_input(given)
    except ValueError as error:
        raise ValueError(f"crs is no coordinate reference system: {error}") from None


def by_spacing(spacing: Any, bounds: Any, sites: Array, crs: Any) -> Layout:
    steps = as_one_or_each(spacing, "spacing")
    if len(steps) not in (1, 2) or not np.all((steps > 0) & np.isfinite(steps)):
        raise ValueError(f"spacing must be one or two positive numbers, got {spacing!r}")
    steps = np.broadcast_to(steps, 2)
    with np.errstate(over="ignore", invalid="ignore"):
        if bounds is None:  # on multiples of the spacing, so that neighbouring maps line up
            lower = np.floor(sites.min(axis=0) / steps) * steps
            upper = np.maximum(np.ceil(sites.max(axis=0) / steps) * steps, lower + steps)
        else:
            corners = as_array(bounds, "bounds").ravel()
            lower, upper = corners[:2], corners[2:]
            if len(corners) != 4 or not np.all(np.isfinite(corners)) or np.any(lower >= upper):
                raise ValueError(f"bounds must be (west, south, east, north), got {bounds!r}")
        counts = np.maximum(np.ceil((upper - lower) / steps - 1e-6), 1)
    if not np.all(counts < 1e15):
        raise MemoryError(f"a spacing of {spacing!r} gives too many cells; raise it")
    shape = int(counts[1]), int(counts[0])
    return Layout(float(lower[0]), float(upper[1]), (float(steps[0]), float(steps[1])), shape, crs)


def opened(given: Any, name: str) -> Any:
    """With the spatial dimensions named x and y, and NaN for no data."""
    if isinstance(given, str | os.PathLike):
        with rioxarray.open_rasterio(given, masked=True, mask_and_scale=True) as file:
            given = file.load()
    if not isinstance(given, xarray.DataArray | xarray.Dataset):
        raise TypeError(f"{name} must be an xarray object or a file, got {type(given).__name__}")
    for x, y in ("x", "y"), ("lon", "lat"), ("longitude", "latitude"):
        if x in given.dims and y in given.dims:
            break
    else:
        x, y = given.rio.x_dim, given.rio.y_dim
    if x not in given.coords or y not in given.coords:
        raise ValueError(f"{name} must have coordinates along {x} and {y}; it may be rotated")
    return given.rename({old: new for old, new in ((x, "x"), (y, "y")) if old != new})


def like_raster(given: Any, crs: Any) -> Layout:
    raster = opened(given, "like")
    if None not in (crs, raster.rio.crs) and crs != raster.rio.crs:
        raise ValueError(
            f"the raster to follow is in {raster.rio.crs}, but the model is in {crs}; "
            "reproject one of them"
        )
    xs, ys = np.sort(raster["x"].values), np.sort(raster["y"].values)[::-1]
    steps = []
    for axis, stated in zip((xs, -ys), np.abs(raster.rio.transform()[:5:4]), strict=True):
        step = (float(axis[-1]) - float(axis[0])) / (len(axis) - 1) if len(axis) > 1 else stated
        if not step > 0 or np.abs(axis - axis[0] - step * np.arange(len(axis))).max() > step / 50:
            raise ValueError("the raster to follow must have evenly spaced coordinates")
        steps.append(float(step))
    west, north = float(xs[0]) - steps[0] / 2, float(ys[0]) + steps[1] / 2
    shape = len(ys), len(xs)
    return Layout(west, north, (steps[0], steps[1]), shape, crs or raster.rio.crs, (xs, ys))


def layers(given: Any) -> list[Any]:
    """A raster of two dimensions for each covariate."""
    if isinstance(given, xarray.Dataset):  # a file's CRS opens as a variable without dimensions
        given = given.set_coords([name for name in given.data_vars if given[name].ndim == 0])
    if isinstance(given, Mapping):  # a Dataset too
        given = [layer for layer in given.values() if np.ndim(layer) > 0]
    if isinstance(given, list | tuple):
        return [layer for entry in given for layer in layers(entry)]
    raster = opened(given, "covariates")
    others = [dim for dim in raster.dims if dim not in ("x", "y")]
    if others:
        return layers([raster.isel({others[0]: i}) for i in range(raster.sizes[others[0]])])
    missing, crs = raster.rio.nodata, raster.rio.crs  # `astype` forgets where the CRS is
    raster = raster.astype(float).transpose("y", "x")
    raster = raster if missing is None else raster.where(raster != missing)
    raster = raster.rio.write_nodata(np.nan)
    return [raster if crs is None else raster.rio.write_crs(crs)]


def resampled(layer: Any, layout: Layout) -> Array:
    """Bilinearly, with shape (columns, rows). It is NaN beyond the layer's cells."""
    xs, ys = layout.axes
    if None not in (layout.crs, layer.rio.crs) and layout.crs != layer.rio.crs:
        blank = xarray.DataArray(np.broadcast_to(0.0, layout.shape), {"y": ys, "x": xs})
        return layer.rio.reproject_match(
            layout.referenced(blank), resampling=Resampling.bilinear
        ).values.T
    layer = layer.sortby(["y", "x"])
    if layout.crs is not None and layout.crs.is_geographic:  # its longitudes may run from 0 to 360
        west = float(layer["x"][0] + layer["x"][-1]) / 2 - 180
        xs = xs - 360 * np.floor((xs - west) / 360)
    rows = _interpolated(layer.values, layer["y"].values.astype(float), ys)
    return _interpolated(rows.T, layer["x"].values.astype(float), xs)


def _interpolated(values: Array, known: Array, wanted: Array) -> Array:
    """Along the first axis. A cell that coincides is taken as it is, even beside a gap."""
    place = np.interp(wanted, known, np.arange(len(known)))
    place = np.where(np.abs(place - place.round()) < 1e-4, place.round(), place)
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    found = values[below] + (place - below)[:, None] * (values[above] - values[below])
    if len(known) > 1:
        first, last = 1.5 * known[0] - 0.5 * known[1], 1.5 * known[-1] - 0.5 * known[-2]
        found[(wanted < first) | (wanted > last)] = np.nan
    return found
