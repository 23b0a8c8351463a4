"""Coordinate reference systems."""

from typing import Any


def crs_of(given: Any) -> str | None:
    """The coordinate reference system of GeoPandas points, as WKT."""
    crs = given.crs if hasattr(given, "geom_type") and hasattr(given, "crs") else None
    return None if crs is None else crs.to_wkt()


def require_crs(given: Any, crs: str | None) -> None:
    if crs is not None and crs_of(given) is not None and given.crs != crs:
        raise ValueError(
            f"x is in {given.crs.name}, but the model's points were in another coordinate "
            "reference system; pass x.to_crs(model.crs)"
        )
