"""Lazy evaluation of fitted models over Dask arrays and xarray grids: the extra ``dask``.

The model is one node of the graph, so each worker receives it once. Pass a distributed `client`
to keep a large one out of the graph instead.
"""

import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from samplets._inputs import Array, as_spans
from samplets._maps.field import Field, Model, output_names

try:
    import dask
    import dask.array as da
    import xarray
except ImportError as error:
    raise ImportError("samplets.dask needs Dask and xarray: install the extra [dask]") from error

__all__ = ["evaluate", "on_grid"]


def evaluate(
    model: Model, x: Any, *, std: bool = False, client: Any = None, covariates: Any = None
) -> da.Array:
    """The model at the points x, a Dask array of shape (m, d) or (m,), chunk by chunk.

    For a Gaussian process that is the mean, or with `std` the standard deviation.
    """
    field = Field(model, std)
    points = da.asanyarray(x)
    if points.ndim == 1 and field.dimension == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] != field.dimension:
        raise ValueError(f"x must have shape (m, {field.dimension}), got {points.shape}")
    drift = _covariates(field, covariates, points.chunks[:1])
    arguments = [_shared(field, client), None, *drift, points.rechunk({1: -1}), (0, -1)]
    return _blockwise(_at_points, 1, arguments, field.empty())


def on_grid(
    model: Model,
    grid: Any,
    dims: Sequence[str] | None = None,
    *,
    chunks: Any = "auto",
    std: bool = False,
    client: Any = None,
    covariates: Any = None,
) -> xarray.DataArray:
    """The model on a tensor grid, as a lazy `xarray.DataArray`.

    Parameters
    ----------
    grid : DataArray, Dataset, or a mapping from names to coordinates
    dims : sequence of str
        The names in the order of the model's coordinates. For a mapping, by default its own order;
        an xarray object needs them, since it usually has y before x.
    chunks
        As in Dask: a size, or one per name in `dims`.
    covariates : array or DataArray
        In the shape of the grid, with one more axis if there are several.
    """
    field = Field(model, std)
    dimension, empty = field.dimension, field.empty()
    if dims is None:
        if isinstance(grid, xarray.Dataset) or not isinstance(grid, Mapping):
            raise ValueError("dims must name the grid's axes in the order of the coordinates")
        dims = list(grid)
    if len(dims) != dimension:
        raise ValueError(f"dims must be {dimension} names, one per coordinate, got {list(dims)}")
    axes = [as_spans(grid[name], name) for name in dims]
    if isinstance(chunks, Mapping):
        chunks = tuple(chunks.get(name, "auto") for name in dims)
    sizes = da.core.normalize_chunks(chunks, tuple(map(len, axes)), limit=2**24, dtype=float)
    if isinstance(covariates, xarray.DataArray):
        covariates = covariates.sel({name: np.asarray(grid[name]) for name in dims})
        covariates = covariates.transpose(*dims, ...).data
    arguments = [_shared(field, client), None, *_covariates(field, covariates, sizes)]
    for i, (axis, size) in enumerate(zip(axes, sizes, strict=True)):
        arguments += [da.from_array(axis, (size,)), (i,)]
    values = _blockwise(_on_brick, dimension, arguments, empty)
    coordinates = {name: grid[name] for name in dims}
    return xarray.DataArray(values, coordinates, [*dims, *output_names(empty)])


def _covariates(field: Field, given: Any, chunks: tuple[tuple[int, ...], ...]) -> list[Any]:
    """As an argument of `blockwise`, with its indices."""
    if given is None:
        field.require_covariates(0)
        return [None, None]
    array, shape = da.asanyarray(given), tuple(map(sum, chunks))
    array = array[..., None] if array.ndim == len(shape) else array
    if array.shape[:-1] != shape:
        raise ValueError(f"covariates must have shape {shape}, or one more axis, got {array.shape}")
    field.require_covariates(array.shape[-1])
    return [array.rechunk((*chunks, -1)), (*range(len(shape)), -2)]


def _shared(field: Field, client: Any) -> Any:
    if client is not None:
        # No broadcast: Dask drops idle copies, which would then have to travel again.
        return dask.delayed(client.scatter([field], hash=False)[0])
    return dask.delayed(field, name=f"samplets-model-{uuid.uuid4().hex}", traverse=False)


def _blockwise(function: Any, leading: int, arguments: list[Any], empty: Array) -> da.Array:
    outputs = dict(enumerate(empty.shape[1:], start=leading))
    rank = leading + len(outputs)
    return da.blockwise(
        function,
        tuple(range(rank)),
        *arguments,
        new_axes=outputs,
        concatenate=True,
        meta=np.empty((0,) * rank, empty.dtype),
    )


def _at_points(field: Field, covariates: Array | None, x: Array) -> Array:
    return field.at(x, covariates)[-1]


def _on_brick(field: Field, covariates: Array | None, *axes: Array) -> Array:
    return field.on_axes(axes, covariates)[-1]
