"""Ordinary kriging in three dimensions."""

from typing import Any

from numpy.typing import ArrayLike

from samplets.pykrige._anisotropy import Solid


class OrdinaryKriging3D(Solid):
    """`OrdinaryKriging` of `val`. The axes are turned about x, y and z, and then stretched."""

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
        """The kriged values and their variances. A grid's axes are z, y and x."""
        return self._execute(
            style, [xpoints, ypoints, zpoints], mask, backend, n_closest_points, []
        )
