"""Where a model is asked for its values: points or a grid, with the covariates there."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from samplets._inputs import Array, as_axes, as_coordinates, as_spans, as_targets
from samplets._interpolation.covariates import as_covariates
from samplets._interpolation.fills import find_fills, warn_of_fills

if TYPE_CHECKING:
    from samplets._interpolation.interpolator import Interpolator

Where: TypeAlias = Array | list[Array]  # points, or the axes of a grid


@dataclass(frozen=True)
class Targets:
    """A model whose third coordinate is constant, as that of POINT Z often is, takes two too."""

    where: Any  # a `Where`, with all of the model's coordinates
    shape: tuple[int, ...]
    covariates: Array  # the terms of the trend
    planar: bool  # whether the third coordinate was filled in

    @classmethod
    def at(cls, model: "Interpolator", x: ArrayLike, covariates: ArrayLike | None) -> "Targets":
        points = as_coordinates(x, model.dimension, "x", model.crs)
        planar = points.shape[1:] == (2,) and model._constant_z is not None
        if planar:
            points = np.c_[points, np.full(len(points), model._constant_z)]
        points = as_targets(points, model.dimension)
        return cls(points, (len(points),), _terms(model, covariates, (len(points),)), planar)

    @classmethod
    def on_grid(
        cls, model: "Interpolator", axes: tuple[ArrayLike, ...], covariates: ArrayLike | None
    ) -> "Targets":
        lines, shape = as_axes(axes)
        planar = len(lines) == 2 and model._constant_z is not None
        if planar:
            lines.append(np.array([model._constant_z]))
        return cls(lines, shape, _terms(model, covariates, shape), planar)

    def block(self, given: ArrayLike | None) -> Array:
        """The size of a cell, which is flat if the targets are."""
        size = as_spans(0.0 if given is None else given, "block")
        return np.r_[np.resize(size, 2), 0] if self.planar and len(size) in (1, 2) else size


def _terms(model: "Interpolator", covariates: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    terms = as_covariates(covariates, shape, model._levels)
    name = "covariates" if len(shape) == 1 else "the flattened covariates"
    warn_of_fills(find_fills(terms, name), "the result there means nothing")
    return terms
