"""Means of a survey's cells."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from samplets import _core
from samplets._inputs import Array, as_cell_size, require_choice
from samplets._interpolation.fills import (
    Ends,
    ends_of,
    warn_of_ends,
)
from samplets._progress import Bar
from samplets._survey.chunks import Chunk, Source, open_survey

PATCHES = 16  # they give the smoothing to about a tenth
_NO_COUNTS = np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class BinnedPoints:
    """The result of `bin_points`, with a row for each mean.

    Attributes
    ----------
    points : (m, 2) array
        The centroid of the points in each mean.
    values : (m,) array
        The means.
    counts : (m,) array
        The number of points in each mean. Divide the noise of one point by it.
    smoothing : (m,) array
        The estimated `smoothing` of each mean, for an `Interpolator` with the kernel ``Linear()``.
    crs : str or None
        The coordinate reference system of files or GeoPandas points, as WKT.

    Examples
    --------
    >>> samplets.bin_points([[0.1, 0.1], [0.2, 0.1]], [1.0, 2.0], spacing=1).values
    array([1.5])
    """

    __module__ = "samplets"

    points: Array
    values: Array
    counts: Array
    smoothing: Array
    crs: str | None

    def __repr__(self) -> str:
        return f"<BinnedPoints: {len(self.values):,} means of {self.counts.sum():,.0f} points>"


@dataclass(frozen=True)
class Cells:
    """How points are binned."""

    steps: Array
    origin: tuple[float, float]
    robust: bool
    omit: bool

    @classmethod
    def of(cls, spacing: Any, statistic: str, nan_policy: str) -> Cells:
        require_choice(statistic, ("mean", "robust"), "statistic")
        require_choice(nan_policy, ("raise", "omit"), "nan_policy")
        if spacing is None:
            raise ValueError("give the size of the cells, as in spacing=0.5")
        return cls(as_cell_size(spacing), (0.0, 0.0), statistic == "robust", nan_policy == "omit")

    def binner(self) -> Any:
        return _core.Binner(self.steps, self.origin, self.robust)

    def binned(self, chunks: Iterable[Chunk], bar: Bar | None = None) -> tuple[Any, list[Ends]]:
        """A binner with these points, and what tells of fill values among them."""
        binner, ends, row = self.binner(), [], 0
        for chunk in chunks:
            x, y = chunk.points, chunk.values
            ends.append(ends_of(y, row))
            row += len(y)
            if self.omit:
                kept = np.isfinite(y) & np.isfinite(x[:, 0]) & np.isfinite(x[:, 1])
                x, y = (x, y) if kept.all() else (x[kept], y[kept])
            try:
                binner.add(x, y[:, None], _NO_COUNTS)
            except ValueError as error:
                where = "" if chunk.name == "points" else f"in {chunk.name}, "
                gaps = not (np.isfinite(x).all() and np.isfinite(y).all())
                remedy = '; nan_policy="omit" leaves such rows out' * gaps
                raise ValueError(f"{where}{error}{remedy}") from None
            if bar is not None:
                bar("binning", chunk.done)
        return binner, ends

    def of_source(self, source: Source, bar: Bar | None) -> tuple[Any, Any, Any]:
        """A binner with all points, and the first cell and the size of their window."""
        binner, ends = self.binned(source.chunks, bar)
        first, size = binner.occupied()
        if size[0] == 0:
            raise ValueError(source.emptiness())
        warn_of_ends(ends)
        return binner, first, size


def as_rows(means: Any) -> Array:
    """Each has x, y, the value and the count."""
    return np.column_stack([means.points, means.values, means.counts])


def bin_points(
    points: Any,
    values: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    *,
    classes: ArrayLike | None = None,
    statistic: str = "mean",
    nan_policy: str = "raise",
    progress: bool = False,
) -> BinnedPoints:
    """Reduce a dense survey to the means of its cells, which any model can take.

    The points are read a chunk at a time, so the memory depends on the occupied cells. A cell on
    the edge of a hole gives up to nine means, since the slope there decides how the hole is filled.

    Parameters
    ----------
    points : array, table, iterable of chunks, or files
        The survey: an (n, 2) array with `values`, an (n, 3) array without, or any other form that
        `grid_survey` takes, such as LAS and LAZ files.
    values : (n,) array, optional
        The heights, or whatever else was measured.
    spacing : float or (2,) array
        The size of the cells.
    classes : list of int, optional
        The classes of a LAS file to use, such as ``[2]`` for the ground. By default all are used.
    statistic : {"mean", "robust"}
        "robust" leaves out spikes, which are points far above or below their neighbours.
    nan_policy : {"raise", "omit"}
        Whether rows that are not finite are refused or left out.
    progress : bool
        Whether to show progress bars.

    Examples
    --------
    >>> from samplets.kernels import Linear
    >>> points = np.random.default_rng(0).random((20_000, 2))
    >>> cells = samplets.bin_points(points, points[:, 0] ** 2, spacing=0.05)
    >>> f = samplets.Interpolator(cells.points, cells.values, Linear(), cells.smoothing)
    >>> f([[0.5, 0.5]]).round(2)
    array([0.25])
    """
    cells = Cells.of(spacing, statistic, nan_policy)
    source = open_survey(points, values, classes, cells.omit)
    with Bar.shown(progress) as bar:
        binner = cells.of_source(source, bar)[0]
    means, smoothing = binner.means(), _core.estimate_smoothing(binner.patches(PATCHES))[0]
    x, y, counts = map(np.array, (means.points, means.values, means.counts))
    return BinnedPoints(x, y, counts, smoothing / counts, source.crs)
