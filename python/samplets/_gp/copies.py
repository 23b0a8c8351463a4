"""Rows that were listed twice, as a join leaves them.

To a likelihood they are readings that agree perfectly, which proves that there is no noise. Real
readings of one site agree too if they are rounded, so ties count as copies only where chance cannot
explain them.
"""

import numpy as np

from samplets import _core
from samplets._errors import warn
from samplets._inputs import Array, Indices
from samplets._interpolation.data import Data

_SINGLE = 2e-7  # what a trip through single precision can change, relative to a number
_PRINTED = 1e-5  # and printing it, relative to the spread of its column
_BEYOND_CHANCE = 8


def _rounding(columns: Array, most: float) -> Array:
    """By how much a copy may be off in each column; at most this share of its spread."""
    lower, upper = np.quantile(columns[:: max(1, len(columns) // 4096)], [0.05, 0.95], axis=0)
    size, spread = np.maximum(np.abs(lower), np.abs(upper)), upper - lower
    off = np.minimum(np.maximum(_SINGLE * size, _PRINTED * spread), most * spread)
    return np.maximum(off, np.maximum(1e-15 * size, 1e-140))


def _pairs(counts: Indices) -> float:
    return float(counts @ (counts - 1.0) / 2)


def copied_rows(data: Data, tell: bool) -> Indices | None:
    """The caller's rows that are copies, above those that they repeat; None if there are none."""
    first = _originals(data.points, data.values)
    copies = np.flatnonzero(first != np.arange(len(first)))
    if len(copies) == 0:
        return None
    callers = np.arange(len(first)) if data.kept is None else np.flatnonzero(data.kept)
    repeats = callers[np.array([copies, first[copies]])]
    if tell and len(copies) > 0.01 * len(first):
        warn(
            f"{len(copies)} rows repeat the site and values of another, as row {repeats[0, 0]} "
            f'does of row {repeats[1, 0]}, and count once; pass copies="drop" to confirm that, or '
            'copies="keep" if they are separate readings',
            UserWarning,
        )
    return repeats


def _originals(points: Array, values: Array) -> Indices:
    """For each row, the row that it is a copy of, or itself. The values may have gaps of NaN."""
    n, dimension = points.shape
    rows = np.arange(n)
    sites = _core.first_nearby(points / _rounding(points, 1e-2 / n ** (1 / dimension)))
    shared = np.flatnonzero(np.bincount(sites)[sites] > 1)
    if len(shared) == 0:
        return rows
    filled = np.where(np.isnan(values), np.nanmedian(values, axis=0), values)
    steps = filled / _rounding(filled, 1e-3)
    first = _core.first_nearby(np.c_[2.0 * sites[shared], steps[shared]])
    distinct, counts = np.unique(first, return_counts=True)
    if _pairs(counts) > _BEYOND_CHANCE * _chance_ties(sites, steps, shared[distinct], counts):
        rows[shared] = shared[first]
    return rows


def _chance_ties(sites: Indices, steps: Array, distinct: Indices, counts: Indices) -> float:
    """How many pairs of real readings of one site would be equal, for these `distinct` ones."""
    # Values that are common everywhere, such as no rain, are so at one site too.
    once = steps[sites == np.arange(len(sites))]
    common = _pairs(np.unique(once, axis=0, return_counts=True)[1]) / max(len(once) ** 2 / 2, 1)
    anywhere = common * _pairs(np.bincount(sites))

    # Rounded readings are equal about half as often as they are one unit apart.
    gaps = [np.diff(np.unique(column)) for column in steps.T]
    unit = np.array([gap[gap > 1].min(initial=np.inf) for gap in gaps])
    order = np.lexsort((*steps[distinct].T, sites[distinct]))
    rows, counts = distinct[order], counts[order]
    beside = (np.diff(sites[rows]) == 0) & (np.abs(np.diff(steps[rows], axis=0)) < 1.5 * unit).all(
        axis=1
    )
    return max(anywhere, float((counts[1:] * counts[:-1])[beside].sum()) / 2)
