"""Threads, vector instructions and the headers' place."""

from pathlib import Path

from samplets import _core
from samplets._inputs import as_integer


def get_num_threads() -> int:
    """The number of threads in use: at first ``OMP_NUM_THREADS``, else this process's CPUs."""
    return _core.get_num_threads()


def set_num_threads(count: int) -> None:
    """Set the number of threads for all later calls in this process."""
    _core.set_num_threads(as_integer(count, "count"))


def instruction_set() -> str:
    """The vector instructions in use: "avx512", "avx2" or "portable".

    The environment variable ``SAMPLETS_SIMD`` can name a narrower set than the processor's best.
    """
    return _core.instruction_set()


def get_include() -> str:
    """The folder with the C++ headers and Eigen, for a compiler's ``-I``."""
    return str(Path(_core.__file__).parent / "include")
