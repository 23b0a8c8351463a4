"""The machine's limits, and how jobs grow with the points and shrink with the threads."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import samplets
from bases import our_basis
from fits import our_fit
from harness import ROUNDS, Bench, Row, dgemm_gflops, timed, uniform
from matrices import FMCA_ERRORS, our_factor, our_matrix
from samplets.kernels import Exponential


def rates() -> Row:
    threads = int(os.environ["OMP_NUM_THREADS"])
    parts = np.split(np.ones(threads * 50_000_000), threads)
    with ThreadPoolExecutor(threads) as pool:
        reading = timed(lambda: list(pool.map(np.max, parts)), 5)[1]
    return {
        "DGEMM Gflop/s": dgemm_gflops(),
        "reading GB/s": threads * 0.4 / reading,
    }


def limits(bench: Bench) -> None:
    bench.measure("machine", rates)


def growth(bench: Bench) -> None:
    for n in 10**4, 10**5, 10**6:
        size = f"1e{np.log10(n):.0f}"
        bench.measure(f"growth, basis, {size}", our_basis, n, 2)
        bench.measure(f"growth, basis + matrix, {size}", our_matrix, n, 2, FMCA_ERRORS[2])
        bench.measure(f"growth, fit + evaluate, {size}", our_fit, "Exponential", 2, n)


def evaluation() -> Row:
    points, targets = uniform(10**5, 2), uniform(2 * 10**6, 2, 1)
    f = samplets.Interpolator(points, np.sin(20 * points[:, 0]), Exponential(0.1))
    return {"s": timed(lambda: f(targets), 3)[1]}


def threads(bench: Bench) -> None:
    for job, *work in (
        ("assembly", our_matrix, 10**5, 2, FMCA_ERRORS[2]),
        ("factorisation", our_factor, 10**5, False),
        ("evaluation", evaluation),
    ):
        ratios = []
        for _ in range(ROUNDS):
            one, two = (bench.measure(f"{job}, {t} threads", *work, threads=t) for t in (1, 2))
            ratios.append(one["s"] / two["s"])
        bench.report(f"{job}, one thread over two", {"median": float(np.median(ratios))})
