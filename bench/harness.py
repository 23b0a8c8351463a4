"""Runs each measurement in a fresh process, so that its peak memory is its own."""

import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Row = dict[str, Any]
# For the short comparisons, in turns, since the machine's speed drifts.
ROUNDS = int(os.environ.get("BENCH_ROUNDS", 3))


def uniform(n: int, d: int, seed: int = 0) -> Array:
    return np.random.default_rng(seed).random((n, d))


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The last result, and the median time."""
    times = []
    for _ in range(repeats):
        result = None  # frees the one before
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, float(np.median(times))


def peak_gb() -> float:
    """The most resident memory of this process so far, the interpreter included."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def forget_peak() -> None:
    """So that preparing the data does not count."""
    Path("/proc/self/clear_refs").write_text("5")


def dgemm_gflops() -> float:
    a = uniform(3000, 3000)
    return 2 * 3000**3 / 1e9 / timed(lambda: a @ a, 5)[1]


def _child(function: Callable[..., Row], arguments: tuple[Any, ...]) -> Row:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # peers print
    row = function(*arguments)
    row.setdefault("GB", peak_gb())
    return row


@dataclass
class Bench:
    peers: bool
    modis: Path | None
    tracks: Path | None
    drill_holes: Path | None
    assays: Path | None
    scans: Path | None
    threads: int
    rows: list[Row] = field(default_factory=list)

    def measure(
        self, job: str, function: Callable[..., Row], *arguments: Any, threads: int | None = None
    ) -> Row:
        for name in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS":
            os.environ[name] = str(threads or self.threads)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            row = pool.submit(_child, function, arguments).result()
        self.report(job, row)
        return row

    def peer(self, job: str, function: Callable[..., Row], *arguments: Any) -> Row | None:
        return self.measure(job, function, *arguments) if self.peers else None

    def compare(self, job: str, ours: Row, other: Row | None, *keys: str) -> None:
        """Reports the other's figures over ours."""
        if other is not None:
            self.report(job, {f"{key} ratio": other[key] / ours[key] for key in keys})

    def report(self, job: str, row: Row) -> None:
        self.rows.append({"job": job, **row})
        shown = (
            f"{k} {v:.4g}" if isinstance(v, float) else f"{k} {v}"
            for k, v in row.items()
            if not isinstance(v, list)
        )
        print(f"{job:<44}", ", ".join(shown), flush=True)
