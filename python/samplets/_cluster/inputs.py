"""Points and grids as users of Dask hold them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray
from numpy.typing import NDArray

from samplets._coordinates import is_geometry, numeric, seconds_of_text
from samplets._inputs import Array, as_array, as_coordinates, as_spans
from samplets._interpolation.covariates import Levels, as_cells
from samplets._lazy import is_lazy_frame, is_netcdf_variable, partitions
from samplets._tables import library_of

_TABLES = ("pandas", "geopandas", "polars", "pyarrow")


def as_lazy(given: Any, name: str, *, gaps: bool = False) -> da.Array:
    """From an array or a data frame, lazy or not. Unknown lengths of chunks are counted.

    With `gaps`, blank cells are NaN.
    """
    if is_lazy_frame(given):
        width = 1 if given.ndim == 1 else len(given.columns)
        array = _of_frame(given, partial(read_doubles, gaps=gaps), name, width, float)
        return array[:, 0] if width == 1 else array
    given = given.data if isinstance(given, xarray.DataArray) else given
    # A variable of netCDF4 can neither be read by threads nor be sent to a worker.
    in_memory = hasattr(given, "to_numpy") or isinstance(given, list | tuple)
    if in_memory or library_of(given) in _TABLES or is_netcdf_variable(given):
        given = read_doubles(given, name, gaps)
    if not isinstance(given, da.Array):
        return da.asanyarray(numeric(given, name))  # an array on disk stays there
    return given.copy().compute_chunk_sizes() if np.isnan(given.shape).any() else given


def read_doubles(given: Any, name: str, gaps: bool) -> Array:
    return as_array(numeric(given, name), name, masked_as_nan=gaps)


def as_lazy_points(
    given: Any, name: str, dimension: int, *, gaps: bool = False, z: float | None = None
) -> da.Array:
    """With a constant `z`, the third coordinate may be left out."""
    of_geometries = partial(_of_geometries, dimension=dimension, gaps=gaps, z=z)
    if is_lazy_frame(given) and is_geometry(given._meta):
        return _of_frame(given, of_geometries, name, dimension, float)
    points = as_lazy(of_geometries(given, name) if is_geometry(given) else given, name, gaps=gaps)
    if points.ndim == 1 and dimension == 1:
        points = points[:, None]
    if points.shape[1:] not in ((dimension,), (dimension if z is None else 2,)):
        raise ValueError(f"{name} must have shape (m, {dimension}), got {points.shape}")
    return points.rechunk({1: -1})


def as_lazy_covariates(given: Any, levels: Levels | None) -> da.Array:
    """Categorical ones keep their labels, which the model codes chunk by chunk."""
    if levels is None:
        return as_lazy(given, "covariates")
    if is_lazy_frame(given):
        width = 1 if given.ndim == 1 else len(given.columns)
        if width != len(levels):
            raise ValueError(f"covariates must have {len(levels)} columns, got {width}")
        return _of_frame(given, partial(as_cells, levels=levels), "covariates", width, object)
    given = given.data if isinstance(given, xarray.DataArray) else given
    if library_of(given) in _TABLES:
        given = as_cells(given, "covariates", levels)
    elif isinstance(given, list | tuple):
        given = np.array(given, object)
    if isinstance(given, np.ndarray):  # Dask cannot choose chunks for objects
        return da.from_array(given, chunks=-1, name=False)
    return as_lazy(given, "covariates")


def _of_geometries(given: Any, name: str, dimension: int, gaps: bool, z: float | None) -> Array:
    points = as_coordinates(given, dimension, name, masked_as_nan=gaps)
    if np.isnan(points).all():  # nothing tells how many coordinates they have
        return np.full((len(points), dimension), np.nan)
    if points.shape[1] == 2 and z is not None:
        return np.c_[points, np.full(len(points), z)]
    if points.shape[1] != dimension:
        raise ValueError(f"{name} must have {dimension} coordinates, got {points.shape[1]}")
    return points


def _of_frame(
    frame: Any, read: Callable[[Any, str], NDArray[Any]], name: str, width: int, dtype: type
) -> da.Array:
    """The rows are counted on the same tasks that give them: Dask's own count may see other
    partitions, since it joins small files."""
    parts = partitions(frame)
    lengths = dask.compute(*map(dask.delayed(len), parts))
    block = dask.delayed(partial(_block, read, width))
    blocks = [
        da.from_delayed(block(part, f"partition {i} of {name}"), (length, width), dtype)
        for i, (part, length) in enumerate(zip(parts, lengths, strict=True))
    ]
    return da.concatenate(blocks)


def _block(read: Callable[[Any, str], NDArray[Any]], width: int, part: Any, name: str) -> Any:
    return read(part, name).reshape(len(part), width)


def named_axes(grid: Any, dims: Sequence[str] | None) -> tuple[dict[str, Any], list[Array]]:
    """The labels along each dimension, and those as numbers."""
    if dims is None:
        if isinstance(grid, xarray.Dataset) or not isinstance(grid, Mapping):
            raise ValueError("dims must name the grid's axes in the order of the coordinates")
        dims = list(grid)
    axes = [as_spans(grid[name], name) for name in dims]
    # An axis may come with a name of its own, as an index or a column does.
    labels = {
        name: (name, _labels(grid[name], axis), getattr(grid[name], "attrs", {}))
        for name, axis in zip(dims, axes, strict=True)
    }
    return labels, axes


def _labels(given: Any, axis: Array) -> Any:
    """Dates that came as text become times."""
    labels = np.atleast_1d(given)
    if labels.size == 0 or not isinstance(labels[0], str) or seconds_of_text(labels[0]) is None:
        return labels
    return (1e6 * axis).round().astype("M8[us]").astype("M8[ns]")
