"""The cells of a raster along one axis, and where other places fall among them."""

from dataclasses import dataclass, replace

import numpy as np

from samplets._inputs import Array, Indices

_COINCIDES = 1e-4  # of a cell: a place so close to a centre takes that cell alone
_MOST_ROUNDING = 0.02  # of a cell: the most that single precision is taken to have moved a centre
_SEAM = 1.25  # longitudes go round the globe if no gap is so much wider than all others


@dataclass(frozen=True)
class Stencil:
    """For each place, the two cells around it and the second's weight, which is NaN outside."""

    below: Indices
    above: Indices
    weight: Array


@dataclass(frozen=True)
class Axis:
    centres: Array  # ascending; round the globe, the first comes again at the end
    cells: Indices  # their positions in the array
    low: float  # the outer edges
    high: float
    slack: float  # the share of a cell by which places count as the same
    period: float | None  # of longitudes
    closed: bool  # whether they go round the globe
    nearest: bool = False  # whether a place takes its own cell, as classes need

    def turned(self, places: Array) -> Array:
        """Longitudes in this axis' range."""
        if self.period is None:
            return places
        start = (self.low + self.high - self.period) / 2
        with np.errstate(invalid="ignore"):
            return places - self.period * np.floor((places - start) / self.period)

    def stencil(self, places: Array) -> Stencil:
        places = self.turned(places)
        margin = self.slack * (self.high - self.low) / len(self.centres)
        inside = (places >= self.low - margin) & (places <= self.high + margin)
        at = np.interp(np.nan_to_num(places), self.centres, np.arange(len(self.centres)))
        # So that a cell that coincides is taken as it is, even beside a gap.
        at = np.where(np.abs(at - at.round()) < self.slack, at.round(), at)
        at = np.floor(at + 0.5) if self.nearest else at
        below, above = np.floor(at).astype(np.intp), np.ceil(at).astype(np.intp)
        return Stencil(self.cells[below], self.cells[above], np.where(inside, at - below, np.nan))

    def window(self, low: float, high: float) -> slice:
        """Of the array: all cells that the places between these need."""
        first, last = np.searchsorted(self.centres, [low, high])
        cells = self.cells[max(first - 1, 0) : last + 1]
        return slice(int(cells.min()), int(cells.max()) + 1)

    def to_poles(self, pole: float) -> "Axis":
        """The outer rows of a global grid reach a pole that is less than a row away."""
        row = np.diff(self.centres).max(initial=0)
        low = min(self.low, -pole) if self.centres[0] - row <= -pole else self.low
        high = max(self.high, pole) if self.centres[-1] + row >= pole else self.high
        return replace(self, low=low, high=high)


def axis_of(labels: Array, name: str, edges: Array | None, period: float | None) -> Axis:
    """`edges` are those of each cell, shape (n, 2); by default they lie halfway."""
    given = labels.astype(float)
    if len(given) == 0 or not np.isfinite(given).all():
        raise ValueError(f"the coordinates along {name} must be finite, and not empty")
    cells = np.argsort(given, kind="stable")
    centres, slack, closed = given[cells], _COINCIDES, False
    if len(cells) > 1:
        step = float(np.median(np.diff(centres)))
        if labels.dtype == np.float32 and step > 0:
            rounding = float(np.spacing(np.abs(labels).max())) / step
            slack = min(max(slack, rounding), _MOST_ROUNDING)
        if period is not None:
            centres, cells, closed = _round_the_globe(centres, cells, period, _MOST_ROUNDING * step)
        if not np.all(np.diff(centres) > 0):
            raise ValueError(f"the coordinates along {name} must not repeat")
    low, high = centres[0], centres[-1]
    if edges is not None and not closed:
        low += edges[cells[0]].min() - given[cells[0]]
        high += edges[cells[-1]].max() - given[cells[-1]]
    elif len(cells) > 1 and not closed:
        low, high = 1.5 * low - 0.5 * centres[1], 1.5 * high - 0.5 * centres[-2]
    return Axis(centres, cells, float(low), float(high), slack, period, closed)


def _round_the_globe(
    centres: Array, cells: Indices, period: float, same: float
) -> tuple[Array, Indices, bool]:
    """Longitudes without repeats, from the widest gap on; and whether they close the circle."""
    centres = centres - period * np.floor((centres - centres[0] + same) / period)
    order = np.argsort(centres, kind="stable")
    order = order[np.diff(centres[order], prepend=-np.inf) > same]
    centres, cells = centres[order], cells[order]
    gaps = np.diff(centres, append=centres[0] + period)
    if len(gaps) > 1 and gaps.max() < _SEAM * np.sort(gaps)[-2]:
        return np.r_[centres, centres[0] + period], np.r_[cells, cells[0]], True
    start = (gaps.argmax() + 1) % len(gaps)
    return np.r_[centres[start:], centres[:start] + period], np.roll(cells, -start), False
