"""A stand-in for SciPy's RBFInterpolator."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplets import _core, kernels
from samplets._display import card, counted, facts
from samplets._errors import warn
from samplets._info import FitInfo, describe_fit, warn_of_fit
from samplets._inputs import Array, as_array, as_number
from samplets._interpolation.fills import find_fills, warn_of_fills
from samplets._interpolation.interpolator import Interpolator, native_choice
from samplets._lazy import together
from samplets._object import Savable, State
from samplets._progress import run
from samplets._surface import Isosurfaces

# Each takes the length scale 1 / epsilon.
_KERNELS: dict[str, Callable[[float], kernels.Kernel]] = {
    "linear": kernels.Linear,
    "thin_plate_spline": kernels.ThinPlate,
    "cubic": kernels.Cubic,
    "quintic": kernels.Quintic,
    "multiquadric": kernels.Multiquadric,
    "inverse_multiquadric": kernels.InverseMultiquadric,
    "inverse_quadratic": kernels.InverseQuadratic,
    "gaussian": lambda length: kernels.Gaussian(length / math.sqrt(2)),
}
_SCALE_FREE = {"linear", "thin_plate_spline", "cubic", "quintic"}
_PIVOTED_AT_MOST = 4000  # points, which take a few seconds
_SAVED = ("y", "d", "d_shape", "smoothing", "kernel", "epsilon", "neighbors")


class RBFInterpolator(Savable, Isosurfaces, tag="RBFInterpolator"):
    """SciPy's `RBFInterpolator`, for more points than a dense solve can take.

    The arguments, results, errors and warnings are SciPy's. Unlike SciPy, it refuses NaN, masked
    entries and negative smoothing, and warns of fill values such as −9999.

    Parameters
    ----------
    y : (n, d) array
        The coordinates of the n points, one row for each.
    d : (n, ...) array
        The values at the points, real or complex.
    neighbors : int, optional
        Uses only this many nearest points for each target. That job goes to SciPy's own local
        method, so it gets no faster, and `rtol`, `solver` and `progress` have no effect.
    smoothing : float or (n,) array
        How far the function may depart from the values. With 0, it passes through them.
    kernel : str
        One of "linear", "thin_plate_spline", "cubic", "quintic", "multiquadric",
        "inverse_multiquadric", "inverse_quadratic" and "gaussian".
    epsilon : float, optional
        The factor by which distances are multiplied. The last four kernels need it, and for the
        others it is 1 by default.
    degree : int, optional
        The degree of a polynomial trend, or −1 for none. By default it is the lowest that the
        kernel needs, and at least 0.
    rtol : float
        The relative residual to which the linear system is solved.
    solver : {"auto", "cg", "cholesky", "dense"}
        How to solve the linear system. "auto" suits nearly everything; `samplets.Interpolator`
        describes the others.
    progress : bool
        Whether to show progress bars.

    Examples
    --------
    >>> f = samplets.RBFInterpolator([[0.0], [1.0], [2.0]], [1.0, 3.0, 5.0])
    >>> f([[0.5]]).round(6)
    array([2.])
    """

    def __init__(
        self,
        y: ArrayLike,
        d: ArrayLike,
        neighbors: int | None = None,
        smoothing: ArrayLike = 0.0,
        kernel: str = "thin_plate_spline",
        epsilon: float | None = None,
        degree: int | None = None,
        *,
        rtol: float = 1e-6,
        solver: str = "auto",
        progress: bool = False,
    ) -> None:
        y, d, smoothing = together(y=y, d=d, smoothing=smoothing)
        self.y = as_array(y, "`y`").copy()
        if self.y.ndim != 2:
            raise ValueError("`y` must be a 2-dimensional array.")
        self.d_dtype = np.dtype(complex if np.iscomplexobj(d) else float)
        self.d, self.d_shape = _real_columns(d, len(self.y))
        self.smoothing = _smoothing(smoothing, len(self.y))
        self.kernel, self.epsilon = _name_and_epsilon(kernel, epsilon)
        self.neighbors = neighbors
        for name, array in ("`y`", self.y), ("`d`", self.d):
            _core.require_finite(array, name)
        warn_of_fills(find_fills(self.d, "`d`", self.smoothing))
        chosen = native_choice(_core.Solver, solver, "solver")

        self._model: Any
        self._degree = degree
        if neighbors is not None:
            self._model = self._local()
            return
        if self.epsilon == 0:
            raise np.linalg.LinAlgError("Singular matrix. `epsilon` must not be 0.")
        function = _KERNELS[self.kernel](1 / abs(self.epsilon))
        used = np.isfinite(self.smoothing)  # infinite smoothing leaves a point no weight
        if len(used) > 0 and not used.any():
            raise np.linalg.LinAlgError("Singular matrix. `smoothing` is infinite at all points.")
        rows: Any = slice(None) if used.all() else used
        y, smoothing, rtol = self.y[rows], self.smoothing[rows], as_number(rtol, "rtol")
        degree = _checked_degree(y, degree, function.min_degree, self.kernel)
        if len(y) > 0 and (repeat := _core.first_repeat(y, smoothing)) is not None:
            raise np.linalg.LinAlgError(
                f"Singular matrix. Row {np.flatnonzero(used)[repeat]} of `y` repeats an earlier "
                "one. Set `smoothing`, or use samplets.Interpolator, which averages them."
            )
        options = _core.InterpolatorOptions(
            smoothing, degree, rtol, chosen, _core.CgMatrix.multipole
        )
        arguments = y, self.d[rows], function._native, options
        if degree >= function.min_degree:
            native = run(progress, _core.Interpolator, *arguments, np.empty((0, 0)))
        else:
            native = run(progress, _core.fit_below_min_degree, *arguments)
        if native.info().warning and solver in ("auto", "dense") and len(y) <= _PIVOTED_AT_MOST:
            native = min(native, _core.fit_pivoted(*arguments), key=lambda f: f.info().residual)
        warn_of_fit(native.info())
        kept = None if used.all() else used
        self._model = Interpolator._of(native=native, kernel=function, flat=False, kept=kept)

    def _local(self) -> Any:
        from scipy.interpolate import RBFInterpolator as Local  # slow to import

        return Local(
            self.y, self.d, self.neighbors, self.smoothing, self.kernel, self.epsilon, self._degree
        )

    @property
    def info(self) -> FitInfo | None:
        """A `FitInfo` that says how the system was solved; None with `neighbors`."""
        return self._model.info if self.neighbors is None else None

    def _level_function(self) -> tuple[Any, int]:
        if self.neighbors is not None or self.d_dtype.kind == "c":
            raise ValueError("An isosurface needs real values, and `neighbors=None`.")
        return self._model._level_function()

    def __call__(self, x: ArrayLike) -> NDArray[Any]:
        """Evaluate the function. The result has the shape ``(len(x), *d.shape[1:])``.

        Parameters
        ----------
        x : (m, d) array
            The coordinates of the m target points, one row for each.
        """
        points = as_array(x, "`x`")
        if points.ndim != 2:
            raise ValueError("`x` must be a 2-dimensional array.")
        if points.shape[1] != self.y.shape[1]:
            raise ValueError(f"Expected the second axis of `x` to have length {self.y.shape[1]}.")
        columns = np.ascontiguousarray(self._model(points))
        return columns.view(self.d_dtype).reshape(len(points), *self.d_shape)

    def _repr_html_(self) -> str:
        n, d = self.y.shape
        least, most = self.smoothing.min(initial=np.inf), self.smoothing.max(initial=0)
        rows = {
            "kernel": f"{self.kernel}, epsilon {self.epsilon:.4g}",
            "smoothing": f"{most:.4g}" if least >= most else f"from {least:.4g} to {most:.4g}",
            "solver": f"SciPy's, on the nearest {self.neighbors} points"
            if self.info is None
            else describe_fit(self.info),
        }
        title = f"RBFInterpolator on {counted(n, 'point')} in {counted(d, 'dimension')}"
        return card(title, facts(rows))

    def _state(self) -> State:
        return {
            **{name: getattr(self, name) for name in _SAVED},
            "complex": self.d_dtype.kind == "c",
            "degree": self._degree,
            "model": self._model if self.neighbors is None else None,
        }

    @classmethod
    def _restore(cls, state: State) -> RBFInterpolator:
        f = cls._of(degree=state["degree"], model=state["model"])
        vars(f).update({name: state[name] for name in _SAVED})
        f.d_shape, f.d_dtype = tuple(f.d_shape), np.dtype(complex if state["complex"] else float)
        if f.neighbors is not None:
            f._model = f._local()
        return f


def _checked_degree(y: Array, given: int | None, least: int, kernel: str) -> int:
    degree = max(least, 0) if given is None else int(given)
    if degree < -1:
        raise ValueError("`degree` must be at least -1.")
    if -1 < degree < least:
        warn(
            f"`degree` should not be below {least} except -1 when `kernel` is "
            f"'{kernel}'. The interpolant may not be uniquely solvable.",
            UserWarning,
        )
    n, dimension = y.shape
    terms = math.comb(degree + dimension, dimension) if degree >= 0 else 0
    if terms > n:
        raise ValueError(
            f"At least {terms} data points are required when `degree` is {degree} and the "
            f"number of dimensions is {dimension}."
        )
    if terms > 0 and (rank := _core.trend_rank(y, degree)) < terms and _has_twins(y, degree):
        raise np.linalg.LinAlgError(
            "Singular matrix. The matrix of the monomials at these points does not have full "
            f"column rank ({rank}/{terms}). Lower `degree`, or use samplets.Interpolator."
        )
    return degree


def _has_twins(y: Array, degree: int) -> bool:
    """Whether a monomial on the points' box vanishes, or equals another up to its sign. SciPy
    raises only on such exact zeros, and fits terms that depend on others within rounding."""
    lower, upper = y.min(axis=0), y.max(axis=0)
    unit = (y - (upper + lower) / 2) / np.where(upper > lower, (upper - lower) / 2, 1)
    seen = {np.zeros(len(y)).tobytes()}
    for order in range(degree + 1):
        for axes in itertools.combinations_with_replacement(range(y.shape[1]), order):
            column = unit[:, list(axes)].prod(axis=1)
            if (column + 0.0).tobytes() in seen or (0.0 - column).tobytes() in seen:
                return True
            seen.add((column + 0.0).tobytes())
    return False


def _real_columns(given: Any, n: int) -> tuple[Array, tuple[int, ...]]:
    """Shape (n, k), with real and imaginary parts side by side; and the trailing shape."""
    if np.iscomplexobj(given):
        given = np.ma.asarray(given)
        parts = np.stack([as_array(given.real, "`d`"), as_array(given.imag, "`d`")], axis=-1)
    else:
        parts = as_array(given, "`d`")[..., None].copy()
    if parts.ndim < 2 or len(parts) != n:
        raise ValueError(f"Expected the first axis of `d` to have length {n}.")
    return parts.reshape(n, math.prod(parts.shape[1:])), parts.shape[1:-1]


def _smoothing(given: ArrayLike, n: int) -> Array:
    smoothing = as_array(given, "`smoothing`")
    if smoothing.shape not in ((), (n,)):
        raise ValueError(f"Expected `smoothing` to be a scalar or have shape ({n},).")
    if not np.all(smoothing >= 0):
        raise ValueError("`smoothing` must be non-negative, and not NaN.")
    return np.broadcast_to(smoothing, n).copy()


def _name_and_epsilon(kernel: str, epsilon: float | None) -> tuple[str, float]:
    name = kernel.lower() if isinstance(kernel, str) else ""
    if name not in _KERNELS:
        raise ValueError(f"`kernel` must be one of {sorted(_KERNELS)}.")
    if epsilon is None and name not in _SCALE_FREE:
        raise ValueError(
            f"`epsilon` must be specified if `kernel` is not one of {sorted(_SCALE_FREE)}."
        )
    value = 1.0 if epsilon is None else as_number(epsilon, "`epsilon`")
    if not math.isfinite(value):
        raise ValueError(f"`epsilon` must be finite, got {value}.")
    return name, value
