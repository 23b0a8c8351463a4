"""The observations that a model is given."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplets import _core
from samplets._coordinates import numeric
from samplets._errors import warn
from samplets._inputs import (
    Array,
    Indices,
    as_array,
    as_columns,
    as_points,
    require_choice,
    transposed,
)
from samplets._object import State

_REMEDY = 'nan_policy="omit_cells" fits each column on all the values that it has'


@dataclass(frozen=True)
class Data:
    points: Array
    values: Array  # (n, k)
    flat: bool  # whether the values came as (n,)
    kept: NDArray[np.bool_] | None  # of the caller's rows, unless all were
    covariates: Array  # (n, c), or empty

    def per_point(self, given: ArrayLike, name: str) -> Array:
        """One number, or those of the rows that were kept."""
        each = np.atleast_1d(as_array(given, name, masked_as_nan=self.kept is not None))
        if each.ndim > 1:
            raise ValueError(f"{name} must be a number or a 1-D array, got shape {each.shape}")
        rows = len(self.points if self.kept is None else self.kept)
        if len(each) not in (1, rows):
            raise ValueError(
                f"{name} must be one number or one per point ({rows}), got {len(each)}"
            )
        return each if self.kept is None or len(each) == 1 else each[self.kept]


def by_row(rows: Array, kept: NDArray[np.bool_] | None, fill: float) -> Array:
    """A result per kept point, spread over the caller's rows."""
    if kept is None:
        return rows
    spread = np.full((len(kept), *rows.shape[1:]), fill)
    spread[kept] = rows
    return spread


def checked_kept(state: State, count: int) -> NDArray[np.bool_] | None:
    """The rows that a saved model kept, which must be `count`."""
    kept = state["kept"]
    if kept is not None and (kept.dtype != bool or kept.sum() != count):
        raise ValueError('the entry "kept" is invalid')
    return kept


def as_covariates(
    given: ArrayLike | None, shape: tuple[int, ...], *, masked_as_nan: bool = False
) -> Array:
    """A row for each place in an array of points of this shape; empty if there are none."""
    if given is None:
        return np.empty((0, 0))
    array = as_array(numeric(given, "covariates"), "covariates", masked_as_nan=masked_as_nan)
    if array.shape != shape and array.shape[:-1] != shape:
        lengths = ", ".join(map(str, shape))
        raise ValueError(
            f"covariates must have shape ({lengths}, c), or {shape} for one, got {array.shape}"
        )
    return array.reshape(math.prod(shape), 1 if array.shape == shape else array.shape[-1])


def as_data(
    points: ArrayLike,
    values: ArrayLike,
    nan_policy: str,
    covariates: ArrayLike | None = None,
    *,
    quiet: bool = False,
) -> Data:
    """With "omit_cells", the values that are returned have NaN in their gaps; see `by_gaps`."""
    require_choice(nan_policy, ("raise", "omit", "omit_cells"), "nan_policy")
    omit = nan_policy != "raise"
    sites = as_points(points, "points", masked_as_nan=omit)
    columns, flat = as_columns(values, "values", masked_as_nan=omit)
    if len(sites) != len(columns):
        if sites.shape[1] == len(columns) > 1:
            raise transposed(sites, "points")
        if len(sites) > 0:
            raise ValueError(
                f"values must have {len(sites)} rows, one per point, got shape {np.shape(values)}"
            )
    drift = as_covariates(covariates, (len(sites),), masked_as_nan=omit)
    if not omit or len(sites) == 0 or columns.size == 0:
        return Data(sites, columns, flat, None, drift)
    drift = drift.reshape(len(sites), drift.shape[1])
    known = np.isfinite(columns) & np.isfinite(np.c_[sites, drift]).all(axis=1, keepdims=True)
    kept = np.asarray(known.all(axis=1) if nan_policy == "omit" else known.any(axis=1))
    counts = known.sum(axis=0)
    if not kept.any():
        remedy = f"; {_REMEDY}" if counts.all() else ""
        inputs = "points and values" if covariates is None else "points, values and covariates"
        raise ValueError(f"every row of {inputs} has a NaN, infinite or masked entry{remedy}")
    if not counts.all():
        raise ValueError(
            f"column {counts.argmin()} of values has no finite entry at a finite point"
        )
    if kept.sum() < 0.9 * counts.max() and not quiet:
        warn(
            f"only {kept.sum()} rows are complete, so column {counts.argmax()} loses "
            f"{counts.max() - kept.sum()} of its {counts.max()} values; {_REMEDY}",
            UserWarning,
        )
    if nan_policy == "omit_cells":
        columns = np.where(known, columns, np.nan)
    return (
        Data(sites, columns, flat, None, drift)
        if kept.all()
        else Data(sites[kept], columns[kept], flat, kept, drift[kept])
    )


@dataclass(frozen=True)
class Part:
    """The columns of some `Data` that have the same gaps, and the rows in which they are known."""

    rows: Indices
    columns: Indices

    def of(self, data: Data) -> tuple[Array, Array]:
        if (len(self.rows), len(self.columns)) == data.values.shape:
            return data.points, data.values
        return data.points[self.rows], data.values[np.ix_(self.rows, self.columns)]

    def each(self, per_point: Array) -> Array:
        return per_point if len(per_point) in (0, 1, len(self.rows)) else per_point[self.rows]


def by_gaps(data: Data, nan_policy: str) -> list[Part]:
    n, k = data.values.shape
    if nan_policy != "omit_cells" or data.values.size == 0:
        return [Part(np.arange(n), np.arange(k))]
    known = ~np.isnan(data.values.T)
    alike: dict[bytes, list[int]] = {}
    for j in range(k):
        alike.setdefault(known[j].tobytes(), []).append(j)
    return [Part(np.flatnonzero(known[same[0]]), np.array(same)) for same in alike.values()]


def joined(parts: list[Part], fits: list[Any]) -> Any:
    """One native interpolator from those of the parts."""
    if len(fits) == 1:
        return fits[0]
    return _core.join_fits(
        [(f, part.rows, part.columns) for f, part in zip(fits, parts, strict=True)]
    )
