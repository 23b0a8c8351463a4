"""How a model's sites lie on the map."""

from collections.abc import Sequence

import numpy as np

from samplets._errors import warn
from samplets._inputs import Array

# A raster is far if its gap to the sites is this many diagonals of their box. A map reaches little
# beyond its data, while another system or unit moves it by many times their extent.
_FAR = 2.0
_GLOBAL = 5 / 6  # of a full turn: sites so wide apart keep the seam of their own convention
_ROUNDING = 1e-12


def sphere_radius(sites: Array) -> float | None:
    """If they lie on a sphere about the origin."""
    radii = np.linalg.norm(sites, axis=1)
    on_sphere = sites.shape[1] == 3 and np.ptp(radii) < 1e-9 * radii[0]
    return float(radii[0]) if on_sphere else None


def constant_level(sites: Array) -> float | None:
    """The third of three coordinates, if all sites share it."""
    if sites.shape[1] != 3 or np.ptp(sites[:, 2]) > _ROUNDING * abs(sites[0, 2]):
        return None
    return float(sites[0, 2])


def in_degrees(sites: Array) -> Array:
    """Of sites on a sphere. Longitudes are from -180 or from 0, whichever keeps them closer."""
    east = np.degrees(np.arctan2(sites[:, 1], sites[:, 0]))
    north = np.degrees(np.arctan2(sites[:, 2], np.hypot(sites[:, 0], sites[:, 1])))
    return np.c_[east % 360 if np.ptp(east % 360) < np.ptp(east) - 10 else east, north].round(9)


def beside_sites(xs: Array, sites: Array, period: float | None) -> Array:
    """Longitudes as the sites count them: to a model of a plane, 350 is far from -10."""
    if period is None or not _are_angles(sites, period):
        return xs
    west, east = sites[:, 0].min(), sites[:, 0].max()
    middle = (west + east) / 2
    if east - west > _GLOBAL * period:
        middle = period / 2 * np.round(middle / (period / 2))
    kept = (np.abs(xs - middle) <= period / 2) | ((west <= xs) & (xs <= east))
    return np.where(kept, xs, xs - period * np.round((xs - middle) / period))


def warn_if_far(axes: Sequence[Array], sites: Array, period: float | None) -> None:
    """`axes` and `sites` are east and north; `period` is that of the axes, if they are angles."""
    if not all(len(axis) and np.isfinite(axis).all() for axis in axes):
        return
    turned = beside_sites(axes[0], sites, period), axes[1]
    low, high = (np.array([end(axis) for axis in turned]) for end in (np.min, np.max))
    gap = np.linalg.norm(sites - np.clip(sites, low, high), axis=1).min()
    size = np.linalg.norm(np.ptp(sites, axis=0)) or np.linalg.norm(high - low) or np.inf
    if gap > _FAR * size or (gap > 0 and period is not None and not _are_angles(sites, period)):
        warn(
            f"the raster lies far from every site: it covers {_box(axes)}, and they cover "
            f"{_box(list(sites.T))}. Check that both are in the same coordinate reference system "
            "(crs), with east first; for longitude and latitude, fit points from_lonlat",
            UserWarning,
        )


def _are_angles(sites: Array, period: float) -> bool:
    return bool(np.all(np.abs(sites) <= [2 * period, period / 4 * (1 + _ROUNDING)]))


def _box(axes: Sequence[Array]) -> str:
    return " by ".join(f"{axis.min():.7g} to {axis.max():.7g}" for axis in axes)
