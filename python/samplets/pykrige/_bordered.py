"""What no Gaussian process answers: moving windows, models that are no valid variogram, and the
statistics of kriging each point from those before it. These solve PyKrige's bordered system."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from samplets import _core
from samplets._inputs import Array, Indices
from samplets.pykrige._variograms import Semivariance

_ENTRIES = 1 << 22  # of the matrices in one batch
_EXACT_STATISTICS = 2000  # points; later ones are kriged from their nearest predecessors
_PREDECESSORS = 48


@dataclass(frozen=True)
class Bordered:
    points: Array
    values: Array
    semivariance: Semivariance
    on_sphere: bool
    eps: float  # the distance up to which two points are one

    def distances(self, a: Array, b: Array) -> Array:
        """Between the rows of each, also of stacks."""
        chords = np.sqrt(
            sum((a[..., :, None, i] - b[..., None, :, i]) ** 2 for i in range(a.shape[-1]))
        )
        return np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1))) if self.on_sphere else chords

    def tree(self, count: int | None = None) -> Any:
        from scipy.spatial import cKDTree  # slow to import

        return cKDTree(self.points[:count])

    def _among(self, x: Array) -> Array:
        return self.semivariance(self.distances(x, x)) * (1 - np.eye(x.shape[-2]))

    def _towards(self, targets: Array, x: Array, exact: bool) -> Array:
        distances = self.distances(targets, x)
        return np.where(exact & (distances <= self.eps), 0, self.semivariance(distances))

    def whole(self, terms: Array, targets: Array, at_targets: Array, exact: bool) -> Array:
        """The values and the variances, from one factor of the dense system."""
        own = np.abs(np.diag(np.linalg.qr(terms, "r")))  # what earlier terms leave of each
        kept = np.flatnonzero(own > 1e-12 * np.linalg.norm(terms, axis=0)[: len(own)])
        terms, at_targets = terms[:, kept], at_targets[:, kept]
        n, p = terms.shape
        remedy = "this variogram model is not valid here, which only a dense solve allows"
        _core.require_memory(40.0 * n * n, "the kriging matrix", f"{remedy}; take another")
        matrix = np.block([[self._among(self.points), terms], [terms.T, np.zeros((p, p))]])
        matrix[range(n), range(n)] = _averaging_nugget(matrix[:n, :n])
        factor = scipy.linalg.lu_factor(matrix, overwrite_a=True)
        found = np.empty((2, len(targets)))
        for rows in _batches(len(targets), n):
            right = np.c_[self._towards(targets[rows], self.points, exact), at_targets[rows]].T
            weights = scipy.linalg.lu_solve(factor, right)
            found[:, rows] = self.values @ weights[:n], (weights * right).sum(axis=0)
        return found

    def windows(self, targets: Array, neighbours: Indices, exact: bool) -> Array:
        """The same for ordinary kriging of each target from its row of `neighbours`."""
        k = neighbours.shape[1]
        found = np.empty((2, len(targets)))
        for rows in _batches(len(targets), k * k):
            x = self.points[neighbours[rows]]
            matrix, right = np.ones((len(x), k + 1, k + 1)), np.ones((len(x), k + 1, 1))
            matrix[:, :k, :k], matrix[:, k, k] = self._among(x), 0
            right[:, :k, 0] = self._towards(targets[rows, None], x, exact)[:, 0]
            matrix[:, range(k), range(k)] = _averaging_nugget(matrix[:, :k, :k])
            weights = np.linalg.solve(matrix, right)[..., 0]
            found[0, rows] = (weights[:, :k] * self.values[neighbours[rows]]).sum(axis=1)
            found[1, rows] = (weights * right[..., 0]).sum(axis=1)
        return found

    def sequential(self) -> tuple[Array, Array]:
        """The errors and deviations of kriging each point from those before, but for repeats."""
        n = len(self.points)
        errors, variances = self._eliminated(min(n, _EXACT_STATISTICS))
        while (first := len(errors) + 1) < n:
            rows = np.arange(first, min(2 * first, first + 2**16, n))
            mean, more = self.windows(self.points[rows], self._predecessors(rows), True)
            errors, variances = np.r_[errors, self.values[rows] - mean], np.r_[variances, more]
        first_there = _core.first_nearby(self.points / self.eps)[1:] == np.arange(1, n)
        kept = first_there & (variances > self.eps)
        return errors[kept], np.sqrt(variances[kept])

    def _eliminated(self, n: int) -> tuple[Array, Array]:
        """By L D Lᵀ of the covariance of the differences from the first point."""
        gamma = self._among(self.points[:n])
        lower = gamma[1:, :1] + gamma[:1, 1:] - gamma[1:, 1:]
        errors, pivots = self.values[1:n] - self.values[0], np.zeros(n - 1)
        for i in range(n - 1):
            column = lower[i:, i] - lower[i:, :i] @ (pivots[:i] * lower[i, :i])
            pivots[i] = column[0] if abs(column[0]) > 1e-13 * abs(lower[i, i]) else 0
            lower[i:, i] = column / pivots[i] if pivots[i] else 0
            errors[i + 1 :] -= lower[i + 1 :, i] * errors[i]
        return errors, pivots

    def _predecessors(self, rows: Indices) -> Indices:
        tree, k = self.tree(rows[-1]), _PREDECESSORS
        found, left, count = np.empty((len(rows), k), np.intp), np.arange(len(rows)), 3 * k
        while len(left) > 0:
            done = np.zeros(len(left), bool)
            for some in _batches(len(left), count):
                own = rows[left[some]]
                nearest = tree.query(self.points[own], min(count, tree.n))[1]
                later = nearest >= own[:, None]
                order = np.argsort(later, axis=1, kind="stable")[:, :k]
                found[left[some]] = np.take_along_axis(nearest, order, axis=1)
                done[some] = (~later).sum(axis=1) >= k
            left, count = left[~done], 4 * count
        return found


def _averaging_nugget(gamma: Array) -> Array:
    """The diagonal of each matrix: a trace that averages repeated points, which are singular."""
    top = gamma.max(axis=(-2, -1), keepdims=True) + 1e-300
    twins = (np.abs(gamma) <= 1e-14 * top).sum(axis=-1) > 1
    return -1e-9 * twins * top[..., 0]


def _batches(count: int, entries: int) -> list[slice]:
    size = max(_ENTRIES // entries, 1)
    return [slice(first, first + size) for first in range(0, count, size)]
