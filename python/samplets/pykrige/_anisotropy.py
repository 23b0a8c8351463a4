"""The arguments that differ between two and three dimensions."""

from __future__ import annotations

from typing import Any

from samplets.pykrige._kriging import Kriging


class Planar(Kriging):
    _anisotropy = ("scaling", "angle")

    def update_variogram_model(
        self,
        variogram_model: Any,
        variogram_parameters: Any = None,
        variogram_function: Any = None,
        nlags: int = 6,
        weight: bool = False,
        anisotropy_scaling: float = 1.0,
        anisotropy_angle: float = 0.0,
    ) -> None:
        """Replaces the variogram. What is not given returns to its default."""
        self._set_variogram(
            variogram_model,
            variogram_parameters,
            variogram_function,
            nlags,
            weight,
            [anisotropy_scaling, anisotropy_angle],
        )


class Solid(Kriging):
    _anisotropy = ("scaling_y", "scaling_z", "angle_x", "angle_y", "angle_z")

    def update_variogram_model(
        self,
        variogram_model: Any,
        variogram_parameters: Any = None,
        variogram_function: Any = None,
        nlags: int = 6,
        weight: bool = False,
        anisotropy_scaling_y: float = 1.0,
        anisotropy_scaling_z: float = 1.0,
        anisotropy_angle_x: float = 0.0,
        anisotropy_angle_y: float = 0.0,
        anisotropy_angle_z: float = 0.0,
    ) -> None:
        """Replaces the variogram. What is not given returns to its default."""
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
