"""The observations that a model is given."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplets._inputs import (
    Array,
    as_array,
    as_columns,
    as_points,
    require_choice,
    transposed,
)
from samplets._object import State


@dataclass(frozen=True)
class Data:
    points: Array
    values: Array  # (n, k)
    flat: bool  # whether the values came as (n,)
    kept: NDArray[np.bool_] | None  # of the caller's rows, unless all were

    def per_point(self, given: ArrayLike, name: str) -> Array:
        """One number, or those of the rows that were kept."""
        each = np.atleast_1d(as_array(given, name, masked_as_nan=self.kept is not None))
        if each.ndim > 1:
            raise ValueError(f"{name} must be a number or a 1-D array, got shape {each.shape}")
        if self.kept is None or len(each) == 1:
            return each
        if len(each) != len(self.kept):
            raise ValueError(
                f"{name} must be one number or one per point ({len(self.kept)}), got {len(each)}"
            )
        return each[self.kept]


def by_row(rows: Array, kept: NDArray[np.bool_] | None, fill: float) -> Array:
    """A result per kept point, spread over the caller's rows."""
    if kept is None:
        return rows
    spread = np.full((len(kept), *rows.shape[1:]), fill)
    spread[kept] = rows
    return spread


def checked_kept(state: State) -> NDArray[np.bool_] | None:
    """The rows that a saved model kept, which must be those of its record."""
    kept = state["kept"]
    if kept is not None and (kept.dtype != bool or kept.sum() != len(state["record"]["site_of"])):
        raise ValueError('the entry "kept" is invalid')
    return kept


def as_data(points: ArrayLike, values: ArrayLike, nan_policy: str) -> Data:
    require_choice(nan_policy, ("raise", "omit"), "nan_policy")
    omit = nan_policy == "omit"
    sites = as_points(points, "points", masked_as_nan=omit)
    columns, flat = as_columns(values, "values", masked_as_nan=omit)
    if len(sites) != len(columns):
        if sites.shape[1] == len(columns) > 1:
            raise transposed(sites, "points")
        if len(sites) > 0:
            raise ValueError(
                f"values must have {len(sites)} rows, one per point, got shape {np.shape(values)}"
            )
        return Data(sites, columns, flat, None)
    if omit:
        kept = np.asarray(np.isfinite(sites).all(axis=1) & np.isfinite(columns).all(axis=1))
        if len(kept) > 0 and not kept.any():
            raise ValueError("every row of points and values has a NaN, infinite or masked entry")
        if not kept.all():
            return Data(sites[kept], columns[kept], flat, kept)
    return Data(sites, columns, flat, None)
