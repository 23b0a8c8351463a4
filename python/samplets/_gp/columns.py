"""The columns of a Gaussian process, which may have gaps and scales of their own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from samplets import _core
from samplets._errors import heeded, warn
from samplets._inputs import Array, Indices, Seed, as_generator, as_one_or_each, as_seed
from samplets._interpolation.data import Part, joined
from samplets._interpolation.targets import Where
from samplets._object import State
from samplets._outputs import frozen
from samplets._progress import run
from samplets.kernels import Kernel


def as_scales(given: ArrayLike | None, k: int) -> Array:
    scales = as_one_or_each(1.0 if given is None else given, "column_scales")
    if len(scales) not in (1, k) or not np.all((scales > 0) & np.isfinite(scales)):
        raise ValueError(f"column_scales must be 1 or {k} positive, finite numbers, got {given!r}")
    return frozen(np.broadcast_to(scales, k).copy())


@dataclass(frozen=True)
class Columns:
    """A native process for each part. Results have an axis of columns after those of the points."""

    parts: list[Part]
    natives: list[Any]
    scales: Array

    @property
    def n_rows(self) -> int:
        return max(int(part.rows[-1]) for part in self.parts) + 1

    def _each(self) -> list[tuple[Part, Any]]:
        return list(zip(self.parts, self.natives, strict=True))

    def mean(self) -> Any:
        return joined(self.parts, [native.mean() for native in self.natives])

    def block_mean(self, where: Where, block: Array, covariates: Array, progress: bool) -> Array:
        on_grid = isinstance(where, list)
        found = []
        for native in self.natives:
            work = native.grid_mean if on_grid else native.block_mean
            own = heeded(run(progress, work, where, block, covariates))
            found.append(own.T if on_grid else own)
        return self._joined(found)

    def std(
        self, where: Where, block: Array, covariates: Array, noise: Array, progress: bool
    ) -> Array:
        found, least = [], noise.min() if len(noise) else 0.0
        for part, native in self._each():
            work = native.grid_variance if isinstance(where, list) else native.block_variance
            variance = heeded(run(progress, work, where, block, covariates, least)) + noise
            found.append(np.sqrt(variance)[:, None] * self.scales[part.columns])
        return self._joined(found)

    def _joined(self, each: list[Array]) -> Array:
        """From the parts' results, whose second axis is that of their columns."""
        if len(each) == 1:
            return each[0]
        order = np.argsort(np.concatenate([part.columns for part in self.parts]))
        return np.concatenate(each, axis=1)[:, order]

    def covariance(
        self, x: Array, covariates: Array, noise: Array, progress: bool, by_column: bool
    ) -> Array:
        each = [heeded(run(progress, n.covariance, x, covariates)) for n in self.natives]
        return self._scaled([own + np.diag(noise) for own in each], by_column)

    def trend_covariance(self, by_column: bool) -> Array:
        return self._scaled([heeded(n.trend_covariance()) for n in self.natives], by_column)

    def _scaled(self, each: list[Array], by_column: bool) -> Array:
        """Unless it is `by_column`, the one matrix that all share."""
        if not by_column:
            return each[0] * self.scales[0] ** 2
        whole = np.empty((*each[0].shape, len(self.scales)))
        for part, own in zip(self.parts, each, strict=True):
            whole[..., part.columns] = own[..., None] * self.scales[part.columns] ** 2
        return whole

    def log_likelihood(self, tolerance: float) -> tuple[float, float]:
        """Also its error. The parts share the tolerance by their columns."""
        each = tolerance / len(self.scales)
        found = [
            heeded(native.log_likelihood(self.scales[part.columns], each * len(part.columns)))
            for part, native in self._each()
        ]
        return sum(f.value for f in found), sum(f.error for f in found)

    def held_out(self, labels: Indices | None, progress: bool = False) -> tuple[Array, ...]:
        """Residuals, predictions and deviations, of each row from those with other labels; or
        without labels, from all other rows."""
        residuals, predicted, std = np.full((3, self.n_rows, len(self.scales)), np.nan)
        for part, native in self._each():
            if labels is None:
                found = heeded(native.leave_one_out())
            elif np.ptp(labels[part.rows]) == 0 < np.ptp(labels):
                warn(
                    f"column {part.columns[0]} has values in one fold only, so its results are NaN",
                    UserWarning,
                )
                continue
            else:
                found = heeded(run(progress, native.cross_validate, labels[part.rows]))
            cells = np.ix_(part.rows, part.columns)
            residuals[cells], std[cells] = found.residuals, np.sqrt(found.variance)[:, None]
            predicted[cells] = native.values() - found.residuals
        return residuals, predicted, std * self.scales

    def sample(self, x: Array, covariates: Array, size: int, rng: Seed, prior: bool) -> Array:
        generator, each = as_generator(rng), []
        for part, native in self._each():
            arguments = x, size, as_seed(generator)
            if prior:
                own = native.sample_prior(*arguments)
            else:
                own = heeded(native.sample(*arguments, covariates))
            own = own.reshape(len(x), len(part.columns), size)
            if (self.scales != 1).any():
                centre = 0.0 if prior else heeded(native.mean()(x, covariates))[..., None]
                own = centre + (own - centre) * self.scales[part.columns, None]
            each.append(own)
        return self._joined(each)

    def state(self) -> list[State]:
        """A single part has all rows and columns, and so does not list them."""
        return [
            {"record": _core.to_record(native), **(vars(part) if len(self.parts) > 1 else {})}
            for part, native in self._each()
        ]

    @classmethod
    def restore(cls, states: list[State], kernel: Kernel, scales: ArrayLike | None) -> "Columns":
        records = [state["record"] for state in states]
        natives = [_core.restore_gaussian_process(record, kernel._native) for record in records]
        shapes = [(len(record["site_of"]), len(record["weights"])) for record in records]
        if len(states) == 1:
            return cls([Part(*map(np.arange, shapes[0]))], natives, as_scales(scales, shapes[0][1]))
        parts = [Part(state["rows"], state["columns"]) for state in states]
        columns = np.sort(np.concatenate([part.columns for part in parts]))
        rows = np.unique(np.concatenate([part.rows for part in parts]))
        whole = all(np.array_equal(found, np.arange(len(found))) for found in (columns, rows))
        if not whole or shapes != [(len(part.rows), len(part.columns)) for part in parts]:
            raise ValueError('the entry "parts" is invalid')
        return cls(parts, natives, as_scales(scales, len(columns)))
