"""Wavelets for scattered data: compress, subsample, interpolate and krige."""

from samplets import _core, kernels
from samplets._basis import SampletBasis
from samplets._errors import AccuracyWarning, NotPositiveDefiniteError
from samplets._info import FitInfo
from samplets._interpolator import Interpolator
from samplets._matrix import CholeskyFactor, SampletMatrix, compress_kernel
from samplets._operator import KernelOperator
from samplets._rbf import RBFInterpolator
from samplets._runtime import get_include, get_num_threads, instruction_set, set_num_threads
from samplets._tree import ClusterTree

__version__: str = _core.version

__all__ = [
    "AccuracyWarning",
    "CholeskyFactor",
    "ClusterTree",
    "FitInfo",
    "Interpolator",
    "KernelOperator",
    "NotPositiveDefiniteError",
    "RBFInterpolator",
    "SampletBasis",
    "SampletMatrix",
    "compress_kernel",
    "get_include",
    "get_num_threads",
    "instruction_set",
    "kernels",
    "set_num_threads",
]
