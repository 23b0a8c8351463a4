"""The likelihood as a function of the logarithms of a kernel's parameters."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from samplets import _core
from samplets._errors import NotPositiveDefiniteError
from samplets._gp.parameters import Parameter, parameters
from samplets._gp.search import FAILED
from samplets._inputs import Array
from samplets._interpolation.data import Data, Part
from samplets.kernels import Kernel


@dataclass(frozen=True)
class Score:
    loss: float  # the negative log-likelihood
    variances: Array  # for each column, the factor on the kernel
    own_variances: Array  # what each column alone would make of that


class Problem:
    """The last parameter is the noise over the kernel's variance, whose best value has a closed
    form; or, if the noise is known, that variance itself.

    Each column is divided by its entry of `scales`. Without them, each has a variance of its own.
    """

    def __init__(
        self,
        data: Data,
        parts: list[Part],
        kernel: Kernel,
        noise: Array | None,
        degree: int | None,
        scales: Array | None,
    ) -> None:
        self.parts, self.scales, self.noise, self.evaluations = parts, scales, noise, 0
        sample = data.points[:: max(1, len(data.points) // 64)]
        self.size = max(np.diag(kernel(sample)).mean(), 1e-300)
        self.given, self.kernel = kernel, kernel._times(1 / self.size)
        # Outliers that a known noise switches off can set the unit, far above the variance.
        last = (
            Parameter("noise", 0.1, 1e-9, 1e4)
            if noise is None
            else Parameter("variance", 0.1, 1e-40, 1e10)
        )
        self.parameters = [*parameters(self.kernel, data.points), last]
        self.lower = np.log([p.lower for p in self.parameters])
        self.upper = np.log([p.upper for p in self.parameters])

        least, most = np.nanmin(data.values, axis=0), np.nanmax(data.values, axis=0)
        magnitude = np.maximum(np.abs(least), np.abs(most))
        self.ranges = most - least
        self.varies = self.ranges > 1e-15 * magnitude
        # What a kernel must still account for in values that do not vary.
        self.levels = magnitude if degree is None or degree < 0 else 0 * magnitude
        offset = 0 * least if degree is None or degree < 0 else np.clip(0, least, most)
        units = np.maximum(
            np.maximum(most - offset, offset - least), np.maximum(1e-16 * magnitude, 1e-40)
        )
        self.units = units if scales is None else scales * (units / scales).max()
        self.unit = 1.0 if scales is None else self.units[0] / scales[0]
        scaled = Data(data.points, (data.values - offset) / self.units, False, None)
        each = np.ones(1) if noise is None else noise / self.unit**2
        self.data = [
            _core.LikelihoodData(*part.of(scaled), self.kernel._native, part.each(each), degree)
            for part in parts
        ]
        self.n_sites: int = max(own.n_sites() for own in self.data)

    def clip(self, theta: Array) -> Array:
        return np.clip(theta, self.lower, self.upper)

    def shape(self, theta: Array) -> Kernel:
        return self.kernel._with_parameters(iter(np.exp(theta[:-1]).tolist()))

    def noise_factor(self, theta: Array) -> float:
        return math.exp(theta[-1] if self.noise is None else -theta[-1])

    def score(self, terms: list[Any], theta: Array) -> Score:
        """From the terms of each part."""
        logs, squares, counts = np.zeros((3, len(self.units)))
        for part, own in zip(self.parts, terms, strict=True):
            logs[part.columns], squares[part.columns] = own.log_determinant, own.squares
            counts[part.columns] = own.n_observations
        own = np.maximum(squares / counts, 1e-30)
        if self.noise is not None:
            variances = np.full(len(own), math.exp(theta[-1]))
        else:
            variances = (
                own if self.scales is None else np.full(len(own), own @ counts / counts.sum())
            )
        losses = (
            logs
            + squares / variances
            + counts * (np.log(2 * math.pi * variances) + 2 * np.log(self.units))
        )
        # A constant column with a variance of its own would have an infinite likelihood.
        loss = 0.5 * losses[self.varies | (self.scales is not None)].sum()
        return Score(float(loss), variances, own)

    def starts(self) -> list[list[Array]]:
        """Families of starts: a range of lengths in the caller's or the data's proportions, and for
        a sum with its later terms shorter or longer."""
        given = np.log([p.value for p in self.parameters])
        is_length = np.array([p.extents is not None for p in self.parameters])
        extents, whole = np.log([p.extents or (1.0, 1.0) for p in self.parameters]).T
        terms = np.array([p.term for p in self.parameters])
        # The width of a periodic kernel's peaks has no extent to start from.
        is_width = np.array(
            [p.name == "length_scale" and p.extents is None for p in self.parameters]
        )
        lasts = np.log([1e-3, 0.3] if self.noise is None else [1e-3, 0.1])

        def family(*patterns: Array) -> list[Array]:
            shapes = [given] if patterns[0] is given else []
            for pattern in patterns if is_length.any() else ():
                centred = pattern - np.mean((pattern - extents)[is_length])
                shapes += [np.where(is_length, centred - 1.5 * step, given) for step in range(5)]
            shapes += [np.where(is_width, width, shape) for shape in shapes for width in (-1.5, -3)]
            starts = [self.clip(np.r_[shape[:-1], last]) for shape in shapes for last in lasts]
            return list(np.unique(np.round(starts, 9), axis=0))

        spreads = [extents - 2.5 * terms, extents + 2.5 * terms] if terms.any() else []
        spreads += [whole] if np.any(whole > extents) else []
        return [family(given, extents), *map(family, spreads if is_length.any() else [])]


class Likelihood:
    """Vecchia's approximation, with the neighbours that suit the parameters `near`. With a
    `stride`, only every so many of the finest blocks count."""

    def __init__(self, problem: Problem, near: Array, neighbours: int, stride: int = 1) -> None:
        self._problem, self._stride = problem, stride
        self._terms: dict[bytes, list[Any]] = {}
        kernel = problem.shape(near)._native
        self._plans = [_core.VecchiaLikelihood(data, kernel, neighbours) for data in problem.data]

    def score(self, theta: Array) -> Score:
        if (key := theta.tobytes()) not in self._terms:
            self._problem.evaluations += 1
            arguments = self._problem.shape(theta)._native, self._problem.noise_factor(theta)
            self._terms[key] = [plan.evaluate(*arguments, self._stride) for plan in self._plans]
        return self._problem.score(self._terms[key], theta)

    def __call__(self, theta: Array) -> float:
        try:
            return self.score(theta).loss
        except NotPositiveDefiniteError:
            return FAILED

    def validate(self, theta: Array, tolerance: float) -> tuple[Score, float, float]:
        """The score under the true covariance, how far the approximation is from that, and the
        error of the former. Parts of the distance that happen to cancel still count."""
        self._problem.evaluations += 1
        arguments = self._problem.shape(theta)._native, self._problem.noise_factor(theta)
        counts = np.array([len(part.columns) for part in self._problem.parts])
        found = [plan.validate(*arguments, tolerance / counts.sum()) for plan in self._plans]
        score = self._problem.score([own.corrected for own in found], theta)
        change = score.loss - self._problem.score([own.approximate for own in found], theta).loss
        in_logs = (
            counts
            @ [own.corrected.log_determinant - own.approximate.log_determinant for own in found]
            / 2
        )
        return (
            score,
            abs(in_logs) + abs(change - in_logs),
            counts @ [own.error for own in found] / 2,
        )
