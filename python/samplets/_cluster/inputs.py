"""Points and grids as users of Dask hold them."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray

from samplets._coordinates import numeric
from samplets._inputs import Array, as_array, as_spans


def as_lazy(given: Any, name: str) -> da.Array:
    """From an array or a data frame, lazy or not. Unknown lengths of chunks are counted."""
    if hasattr(given, "npartitions") and hasattr(given, "to_dask_array"):
        given = given.to_frame() if given.ndim == 1 else given
        lengths = given.map_partitions(len).compute()
        blocks = [
            da.from_delayed(part.pipe(_doubles, name), (length, given.shape[1]), float)
            for part, length in zip(given.to_delayed(), lengths, strict=True)
        ]
        array = da.concatenate(blocks)
        return array[:, 0] if array.shape[1] == 1 else array
    given = given.data if isinstance(given, xarray.DataArray) else given
    if hasattr(given, "to_numpy"):  # of pandas
        given = _doubles(given, name)
    if not isinstance(given, da.Array):
        return da.asanyarray(numeric(given, name))  # an array on disk stays there
    return given.copy().compute_chunk_sizes() if np.isnan(given.shape).any() else given


def _doubles(given: Any, name: str) -> Array:
    return as_array(numeric(given, name), name)


def as_lazy_points(given: Any, name: str, dimension: int) -> da.Array:
    points = as_lazy(given, name)
    if points.ndim == 1 and dimension == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] != dimension:
        raise ValueError(f"{name} must have shape (m, {dimension}), got {points.shape}")
    return points.rechunk({1: -1})


def named_axes(grid: Any, dims: Sequence[str] | None) -> tuple[dict[str, Any], list[Array]]:
    """The labels along each dimension, and those as numbers."""
    if dims is None:
        if isinstance(grid, xarray.Dataset) or not isinstance(grid, Mapping):
            raise ValueError("dims must name the grid's axes in the order of the coordinates")
        dims = list(grid)
    axes = [as_spans(grid[name], name) for name in dims]
    # An axis may come with a name of its own, as an index or a column does.
    labels = {
        name: (name, np.atleast_1d(grid[name]), getattr(grid[name], "attrs", {})) for name in dims
    }
    return labels, axes
