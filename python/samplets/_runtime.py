"""Threads, vector instructions and the headers' place."""

import os
import re
import sys
from pathlib import Path

from samplets import _core
from samplets._inputs import as_integer


def read_thread_request() -> None:
    """On import, since a local Dask cluster sets ``OMP_NUM_THREADS=1`` in the process that starts
    it, for its workers to inherit. If one has, this process's first environment counts."""
    text = os.environ.get("OMP_NUM_THREADS", "")
    nanny = getattr(sys.modules.get("distributed.nanny"), "Nanny", None)
    if text == "1" and len(getattr(nanny, "_instances", ())) > 0:
        first = Path("/proc/self/environ")
        entries = first.read_text(errors="replace").split("\0") if first.exists() else []
        text = next((e.partition("=")[2] for e in entries if e.startswith("OMP_NUM_THREADS=")), "")
    count = re.match(r"\s*\d{1,9}", text)
    _core.request_threads(int(count[0]) if count else 0)


def get_num_threads() -> int:
    """The number of threads in use: at first ``OMP_NUM_THREADS``, else this process's CPUs."""
    return _core.get_num_threads()


def set_num_threads(count: int) -> None:
    """Set the number of threads for all later calls in this process."""
    _core.set_num_threads(as_integer(count, "count"))


def instruction_set() -> str:
    """The vector instructions in use: "avx512", "avx2", "neon" or "portable".

    The environment variable ``SAMPLETS_SIMD`` can name a narrower set than the processor's best.
    """
    return _core.instruction_set()


def get_include() -> str:
    """The folder with the C++ headers and Eigen, for a compiler's ``-I``."""
    return str(Path(_core.__file__).parent / "include")
