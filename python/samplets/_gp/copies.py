"""Rows that were listed twice, as a join leaves them.

To a likelihood they are readings that agree perfectly, which proves that there is no noise. Real
readings of one site agree too if they are rounded, so ties count as copies only where chance cannot
explain them.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from samplets import _core
from samplets._errors import warn
from samplets._inputs import Array, Indices
from samplets._interpolation.data import Data

_ARITHMETIC = 1e-6  # what computing a copy anew may change, relative to the spread of its column
_PRINTED = 1e-5  # the same for printing it
_SINGLE = 2e-7  # and for a trip through single precision, relative to the number
_BEYOND_CHANCE = 8


def _tolerances(columns: Array, most: float) -> tuple[Array, Array]:
    """By how much any copy may be off in each column, and one that was cut to fewer digits; but at
    most this share of the spread."""
    lower, upper = np.quantile(columns[:: max(1, len(columns) // 4096)], [0.05, 0.95], axis=0)
    size, spread = np.maximum(np.abs(lower), np.abs(upper)), upper - lower
    least = np.maximum(1e-15 * size, np.maximum(1e-290 * np.abs(columns).max(axis=0), 1e-290))
    cut = np.minimum(np.maximum(_SINGLE * size, _PRINTED * spread), most * spread)
    return np.maximum(min(_ARITHMETIC, most) * spread, least), np.maximum(cut, least)


def _cut_from(a: Array, b: Array) -> NDArray[np.bool_]:
    """Where one of the two is the other in single precision, or with fewer decimals."""
    with np.errstate(over="ignore", invalid="ignore"):
        found = (a.astype(np.float32) == b) | (b.astype(np.float32) == a)
        for decimals in range(-6, 16):
            found |= (a.round(decimals) == b) | (b.round(decimals) == a)
    return found


def _pairs(counts: Indices) -> float:
    return float(counts @ (counts - 1.0) / 2)


def copied_rows(data: Data, tell: bool, noise: Array | None = None) -> Indices | None:
    """The caller's rows that are copies, above those that they repeat; None if there are none.

    Of rows with different `noise`, the most precise one is the original.
    """
    first = _originals(data.points, data.values)
    if data.covariates.size > 0:
        near = _tolerances(data.covariates, 1e-3)[1]
        differs = (np.abs(data.covariates - data.covariates[first]) > near).any(axis=1)
        first[differs] = np.flatnonzero(differs)
    if noise is not None and len(noise) > 1:
        order = np.lexsort((noise, first))
        first = order[np.searchsorted(first[order], first)]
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


def warn_of_near_copies(
    data: Data, nugget: float, scales: Array, nugget_of: Callable[[Data], float]
) -> None:
    """Copies that were rounded or otherwise changed are not found, and bring the estimated noise
    down. That shows in how much more noise the same sites have with one row each."""
    variance = np.nanvar(data.values / scales, axis=0).min()
    if nugget >= 1e-4 * variance:
        return
    first = _core.first_nearby(data.points / _tolerances(data.points, 1e-9)[1])
    once = first == np.arange(len(first))
    if once.all() or np.isnan(data.values[once]).all(axis=0).any():
        return
    covariates = data.covariates[once] if data.covariates.size > 0 else data.covariates
    alone = nugget_of(Data(data.points[once], data.values[once], data.flat, None, covariates))
    if alone > max(100 * nugget, 1e-2 * variance):
        callers = np.arange(len(first)) if data.kept is None else np.flatnonzero(data.kept)
        row = np.argmin(once)
        warn(
            f"the estimated noise is {nugget:.2g}, but {alone:.2g} with one row for each site: "
            f"rows at one site, such as {callers[first[row]]} and {callers[row]}, agree too well; "
            "remove them if they are copies, as of rounded values; else add a kernel of short "
            'range for the differences between sites, and pass copies="keep"',
            UserWarning,
        )


def _originals(points: Array, values: Array) -> Indices:
    """For each row, the row that it is a copy of, or itself. The values may have gaps of NaN."""
    n, dimension = points.shape
    rows = np.arange(n)
    near, cut = _tolerances(points, 1e-2 / n ** (1 / dimension))
    sites, gaps = _core.first_nearby(points / cut), np.isnan(values)
    if gaps.any():  # rows with different gaps are different readings
        first, inverse = np.unique(np.c_[sites, gaps], True, True, axis=0)[1:]
        sites = first[inverse.ravel()]
    shared = np.flatnonzero(np.bincount(sites)[sites] > 1)
    if len(shared) == 0:
        return rows
    values = np.where(gaps, np.nanmedian(values, axis=0), values)
    near, cut = map(np.concatenate, zip((near, cut), _tolerances(values, 1e-3), strict=True))
    both = np.c_[points, values]

    def ties(among: Indices, tolerances: Array) -> Indices:
        return among[_core.first_nearby(np.c_[2.0 * sites[among], both[among] / tolerances])]

    rows[shared] = ties(shared, near)
    # Readings that merely lie close tie ever more often as the tolerance widens.
    wider = ties(shared, near * np.where(np.arange(len(near)) < dimension, 1, 17))
    close = (_pairs(np.bincount(wider)) - _pairs(np.bincount(rows[shared]))) / 16
    left = shared[rows[shared] == shared]
    others = ties(left, cut)
    a, b = both[left], both[others]
    rounded = ((np.abs(a - b) <= near) | _cut_from(a, b)).all(axis=1)
    rows[left[rounded]] = others[rounded]
    rows = rows[rows]

    distinct, counts = np.unique(rows[shared], return_counts=True)
    chance = max(close, _rounded_ties(sites, values / cut[dimension:], distinct, counts))
    if _pairs(counts) > _BEYOND_CHANCE * chance:
        return rows
    # A very common value, such as no rain, explains any number of ties; the others still tell.
    kinds, sizes = np.unique(values, axis=0, return_inverse=True, return_counts=True)[1:]
    rare = sizes[kinds.ravel()] <= n / 4
    if n / 20 < rare.sum() < n:
        own = _originals(points[rare], np.where(gaps, np.nan, values)[rare])
        if (own != np.arange(len(own))).sum() > max(8, len(own) / 20):  # a few may tie by chance
            return rows
    return np.arange(n)


def _rounded_ties(sites: Indices, steps: Array, distinct: Indices, counts: Indices) -> float:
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
