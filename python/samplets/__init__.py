"""Wavelets for scattered data: compress, subsample, interpolate and krige."""

from importlib import import_module
from types import ModuleType

from samplets import _core, kernels
from samplets._basis import SampletBasis
from samplets._compression import AdaptiveTree, CompressedData
from samplets._embedding import dual_samplets, embedded_samplets
from samplets._errors import AccuracyWarning, NotPositiveDefiniteError
from samplets._estimation import Estimation
from samplets._gaussian_process import GaussianProcess
from samplets._info import FitInfo
from samplets._interpolator import Interpolator
from samplets._matrix import CholeskyFactor, SampletMatrix, compress_kernel
from samplets._operator import KernelOperator
from samplets._pursuit import BasisPursuit, PursuitInfo, basis_pursuit
from samplets._rbf import RBFInterpolator
from samplets._runtime import get_include, get_num_threads, instruction_set, set_num_threads
from samplets._sphere import from_lonlat
from samplets._storage import load, save
from samplets._tree import ClusterTree

__version__: str = _core.version

__all__ = [
    "AccuracyWarning",
    "AdaptiveTree",
    "BasisPursuit",
    "CholeskyFactor",
    "ClusterTree",
    "CompressedData",
    "Estimation",
    "FitInfo",
    "GaussianProcess",
    "Interpolator",
    "KernelOperator",
    "NotPositiveDefiniteError",
    "PursuitInfo",
    "RBFInterpolator",
    "SampletBasis",
    "SampletMatrix",
    "basis_pursuit",
    "compress_kernel",
    "dual_samplets",
    "embedded_samplets",
    "from_lonlat",
    "get_include",
    "get_num_threads",
    "instruction_set",
    "kernels",
    "load",
    "save",
    "set_num_threads",
]


def __getattr__(name: str) -> ModuleType:
    """The modules that need an extra are imported on first use."""
    if name in ("plot", "sklearn", "dask", "datasets"):
        return import_module(f"samplets.{name}")
    raise AttributeError(f"module 'samplets' has no attribute {name!r}")
