"""Compares the variances of draws with those of a dense covariance."""

import numpy as np
from scipy.spatial import KDTree


def grid_points(axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def watched_sums(points, rng, count=150):
    """Some rows of the points; and weights on them for values, differences and regions' means."""
    chosen = rng.choice(len(points), count, replace=False)
    neighbours = KDTree(points).query(points[chosen], 2)[1][:, 1]
    rows, values = np.r_[chosen, neighbours], np.eye(count, 2 * count)
    tree = KDTree(points[chosen])
    regions = [
        values[tree.query(points[chosen[i]], size)[1]].mean(axis=0)
        for i, size in enumerate([count, *[count // 4] * 4, *[count // 16] * 16])
    ]
    differences = values - np.roll(values, count, axis=1)
    return rows, {"values": values, "differences": differences, "means": np.array(regions)}


def variance_excess(deviations, covariance, weights, rounding=0.0):
    """The error of the draws' variances, over the promised 5 % and 4.5 standard errors.

    Their mean ratio counts too, which chance moves far less.
    """
    exact = weights @ covariance @ weights.T
    variances = exact.diagonal()
    seen = variances > 100 * rounding + 1e-11 * np.abs(covariance).max()
    if not seen.any():
        return 0.0
    ratios = np.mean((weights @ deviations)[seen] ** 2, axis=1) / variances[seen]
    correlation = exact[seen][:, seen] / np.sqrt(np.outer(variances[seen], variances[seen]))
    each = np.sqrt(2 / deviations.shape[1])
    pooled = each * np.sqrt(np.mean(correlation**2))
    return max(
        np.abs(np.cbrt(ratios) - 1).max() * 3 / (0.05 + 4.5 * each),  # the cube root is normal
        abs(ratios.mean() - 1) / (0.05 + 4 * pooled),
    )
