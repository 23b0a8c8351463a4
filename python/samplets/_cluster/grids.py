"""Fitted models on lazy xarray grids."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray
from dask.system import CPU_COUNT

from samplets._cluster.evaluation import (
    frozen_field,
    grid_chunks,
    lazy_covariates,
    lazy_grid,
    shared_model,
)
from samplets._cluster.inputs import named_axes
from samplets._maps.field import Model, output_names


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
    field = frozen_field(model, std)
    dimension, empty = field.dimension, field.empty()
    labels, axes = named_axes(grid, dims)
    dims = list(labels)
    if len(dims) != dimension:
        raise ValueError(f"dims must be {dimension} names, one per coordinate, got {dims}")
    if isinstance(chunks, Mapping):
        chunks = tuple(chunks.get(name, "auto") for name in dims)
    threads = CPU_COUNT if client is None else max(sum(client.nthreads().values()), CPU_COUNT)
    sizes = grid_chunks(axes, chunks, 2 * threads)
    if isinstance(covariates, xarray.DataArray):
        covariates = covariates.sel({name: np.asarray(grid[name]) for name in dims})
        covariates = covariates.transpose(*dims, ...).data
    values = lazy_grid(
        shared_model(field, client), axes, sizes, empty, lazy_covariates(field, covariates, sizes)
    )
    return xarray.DataArray(values, labels, [*dims, *output_names(empty)])
