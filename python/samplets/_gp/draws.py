"""Random draws: of a process given its observations, and of a field without any."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike

from samplets import _core
from samplets._errors import heeded
from samplets._gp.predictions import Predictions, native_targets
from samplets._inputs import Array, Seed, as_axes, as_integer, as_seed, as_sites
from samplets._interpolation.covariates import as_covariates
from samplets._interpolation.targets import Targets
from samplets._kernels.coregional import _Joint, native_model
from samplets._kernels.expression import KernelLike
from samplets._kernels.own import _as_kernel
from samplets._object import Immutable, State
from samplets._progress import run
from samplets.kernels import Kernel


def _taken(draws: Any, shape: tuple[int, ...], batch: int | None, progress: bool) -> Any:
    """All draws as an array, or an iterator over arrays of `batch` draws."""

    def take(count: int) -> Array:
        count = min(count, draws.remaining())
        return heeded(run(progress, draws.next, count)).reshape(*shape, count)

    def rest(first: list[Array], count: int) -> Iterator[Array]:
        yield first.pop()
        while draws.remaining():
            yield take(count)

    if batch is None:
        return take(draws.remaining())
    count = as_integer(batch, "batch")
    return rest([take(count)], count)  # the first at once, so that errors are not put off


class Simulations(Predictions):
    def sample(
        self,
        x: ArrayLike,
        size: int = 1,
        rng: Seed = None,
        *,
        prior: bool = False,
        covariates: ArrayLike | None = None,
        include_noise: bool | ArrayLike = False,
        block: ArrayLike | None = None,
        discretisation: ArrayLike | None = None,
        batch: int | None = None,
        progress: bool = False,
    ) -> Any:
        """Draw random realisations that agree with the observations: conditional simulation.

        Unlike the kriged mean, a realisation is as rough as the model says. The variances of its
        values, of neighbours' differences and of regions' means are within 5 % of the model's, or
        it warns.

        Parameters
        ----------
        x : (m, d) or (m,) array
            The coordinates of the m target points, one row for each.
        size : int
            The number of realisations.
        rng : int or numpy.random.Generator, optional
            The seed or source of the random numbers. Without it, each call gives a new result.
        prior : bool
            Whether to ignore the observations and the trend, and draw from the kernel alone.
        covariates : (m, c) or (m,) array, optional
            The covariates at the targets. A model that was fitted with covariates needs them.
        include_noise : bool, float or array
            Whether the result is for a new measurement, with its error, or for the field itself. A
            number or an array gives the variance of that error, as in `predict`.
        block : float or (d,) array, optional
            The size of a cell around each target, or one size for each axis. Results are then for
            the means over those cells.
        discretisation : int or (d,) array, optional
            With `block`, the number of equal parts along each axis whose centres stand for a cell.
            By default it takes as many as the accuracy needs.
        batch : int, optional
            Returns an iterator over arrays of this many realisations each, so that you need not
            hold them all in memory.
        progress : bool
            Whether to show progress bars.

        Returns
        -------
        draws : (m, size) or (m, k, size) array
            The realisations, along the last axis. With `batch`, an iterator over such arrays.

        Examples
        --------
        >>> from samplets.kernels import Exponential
        >>> gp = samplets.GaussianProcess([0, 1], [1.0, 3.0], Exponential())
        >>> gp.sample([0.5, 1.0], 3, rng=0)[1].round(3)  # all pass through the observation at 1
        array([3., 3., 3.])
        """
        at = Targets.at(self._latent, x, covariates)
        options = include_noise, block, discretisation
        return self._drawn(at, size, rng, prior, options, batch, progress)

    def sample_grid(
        self,
        *axes: ArrayLike,
        size: int = 1,
        rng: Seed = None,
        prior: bool = False,
        covariates: ArrayLike | None = None,
        include_noise: bool | ArrayLike = False,
        block: ArrayLike | None = None,
        discretisation: ArrayLike | None = None,
        batch: int | None = None,
        progress: bool = False,
    ) -> Any:
        """`sample` on a grid: entry ``[i, j, s]`` is realisation s at ``(xs[i], ys[j])``.

        Parameters
        ----------
        *axes : 1-D arrays
            The coordinates of the grid along each axis. Evenly spaced ones are the fastest.
        size : int
            The number of realisations.
        rng : int or numpy.random.Generator, optional
            The seed or source of the random numbers. Without it, each call gives a new result.
        prior : bool
            Whether to ignore the observations and the trend, and draw from the kernel alone.
        covariates : array, optional
            The covariates at the grid's nodes, if the model was fitted with any. They have the
            shape of the grid, and one more axis if there are several.
        include_noise : bool, float or array
            Whether the result is for a new measurement, with its error, or for the field itself. A
            number or an array gives the variance of that error, as in `predict`.
        block : float or (d,) array, optional
            The size of a cell around each target, or one size for each axis. Results are then for
            the means over those cells.
        discretisation : int or (d,) array, optional
            With `block`, the number of equal parts along each axis whose centres stand for a cell.
            By default it takes as many as the accuracy needs.
        batch : int, optional
            Returns an iterator over arrays of this many realisations each, so that you need not
            hold them all in memory.
        progress : bool
            Whether to show progress bars.

        Examples
        --------
        >>> from samplets.kernels import Exponential
        >>> gp = samplets.GaussianProcess([[0, 0], [1, 1]], [1.0, 3.0], Exponential())
        >>> axis = np.linspace(0, 1, 20)
        >>> [draws.shape for draws in gp.sample_grid(axis, axis, size=30, batch=20)]
        [(20, 20, 20), (20, 20, 10)]
        """
        at = Targets.on_grid(self._latent, axes, covariates)
        options = include_noise, block, discretisation
        return self._drawn(at, size, rng, prior, options, batch, progress)

    def _drawn(
        self,
        at: Targets,
        size: int,
        rng: Seed,
        prior: bool,
        options: tuple[Any, ArrayLike | None, ArrayLike | None],
        batch: int | None,
        progress: bool,
    ) -> Any:
        include_noise, block, discretisation = options
        noise = self._noise_at(at, block, include_noise)
        targets = native_targets(at, block, noise, discretisation)
        draws = self._native.draws(targets, as_integer(size, "size"), as_seed(rng), prior)
        columns = () if self._flat else (len(self._native.column_scales()),)
        return _taken(draws, (*at.shape, *columns), batch, progress)


class RandomField(Immutable, tag="RandomField"):
    """A Gaussian random field with the mean zero, for simulation without observations.

    Parameters
    ----------
    kernel : Kernel or callable
        The covariance of the field. A kernel that needs a trend, as `Linear` does, leaves a
        polynomial open, so each realisation has its best-fitting one removed. With a `Coregional`
        kernel, results have an axis for the variables before their last.

    Examples
    --------
    >>> from samplets.kernels import Matern
    >>> field = samplets.RandomField(Matern(1.5, 0.1))
    >>> field.sample_grid(np.linspace(0, 1, 200), np.linspace(0, 1, 100), size=3, rng=0).shape
    (200, 100, 3)
    """

    def __init__(self, kernel: KernelLike) -> None:
        self._kernel = _as_kernel(kernel)

    @property
    def kernel(self) -> Kernel:
        """The covariance of the field."""
        return self._kernel

    @property
    def _variables(self) -> tuple[int, ...]:
        return (len(self._kernel.parts[0].B),) if isinstance(self._kernel, _Joint) else ()

    def sample(
        self,
        x: ArrayLike,
        size: int = 1,
        rng: Seed = None,
        *,
        block: ArrayLike | None = None,
        discretisation: ArrayLike | None = None,
        batch: int | None = None,
        progress: bool = False,
    ) -> Any:
        """Draw random realisations at any points, as an array of shape (m, size).

        They are as accurate as those of `GaussianProcess.sample`.

        Parameters
        ----------
        x : (m, d) or (m,) array
            The coordinates of the m target points, one row for each.
        size : int
            The number of realisations.
        rng : int or numpy.random.Generator, optional
            The seed or source of the random numbers. Without it, each call gives a new result.
        block : float or (d,) array, optional
            The size of a cell around each target, or one size for each axis. Results are then for
            the means over those cells.
        discretisation : int or (d,) array, optional
            With `block`, the number of equal parts along each axis whose centres stand for a cell.
            By default it takes as many as the accuracy needs.
        batch : int, optional
            Returns an iterator over arrays of this many realisations each, so that you need not
            hold them all in memory.
        progress : bool
            Whether to show progress bars.
        """
        points = as_sites(x, "x")
        draws = self._draws(points, (len(points),), size, rng, block, discretisation)
        return _taken(draws, (len(points), *self._variables), batch, progress)

    def sample_grid(
        self,
        *axes: ArrayLike,
        size: int = 1,
        rng: Seed = None,
        block: ArrayLike | None = None,
        discretisation: ArrayLike | None = None,
        batch: int | None = None,
        progress: bool = False,
    ) -> Any:
        """`sample` on a grid: entry ``[i, j, s]`` is realisation s at ``(xs[i], ys[j])``.

        Parameters
        ----------
        *axes : 1-D arrays
            The coordinates of the grid along each axis. Evenly spaced ones are the fastest.
        size : int
            The number of realisations.
        rng : int or numpy.random.Generator, optional
            The seed or source of the random numbers. Without it, each call gives a new result.
        block : float or (d,) array, optional
            The size of a cell around each target, or one size for each axis. Results are then for
            the means over those cells.
        discretisation : int or (d,) array, optional
            With `block`, the number of equal parts along each axis whose centres stand for a cell.
            By default it takes as many as the accuracy needs.
        batch : int, optional
            Returns an iterator over arrays of this many realisations each, so that you need not
            hold them all in memory.
        progress : bool
            Whether to show progress bars.
        """
        if not axes:
            raise ValueError("sample_grid needs an array of coordinates for each axis")
        lines, shape = as_axes(axes)
        draws = self._draws(lines, shape, size, rng, block, discretisation)
        return _taken(draws, (*shape, *self._variables), batch, progress)

    def _draws(
        self,
        where: Array | list[Array],
        shape: tuple[int, ...],
        size: int,
        rng: Seed,
        block: ArrayLike | None,
        discretisation: ArrayLike | None,
    ) -> Any:
        at = Targets(where, shape, as_covariates(None, shape, None), planar=False)
        targets = native_targets(at, block, False, discretisation)
        field = _core.RandomField(native_model(self._kernel))
        return field.draws(targets, as_integer(size, "size"), as_seed(rng))

    def _state(self) -> State:
        return {"kernel": self._kernel}

    def __repr__(self) -> str:
        return f"RandomField({self._kernel!r})"
