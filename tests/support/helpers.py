"""Point sets and dense oracles, none of which use the library."""

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import kernels as reference


def uniform(n, d, seed=0):
    return np.random.default_rng(seed).random((n, d))


def clustered(n, d, seed=0):
    """Blobs whose widths range over three decades, on a thin background."""
    rng = np.random.default_rng(seed)
    blob = rng.integers(0, 8, n)
    widths = np.geomspace(0.3, 3e-4, 8)
    return rng.random((8, d))[blob] + widths[blob, None] * rng.standard_normal((n, d))


def sphere(n, seed=0):
    x = np.random.default_rng(seed).standard_normal((n, 3))
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def grid(m):
    return np.stack(np.meshgrid(*2 * [np.linspace(0, 1, m)]), axis=-1).reshape(-1, 2)


def degenerate(name, n, seed=0):
    t = uniform(n, 2, seed)
    return {
        "line": lambda: t[:, :1] * [1.0, 2.0, -0.5] + 0.3,
        "plane": lambda: t @ [[1.0, 0.0, 0.5], [0.0, 1.0, -0.3]],
        "grid": lambda: grid(int(n**0.5)),
        "sphere": lambda: sphere(n, seed),
        "constant axis": lambda: np.c_[t, np.full(n, 7.0)],
        "outlier": lambda: np.r_[t[1:], [[1e6, -1e6]]],
        "dense spot": lambda: np.r_[t[: n // 2], 0.5 + 1e-3 * t[n // 2 :]],
    }[name]()


DEGENERATE = ["line", "plane", "grid", "sphere", "constant axis", "outlier", "dense spot"]


def field(x):
    x = np.reshape(x, (len(x), -1))
    return np.sin(5 * x[:, 0]) * np.cos(3 * x[:, -1]) + 0.5 * np.exp(-np.sum(x**2, axis=1))


def matern(x, y, nu=0.5, length_scale=0.1):
    if nu == 0.5 and np.isscalar(length_scale):
        return np.exp(-cdist(x, y) / length_scale)
    return reference.Matern(length_scale, nu=nu)(x, y)


def dense_weights(matrix, values, smoothing=0.0):
    """A Cholesky solve with two steps of refinement in extended precision."""
    system = matrix + np.diag(np.broadcast_to(smoothing, len(matrix)))
    factor = scipy.linalg.cho_factor(system)
    weights = scipy.linalg.cho_solve(factor, values)
    for _ in range(2):
        residual = values - np.array([row.astype(np.longdouble) @ weights for row in system])
        weights = weights + scipy.linalg.cho_solve(factor, residual.astype(float))
    return weights


def relative(result, exact):
    assert np.shape(result) == np.shape(exact)
    return np.linalg.norm(result - exact) / np.linalg.norm(exact)


def tracks(n, seed=0):
    """Twelve wavering lines, sampled a hundred times more densely than they lie apart."""
    rng = np.random.default_rng(seed)
    line, along = rng.integers(0, 12, n), rng.random((n, 1))
    start, end = rng.random((2, 12, 2))
    return start[line] + along * (end - start)[line] + 0.004 * np.sin(40 * along + line[:, None])


def drill_holes(n, seed=0):
    rng = np.random.default_rng(seed)
    hole, depth = np.arange(n) % 40, np.arange(n)[:, None] // 40 / (n / 40)
    collar, dip = np.c_[rng.random((40, 2)), np.ones(40)], 0.15 * rng.standard_normal((40, 3))
    return collar[hole] + depth * (dip[hole] - [0, 0, 1])


def stations(n, seed=0, count=50):
    """Stations that are read daily; a hundred days are one unit of the third axis."""
    return np.c_[uniform(count, 2, seed)[np.arange(n) % count], np.arange(n) // count / 100]


def repeated(n, seed=0, count=300, jitter=0.0):
    """Sites that are read from once to some hundred times."""
    rng = np.random.default_rng(seed)
    sites = rng.random((count, 2))[(count * rng.random(n) ** 3).astype(int)]
    return sites + jitter * rng.standard_normal((n, 2))
