"""Ordinary kriging in two dimensions."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from samplets.pykrige._anisotropy import Planar


class OrdinaryKriging(Planar):
    """Kriging with an unknown constant mean, under PyKrige's interface.

    Parameters
    ----------
    x, y, z : array_like of shape (n,)
        The points' coordinates, and the values.
    variogram_model : str or GSTools model
        "linear", "power", "gaussian", "spherical", "exponential", "hole-effect", or "custom" with a
        ``variogram_function(parameters, distances)``.
    variogram_parameters : list or dict, optional
        [slope, nugget], [scale, exponent, nugget], or [sill, range, nugget] with the full sill; or
        those by name, where "psill" may stand for "sill". By default they are fitted to `nlags`
        bins.
    variogram_function : callable, optional
        For the model "custom".
    nlags : int
        The bins of the experimental variogram.
    weight : bool
        Whether the fit favours short lags.
    verbose, enable_plotting : bool
        Whether the variogram is printed, and whether it is plotted.
    enable_statistics : bool
        Whether `get_statistics` has Q1, Q2 and cR. They are computed when first read.
    anisotropy_angle : float
        The axes are turned anticlockwise by this many degrees.
    anisotropy_scaling : float
        After that, y is stretched by this factor.
    coordinates_type : {"euclidean", "geographic"}
        The second takes longitude and latitude; distances are degrees of great circles.
    exact_values : bool
        Whether a data point gets its own value back, in spite of a nugget.
    pseudo_inv : bool
        Repeated points without a nugget are averaged in any case; this drops the warning.
    pseudo_inv_type : {"pinv", "pinvh"}
        It has no effect.

    Examples
    --------
    >>> from samplets.pykrige import OrdinaryKriging
    >>> ok = OrdinaryKriging([0, 2], [0, 0], [1.0, 3.0], "linear", [1.0, 0.0])
    >>> values, variances = ok.execute("points", [1.0], [0.0])
    >>> values.round(6).tolist(), variances.round(6).tolist()
    ([2.0], [1.0])
    """

    _backends = ("vectorized", "loop", "C")

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        variogram_model: Any = "linear",
        variogram_parameters: Any = None,
        variogram_function: Any = None,
        nlags: int = 6,
        weight: bool = False,
        anisotropy_scaling: float = 1.0,
        anisotropy_angle: float = 0.0,
        verbose: bool = False,
        enable_plotting: bool = False,
        enable_statistics: bool = False,
        coordinates_type: str = "euclidean",
        exact_values: bool = True,
        pseudo_inv: bool = False,
        pseudo_inv_type: str = "pinv",
    ) -> None:
        if coordinates_type not in ("euclidean", "geographic"):
            raise ValueError("coordinates_type must be 'euclidean' or 'geographic'")
        self.coordinates_type, self._geographic = coordinates_type, coordinates_type == "geographic"
        self._set_data(
            [x, y, z], verbose, enable_plotting, exact_values, pseudo_inv, pseudo_inv_type
        )
        self._set_variogram(
            variogram_model,
            variogram_parameters,
            variogram_function,
            nlags,
            weight,
            [anisotropy_scaling, anisotropy_angle],
            enable_statistics,
        )

    def execute(
        self,
        style: str,
        xpoints: ArrayLike,
        ypoints: ArrayLike,
        mask: Any = None,
        backend: str = "vectorized",
        n_closest_points: int | None = None,
    ) -> tuple[Any, Any]:
        """The kriged values and their variances.

        Parameters
        ----------
        style : str
            "points" pairs the coordinates. "grid" and "masked" take them as axes, and give the
            shape (len(ypoints), len(xpoints)).
        xpoints, ypoints : array_like
            The targets' coordinates.
        mask : array_like of bool, optional
            The cells that the style "masked" leaves out.
        backend : {"vectorized", "loop", "C"}
            All compute alike. The first always gives masked arrays.
        n_closest_points : int, optional
            Kriges each target from this many points alone, which is slower and less accurate than
            from all.
        """
        return self._execute(style, [xpoints, ypoints], mask, backend, n_closest_points, [])
