"""Kriging by one dense Cholesky factor, in NumPy and SciPy alone."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from random_tester.formulas import matrix

EPSILON = np.finfo(float).eps


class Prediction(NamedTuple):
    covariance: np.ndarray
    rounding: np.ndarray  # by which each variance is uncertain here, or exempt from the promise


class Oracle:
    """With Q an orthonormal basis of the trend and Π = I - Q Qᵀ, it factors Π C Π + s Q Qᵀ. That is
    definite for an intrinsic kernel too."""

    def __init__(self, formula, x, noise, terms):
        self.formula, self.x, self.noise = formula, x, noise
        self.k = matrix(formula, x, x)
        self.size = np.abs(self.k[:: max(1, len(x) // 50)]).max()
        self.q, self.r = np.linalg.qr(terms)
        self.cq = self.apply(self.q)
        self.qcq = self.q.T @ self.cq
        update = self.cq - self.q @ (self.qcq + self.size * np.eye(len(self.r))) / 2
        projected = np.c_[self.q, update] @ -np.c_[update, self.q].T
        projected += self.k
        projected[np.diag_indices(len(x))] += noise
        self.lower = scipy.linalg.cholesky(projected.T, True, True, False)

    def apply(self, weights):
        return self.k @ weights + self.noise[:, None] * weights

    def project(self, columns):
        return columns - self.q @ (self.q.T @ columns)

    def whiten(self, columns, trans=0):
        return scipy.linalg.solve_triangular(self.lower, columns, trans, True, check_finite=False)

    def solve(self, values):
        return self.project(self.whiten(self.whiten(self.project(values)), 1))

    @cached_property
    def condition(self):
        """Of C on the contrasts, by the power method."""
        top = bottom = np.random.default_rng(0).standard_normal((len(self.x), 1))
        for _ in range(6):
            top = self.apply(top / np.linalg.norm(top))
            bottom = self.solve(bottom / np.linalg.norm(bottom))
        return np.linalg.norm(top) * np.linalg.norm(bottom)

    def fit(self, values):
        """The weights, and the coefficients of the terms."""
        weights = self.solve(values)
        weights += self.solve(values - self.apply(weights))
        return weights, np.linalg.solve(self.r, self.q.T @ (values - self.apply(weights)))

    def rounding(self, weights):
        """What a sum with each column of these weights may lose to cancellation."""
        return 8 * EPSILON * self.size * np.linalg.norm(weights, axis=0)

    def predict(self, prior, cross, terms):
        """For targets with this prior covariance, and these rows of the kernel and of the trend."""
        t = np.linalg.solve(self.r.T, terms.T)
        white = self.whiten(self.project(cross.T - self.cq @ t))
        mixed = cross @ self.q @ t
        covariance = prior - mixed - mixed.T + t.T @ self.qcq @ t - white.T @ white
        weights = self.q @ t + self.whiten(white, 1)
        size = max(self.size, np.abs(cross).max())
        return Prediction(covariance, 1e-13 * size * (1 + np.sum(weights**2, axis=0)))

    @cached_property
    def inverse_factor(self):
        return scipy.linalg.lapack.dtrtri(self.lower, lower=1)[0]

    def precision(self):
        """The diagonal of the matrix that gives the weights from the values."""
        diagonal = np.einsum("ij,ij->j", self.inverse_factor, self.inverse_factor)
        return diagonal - np.sum(self.q**2, axis=1) / self.size

    def trend_covariance(self):
        """Of the coefficients of Q."""
        white = self.whiten(self.project(self.cq))
        return self.qcq - white.T @ white

    def log_likelihood(self, values, restricted):
        count = len(self.x) - restricted * len(self.r)
        determinant = 2 * np.log(self.lower.diagonal()).sum() - len(self.r) * np.log(self.size)
        if not restricted:
            determinant += np.linalg.slogdet(self.trend_covariance())[1]
        squares = np.sum(self.whiten(self.project(values)) ** 2, axis=0)
        return -0.5 * (squares + determinant + count * np.log(2 * np.pi)), count
