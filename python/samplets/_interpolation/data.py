"""The observations that a model is given."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplets import _core
from samplets._coordinates import is_geometry
from samplets._crs import warn_of_geographic
from samplets._errors import warn
from samplets._inputs import (
    Array,
    Indices,
    as_array,
    as_columns,
    as_points,
    constant_z,
    require_choice,
    transposed,
)
from samplets._interpolation.covariates import (
    Levels,
    as_codes,
    used_levels,
    warn_of_numbered_classes,
    with_indicators,
)
from samplets._interpolation.fills import OMIT_FILLS, find_fills, warn_of_fills
from samplets._lazy import together
from samplets._object import State
from samplets.kernels import Kernel

_SCREENED = ContextVar("screened", default=False)


@dataclass(frozen=True)
class Data:
    points: Array
    values: Array  # (n, k)
    flat: bool  # whether the values came as (n,)
    kept: NDArray[np.bool_] | None  # of the caller's rows, unless all were
    covariates: Array  # (n, c) with an indicator for each level, or empty
    levels: Levels | None = None  # unless all covariates are numbers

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

    def spread(self, rows: Array) -> Array:
        """One number or no columns as they are; else with NaN in the rows that were omitted."""
        return (
            rows
            if rows.size == 0 or len(rows) != len(self.points)
            else by_row(rows, self.kept, np.nan)
        )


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


@contextmanager
def screened() -> Iterator[None]:
    """Within it, `as_data` does not warn of suspect data: the caller has done so."""
    token = _SCREENED.set(True)
    try:
        yield
    finally:
        _SCREENED.reset(token)


def as_data(
    points: ArrayLike,
    values: ArrayLike,
    nan_policy: str,
    covariates: ArrayLike | None = None,
    *,
    noise: ArrayLike | None = None,
    kernel: Kernel | None = None,
) -> Data:
    """With "omit_cells", the values that are returned have NaN in their gaps.

    `noise` excuses fill values that it switches off. Geometries lose a constant z if the `kernel`
    was made for two coordinates.
    """
    require_choice(nan_policy, ("raise", "omit", "omit_cells"), "nan_policy")
    omit = nan_policy != "raise"
    points, values, covariates = together(points=points, values=values, covariates=covariates)
    sites = as_points(points, "points", masked_as_nan=omit)
    if is_geometry(points) and constant_z(sites) is not None and _is_planar(kernel):
        sites = sites[:, :2].copy()
    columns, flat = as_columns(values, "values", masked_as_nan=omit)
    if len(sites) != len(columns):
        if sites.shape[1] == len(columns) > 1:
            raise transposed(sites, "points")
        if len(sites) > 0:
            raise ValueError(
                f"values must have {len(sites)} rows, one per point, got shape {np.shape(values)}"
            )
    codes, levels = as_codes(covariates, len(sites), omit)
    data = Data(sites, columns, flat, None, codes)
    if omit and len(sites) > 0 and columns.size > 0:
        data = _without_gaps(data, nan_policy)
    kept_codes, levels = used_levels(data.covariates, levels)
    if not _SCREENED.get():
        warn_of_geographic(points)
        warn_of_numbered_classes(covariates, kept_codes, levels)
        fills = find_fills(_of_kept(columns, data.kept), "values", noise)
        fills += find_fills(_of_kept(codes, data.kept), "covariates")
        warn_of_fills(fills, OMIT_FILLS)
        if nan_policy == "omit_cells":
            _warn_of_unseen_levels(data.values, kept_codes, levels)
    return replace(data, covariates=with_indicators(kept_codes, levels), levels=levels)


def _is_planar(kernel: Kernel | None) -> bool:
    def takes(dimension: int) -> bool:
        try:
            return kernel is not None and kernel(np.empty((0, dimension))) is not None
        except ValueError:
            return False

    return not takes(3) and takes(2)


def _of_kept(columns: Array, kept: NDArray[np.bool_] | None) -> Array:
    """In the caller's rows, so that messages name those."""
    return (
        columns if kept is None or columns.size == 0 else np.where(kept[:, None], columns, np.nan)
    )


def _warn_of_unseen_levels(values: Array, codes: Array, levels: Levels | None) -> None:
    for j, labels in enumerate(levels or ()):
        if labels is None:
            continue
        for k in range(values.shape[1]):
            seen = np.bincount(codes[~np.isnan(values[:, k]), j].astype(int), None, len(labels))
            if not seen.all():
                warn(
                    f"column {k} of values has no entry at the level {labels[seen.argmin()]!r}, "
                    "so its predictions there are those of another level",
                    UserWarning,
                )
                return


def _without_gaps(data: Data, nan_policy: str) -> Data:
    drift = data.covariates.reshape(len(data.points), data.covariates.shape[1])
    rows, warning = _core.kept_rows(data.points, data.values, drift, native_policy(nan_policy))
    warn(warning, UserWarning)
    values = np.where(np.isfinite(data.values), data.values, np.nan)
    if len(rows) == len(values):
        return Data(data.points, values, data.flat, None, drift)
    return Data(data.points[rows], values[rows], data.flat, as_mask(rows, len(values)), drift[rows])


def native_policy(nan_policy: str) -> Any:
    return _core.NanPolicy.__members__[nan_policy]


def as_mask(rows: Indices, n: int) -> NDArray[np.bool_] | None:
    """None if it would be all true."""
    return None if len(rows) == n else np.bincount(rows, minlength=n).astype(bool)
