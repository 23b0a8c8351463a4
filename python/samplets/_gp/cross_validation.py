"""Folds, and the scores of predictions that did not see them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplets import _core
from samplets._inputs import Array, Indices, Seed, as_integer, as_seed
from samplets._lazy import loaded
from samplets._tables import as_numpy


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """How well a process predicts values that it has not seen.

    Attributes
    ----------
    residuals, predicted, std : arrays in the shape of the values
        Observed minus predicted, the predictions, and the standard deviations that the model
        expects of the residuals, noise included. NaN where values were omitted.
    rmse, crps, coverage : float, or one for each column
        The root of the mean squared residual; the mean continuous ranked probability score, which
        also judges the deviations; and the share of the values within their 95 % interval.
    """

    residuals: Array
    predicted: Array
    std: Array
    rmse: Any
    crps: Any
    coverage: Any

    def __repr__(self) -> str:
        scores = (
            f"{name} {np.array2string(np.asarray(getattr(self, name)), precision=4)}"
            for name in ("rmse", "crps", "coverage")
        )
        return f"<CrossValidation of {len(self.residuals)} points: {', '.join(scores)}>"


def as_labels(folds: int | ArrayLike, kept: NDArray[np.bool_] | None, n: int, rng: Seed) -> Indices:
    """A number for each of the n rows that were kept."""
    folds = as_numpy(loaded(folds, "folds"))
    if np.ndim(folds) == 0:
        return _core.random_folds(n, as_integer(folds, "folds"), as_seed(rng))
    labels: Any = np.ma.asarray(folds)
    rows = n if kept is None else len(kept)
    if labels.shape != (rows,):
        raise ValueError(
            f"folds must be a count or one label per point ({rows}), got shape {labels.shape}"
        )
    labels = labels if kept is None else labels[kept]
    try:
        if np.ma.is_masked(labels) or np.any(labels.data != labels.data):
            raise ValueError("folds has a missing label")
        return np.unique(labels.data, return_inverse=True)[1]
    except TypeError:
        raise ValueError("folds must be labels of one kind, with none missing") from None


def scores(residuals: Array, std: Array) -> Array:
    """The rows are the RMSE, the CRPS and the coverage of each column, without its gaps."""
    known = ~np.isnan(residuals)
    columns = zip(residuals.T, std.T, known.T, strict=True)
    none = (np.nan,) * 3
    return np.array(
        [_core.scores(r[rows], s[rows]) if rows.any() else none for r, s, rows in columns]
    ).T
