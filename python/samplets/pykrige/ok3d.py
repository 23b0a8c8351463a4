"""Ordinary kriging in three dimensions."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from samplets.pykrige._anisotropy import Solid


class OrdinaryKriging3D(Solid):
    """`OrdinaryKriging` in three dimensions.

    Arguments that are not listed are as for `OrdinaryKriging`.

    Parameters
    ----------
    x, y, z, val : array_like of shape (n,)
        The points' coordinates, and the values.
    anisotropy_angle_x, anisotropy_angle_y, anisotropy_angle_z : float
        The axes are turned by this many degrees about x, then y, then z.
    anisotropy_scaling_y, anisotropy_scaling_z : float
        After that, y and z are stretched by these factors.

    Examples
    --------
    >>> from samplets.pykrige import OrdinaryKriging3D
    >>> ok = OrdinaryKriging3D([0, 0], [0, 0], [0, 2], [1.0, 3.0], "linear", [1.0, 0.0])
    >>> ok.execute("points", [0.0], [0.0], [1.0])[0].round(6).tolist()
    [2.0]
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        val: ArrayLike,
        variogram_model: Any = "linear",
        variogram_parameters: Any = None,
        variogram_function: Any = None,
        nlags: int = 6,
        weight: bool = False,
        anisotropy_scaling_y: float = 1.0,
        anisotropy_scaling_z: float = 1.0,
        anisotropy_angle_x: float = 0.0,
        anisotropy_angle_y: float = 0.0,
        anisotropy_angle_z: float = 0.0,
        verbose: bool = False,
        enable_plotting: bool = False,
        exact_values: bool = True,
        pseudo_inv: bool = False,
        pseudo_inv_type: str = "pinv",
    ) -> None:
        self._set_data(
            [x, y, z, val], verbose, enable_plotting, exact_values, pseudo_inv, pseudo_inv_type
        )
        self._set_variogram(
            variogram_model,
            variogram_parameters,
            variogram_function,
            nlags,
            weight,
            [
                anisotropy_scaling_y,
                anisotropy_scaling_z,
                anisotropy_angle_x,
                anisotropy_angle_y,
                anisotropy_angle_z,
            ],
        )

    def execute(
        self,
        style: str,
        xpoints: ArrayLike,
        ypoints: ArrayLike,
        zpoints: ArrayLike,
        mask: Any = None,
        backend: str = "vectorized",
        n_closest_points: int | None = None,
    ) -> tuple[Any, Any]:
        """The kriged values and their variances. A grid's axes are z, y and x.

        Arguments that are not listed are as for `OrdinaryKriging.execute`, but there is no backend
        "C".

        Parameters
        ----------
        xpoints, ypoints, zpoints : array_like
            The targets' coordinates.
        """
        return self._execute(
            style, [xpoints, ypoints, zpoints], mask, backend, n_closest_points, []
        )
