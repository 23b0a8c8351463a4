"""Lazy evaluation of fitted models over Dask arrays and xarray grids: the extra ``dask``.

The model is one node of the graph, so each worker receives it once. Pass a distributed `client`
to keep a large one out of the graph instead.
"""

import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from samplets._gp.process import GaussianProcess
from samplets._inputs import Array, as_one_or_each
from samplets._interpolation.interpolator import Interpolator
from samplets._interpolation.rbf import RBFInterpolator
from samplets._pursuit import BasisPursuit

try:
    import dask
    import dask.array as da
    import xarray
except ImportError as error:
    raise ImportError("samplets.dask needs Dask and xarray: install the extra [dask]") from error

__all__ = ["evaluate", "on_grid"]

Model = Interpolator | GaussianProcess | RBFInterpolator | BasisPursuit


def evaluate(model: Model, x: Any, *, std: bool = False, client: Any = None) -> da.Array:
    """The model at the points x, a Dask array of shape (m, d) or (m,), chunk by chunk.

    For a Gaussian process that is the mean, or with `std` the standard deviation.
    """
    dimension, empty = _describe(model, std)
    points = da.asanyarray(x)
    if points.ndim == 1 and dimension == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] != dimension:
        raise ValueError(f"x must have shape (m, {dimension}), got {points.shape}")
    arguments = [_shared(model, client), None, points.rechunk({1: -1}), (0, -1), std, None]
    return _blockwise(_at_points, 1, arguments, empty)


def on_grid(
    model: Model,
    grid: Any,
    dims: Sequence[str] | None = None,
    *,
    chunks: Any = "auto",
    std: bool = False,
    client: Any = None,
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
    """
    dimension, empty = _describe(model, std)
    if dims is None:
        if isinstance(grid, xarray.Dataset) or not isinstance(grid, Mapping):
            raise ValueError("dims must name the grid's axes in the order of the coordinates")
        dims = list(grid)
    if len(dims) != dimension:
        raise ValueError(f"dims must be {dimension} names, one per coordinate, got {list(dims)}")
    axes = [as_one_or_each(grid[name], name) for name in dims]
    if isinstance(chunks, Mapping):
        chunks = tuple(chunks.get(name, "auto") for name in dims)
    sizes = da.core.normalize_chunks(chunks, tuple(map(len, axes)), limit=2**24, dtype=float)
    arguments = [_shared(model, client), None, std, None]
    for i, (axis, size) in enumerate(zip(axes, sizes, strict=True)):
        arguments += [da.from_array(axis, (size,)), (i,)]
    values = _blockwise(_on_brick, dimension, arguments, empty)
    outputs = ["output"] if empty.ndim == 2 else [f"output_{i}" for i in range(empty.ndim - 1)]
    coordinates = {name: grid[name] for name in dims}
    return xarray.DataArray(values, coordinates, [*dims, *outputs])


def _describe(model: Model, std: bool) -> tuple[int, Array]:
    """The dimension of its points, and its result for none of them."""
    if isinstance(model, GaussianProcess):
        dimension = model.mean.dimension
    elif std:
        raise ValueError("std needs a GaussianProcess")
    elif isinstance(model, Interpolator):
        dimension = model.dimension
    elif isinstance(model, RBFInterpolator):
        dimension = model.y.shape[1]
    elif isinstance(model, BasisPursuit):
        dimension = model.basis.tree.dimension
    else:
        raise TypeError(f"model must be one of samplets' models, got {type(model).__name__}")
    return dimension, _at_points(_Holder(model), np.empty((0, dimension)), False)


def _shared(model: Model, client: Any) -> Any:
    holder = _Holder(model)
    if client is not None:
        # No broadcast: Dask drops idle copies, which would then have to travel again.
        return dask.delayed(client.scatter([holder], hash=False)[0])
    return dask.delayed(holder, name=f"samplets-model-{uuid.uuid4().hex}", traverse=False)


class _Holder:
    """Dask would take a bare model, which is callable, for a task."""

    def __init__(self, model: Model) -> None:
        self.model = model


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


def _at_points(holder: _Holder, x: Array, std: bool) -> Any:
    model = holder.model
    if isinstance(model, GaussianProcess):
        return model.predict(x, return_std=True)[1] if std else model.predict(x)
    return model(x)


def _on_brick(holder: _Holder, std: bool, *axes: Array) -> Any:
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    values = _at_points(holder, points.reshape(-1, len(axes)), std)
    return values.reshape(*points.shape[:-1], *values.shape[1:])
