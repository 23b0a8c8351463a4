"""What a Gaussian process says of places that were not observed."""

import math
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from samplets import _core
from samplets._errors import heeded, warn
from samplets._gp.model import Model
from samplets._inputs import Array, Seed, as_array, as_integer, as_one_or_each, as_seed, like_input
from samplets._interpolation.targets import Targets
from samplets._point_maps import mapped_once
from samplets._progress import run


def native_targets(at: Targets, block: ArrayLike | None = None, noise: Array | None = None) -> Any:
    points, axes = (np.empty((0, 0)), at.where) if isinstance(at.where, list) else (at.where, [])
    return _core.Targets(
        points, axes, at.covariates, at.block(block), np.zeros(1) if noise is None else noise
    )


class Predictions(Model):
    @overload
    def predict(
        self,
        x: ArrayLike,
        return_std: Literal[False] = ...,
        include_noise: bool | ArrayLike = ...,
        *,
        return_cov: Literal[False] = ...,
        progress: bool = ...,
        covariates: ArrayLike | None = ...,
        block: ArrayLike | None = ...,
    ) -> Array: ...

    @overload
    def predict(
        self,
        x: ArrayLike,
        return_std: bool = ...,
        include_noise: bool | ArrayLike = ...,
        *,
        return_cov: bool = ...,
        progress: bool = ...,
        covariates: ArrayLike | None = ...,
        block: ArrayLike | None = ...,
    ) -> Any: ...

    def predict(
        self,
        x: ArrayLike,
        return_std: bool = False,
        include_noise: bool | ArrayLike = False,
        *,
        return_cov: bool = False,
        progress: bool = False,
        covariates: ArrayLike | None = None,
        block: ArrayLike | None = None,
    ) -> Array | tuple[Array, Array]:
        """The mean at the points x; or that and its standard deviation, or covariance matrix.

        The deviation has the shape of the mean. The covariance has shape (m, m), or (m, m, k) with
        `column_scales` or "omit_cells", and costs a solve for each point. Each deviation is within
        2 %, or it warns. They are those of f, or with `include_noise` those of new observations.
        Where the noise varies, pass its variance at x as `include_noise`.

        With `block`, a size or one per axis, they are those of the means over cells of that size,
        centred on x. `covariates` are then their means over the cells too.
        """
        if return_std and return_cov:
            raise ValueError("give only one of return_std and return_cov")
        if return_cov and block is not None:
            raise ValueError("block has deviations only; use return_std in place of return_cov")
        at = Targets.at(self.mean, x, covariates)
        noise = self._noise_at(at, block, include_noise) if return_std or return_cov else None
        if not return_cov:
            return self._predicted(at, block, noise, progress)
        mean, count = self._predicted(at, None, None, progress), None if self._by_column else 1
        each = heeded(
            run(progress, self._native.covariances, native_targets(at, None, noise), count)
        )
        return mean, self._by_columns(each)

    def on_grid(
        self,
        *axes: ArrayLike,
        return_std: bool = False,
        include_noise: bool | ArrayLike = False,
        progress: bool = False,
        covariates: ArrayLike | None = None,
        block: ArrayLike | None = None,
    ) -> Any:
        """`predict` on a tensor grid: entry ``[i, j]`` is at ``(xs[i], ys[j])``.

        `covariates` have the shape of the grid, and one more axis if there are several.

        Examples
        --------
        >>> from samplets.kernels import Linear
        >>> gp = GaussianProcess([[0, 0], [1, 0], [0, 1]], [0.0, 2.0, 3.0], Linear())
        >>> mean, std = gp.on_grid([0, 1], [0, 0.5, 1], return_std=True)
        >>> std.round(2)
        array([[0.  , 0.7 , 0.  ],
               [0.  , 0.88, 1.13]])
        """
        at = Targets.on_grid(self.mean, axes, covariates)
        noise = self._noise_at(at, block, include_noise) if return_std else None
        return self._predicted(at, block, noise, progress)

    def _predicted(
        self, at: Targets, block: ArrayLike | None, noise: Array | None, progress: bool
    ) -> Any:
        """The mean; and with a noise, the deviation too."""
        targets, found = native_targets(at, block, noise), []
        with mapped_once():
            for work in [self._native.predict] + [self._native.deviations] * (noise is not None):
                columns = heeded(run(progress, work, targets))
                found.append(like_input(columns.reshape(*at.shape, columns.shape[1]), self._flat))
        return found[0] if noise is None else tuple(found)

    def _noise_at(self, at: Targets, block: ArrayLike | None, given: bool | ArrayLike) -> Array:
        shape, m = at.shape, math.prod(at.shape)
        if isinstance(given, bool | np.bool_):
            if given and np.ptp(self._noise) > 0:
                raise ValueError("the noise varies, so include_noise must be its variance at x")
            if given and self._noise[0] > 0 and at.block(block).any():
                warn(
                    "include_noise=True adds the whole nugget of one point to each block, though "
                    "it averages out over a block; leave it out, or pass the variance of a block's "
                    "own measurement error as include_noise",
                    UserWarning,
                )
            return self._noise[:1] * given
        if isinstance(given, int) and given == 1:
            warn("include_noise=1 adds a variance of 1; pass True, or else 1.0", UserWarning)
        noise = as_array(given, "include_noise")
        noise = noise.ravel() if noise.shape == shape else as_one_or_each(noise, "include_noise")
        if len(noise) not in (1, m) or not np.all((noise >= 0) & np.isfinite(noise)):
            raise ValueError(f"include_noise must be True, False, or 1 or {m} finite variances")
        return noise

    def sample(
        self,
        x: ArrayLike,
        size: int = 1,
        rng: Seed = None,
        *,
        prior: bool = False,
        covariates: ArrayLike | None = None,
    ) -> Array:
        """Draws of f at the points x, of shape (m, size), or (m, k, size) for k columns.

        They come from the posterior, or with `prior` from the prior without its trend.
        """
        targets = native_targets(Targets.at(self.mean, x, covariates))
        count = as_integer(size, "size")
        draws = heeded(self._native.sample(targets, count, as_seed(rng), prior))
        draws = draws.reshape(len(draws), len(self._native.column_scales()), count)
        return draws[:, 0] if self._flat else draws
