"""Lazy evaluation of fitted models, and gridding beyond one machine: the extra ``dask``."""

try:
    from samplets._cluster.evaluation import evaluate
    from samplets._cluster.gridding import interpolate
    from samplets._cluster.grids import on_grid
except ImportError as error:
    raise ImportError("samplets.dask needs Dask and xarray: install the extra [dask]") from error

__all__ = ["evaluate", "interpolate", "on_grid"]
