"""One interface to all fitted models, for rasters and for Dask."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from samplets._gp.predictions import native_targets
from samplets._gp.process import GaussianProcess
from samplets._inputs import Array
from samplets._interpolation.interpolator import Interpolator
from samplets._interpolation.rbf import RBFInterpolator
from samplets._interpolation.targets import Targets
from samplets._pursuit import BasisPursuit
from samplets.pykrige._kriging import Kriging

Model: TypeAlias = Interpolator | GaussianProcess | RBFInterpolator | BasisPursuit | Kriging


class Field:
    """Results are a list: the mean, and with `std` the deviation, then any quantiles and chances of
    exceedance. It is not callable, since Dask would take that for a task."""

    def __init__(
        self,
        model: Model,
        std: bool,
        quantiles: Sequence[float] = (),
        limits: Sequence[float] = (),
        **options: Any,
    ) -> None:
        """The options are those of `GaussianProcess.predict`."""
        if (quantiles or limits) and not isinstance(model, GaussianProcess):
            raise ValueError("quantiles and exceedance need a GaussianProcess")
        self._quantiles, self._limits = quantiles, limits
        self.n_results = 1 + std + len(quantiles) + len(limits)
        if not isinstance(model, Model):
            raise TypeError(f"model must be one of samplets' models, got {type(model).__name__}")
        if std and not has_deviations(model):
            raise ValueError("std needs a GaussianProcess")
        if options and not isinstance(model, GaussianProcess):
            raise ValueError(f"{next(iter(options))} needs a GaussianProcess")
        self.model, self.std, self._options = model, std, options
        self.dimension: int = self.sites().shape[1]

    @property
    def _mean(self) -> Any:
        return (
            self.model.transformed_mean if isinstance(self.model, GaussianProcess) else self.model
        )

    @property
    def n_covariates(self) -> int:
        return getattr(self._mean, "n_covariates", 0)

    @property
    def _levels(self) -> Sequence[Sequence[str] | None]:
        return getattr(self._mean, "covariate_levels", [None] * self.n_covariates)

    @property
    def categorical(self) -> list[bool]:
        """For each covariate."""
        return [levels is not None for levels in self._levels]

    def placeholders(self) -> Array:
        """Covariates that the model accepts, for cells whose result is dropped."""
        codes = [[own for own in levels or () if own.isdecimal()] for levels in self._levels]
        return np.array([own[0] if own else 0 for own in codes], float)

    def sites(self) -> Array:
        if isinstance(self._mean, Interpolator):
            return self._mean._native.sites()
        if isinstance(self.model, Kriging):
            return self.model._points
        return (
            self.model.y
            if isinstance(self.model, RBFInterpolator)
            else self._mean.basis.tree.points
        )

    def empty(self) -> Array:
        """The mean at no points, which tells its type and its further axes."""
        return self.at(np.empty((0, self.dimension)), np.empty((0, self.n_covariates)))[0]

    def require_covariates(self, count: int) -> None:
        if count != self.n_covariates:
            raise ValueError(
                f"the model was fitted with {self.n_covariates} covariates, but {count} are given"
            )

    def at(self, x: Array, covariates: Array | None, progress: bool = False) -> list[Array]:
        more: dict[str, Any] = {"covariates": covariates, "progress": progress, **self._options}
        if self._quantiles or self._limits:
            return self._layers(Targets.at(self._mean, x, covariates), progress)
        if isinstance(self.model, GaussianProcess):
            return self._listed(self.model.predict(x, self.std, **more))
        if isinstance(self.model, Kriging):
            mean, variance = self.model._at(x, [], None, self.std)
            return [mean, np.sqrt(np.maximum(variance, 0))][: 1 + self.std]
        return [self.model(x, **more) if isinstance(self.model, Interpolator) else self.model(x)]

    def on_axes(
        self, axes: Sequence[Array], covariates: Array | None, progress: bool = False
    ) -> list[Array]:
        more: dict[str, Any] = {"covariates": covariates, "progress": progress, **self._options}
        if self._quantiles or self._limits:
            return self._layers(Targets.on_grid(self._mean, tuple(axes), covariates), progress)
        if isinstance(self.model, GaussianProcess):
            return self._listed(self.model.on_grid(*axes, return_std=self.std, **more))
        if isinstance(self.model, Interpolator):
            return [self.model.on_grid(*axes, **more)]
        shape = tuple(map(len, axes))
        return [own.reshape(*shape, *own.shape[1:]) for own in self.at(grid_points(axes), None)]

    def draws(self, where: Array | list[Array], **more: Any) -> Array:
        """Of a `GaussianProcess`, at points or on the grid of these axes."""
        gp: Any = self.model
        if isinstance(where, list):
            return gp.sample_grid(*where, **more, **self._options)
        return gp.sample(where, **more, **self._options)

    def _layers(self, at: Targets, progress: bool) -> list[Array]:
        gp: Any = self.model
        block = self._options.get("block")
        noise = gp._noise_at(at, block, self._options.get("include_noise", False))
        targets = native_targets(at, block, noise)
        return gp._layers(at, targets, progress, 1 + self.std, self._quantiles, self._limits)

    def _listed(self, result: Any) -> list[Array]:
        return list(result) if self.std else [result]


def has_deviations(model: Model) -> bool:
    return isinstance(model, GaussianProcess | Kriging)


def grid_points(axes: Sequence[Array]) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij", copy=False), axis=-1).reshape(-1, len(axes))


def output_names(empty: Array) -> list[str]:
    """The dimensions of a model's columns."""
    return ["output"] if empty.ndim == 2 else [f"output_{i}" for i in range(empty.ndim - 1)]
