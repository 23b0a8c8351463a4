"""The compressed matrix beside FMCA, and its factor beside CHOLMOD."""

import time
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

import samplets
from bases import fmca_transform, fmca_tree
from harness import ROUNDS, Array, Bench, Row, dgemm_gflops, forget_peak, peak_gb, timed, uniform
from samplets import _core
from samplets.kernels import Exponential

N = 10**5
SHIFT = 0.1
FMCA_ERRORS = {2: 2.9e-5, 3: 1.7e-4}  # aimed at when the peer is not run

# FMCA's vanishing moments, eta and threshold. Within a quarter of those errors, none is clearly
# faster than the first of each dimension; job fmca-settings measures them all.
FMCA_SETTINGS = {
    2: [
        (4, 0.5, 1e-4),
        (4, 0.8, 1e-4),
        (4, 0.6, 3e-5),
        (3, 0.3, 1e-4),
        (3, 0.35, 3e-5),
        (3, 0.5, 1e-4),
        (5, 0.8, 1e-4),
        (5, 1.2, 1e-4),
    ],
    3: [(4, 0.7, 1e-4), (3, 0.3, 1e-4), (3, 0.4, 1e-4)],
}


def true_error(points: Array, apply: Callable[[Array], Array]) -> float:
    """The relative Frobenius error, from random signs and 1,000 exact rows."""
    signs = np.sign(uniform(len(points), 8, 2) - 0.5)
    result = np.stack([apply(column) for column in signs.T], axis=1)
    wrong = whole = 0.0
    for rows in np.arange(1000).reshape(-1, 20):
        exact = np.exp(-cdist(points[rows], points) / 0.1)
        wrong += np.sum((exact @ signs - result[rows]) ** 2) / 8
        whole += np.sum(exact**2)
    return float(np.sqrt(wrong / whole))


def compressed(points: Array, rtol: float) -> samplets.SampletMatrix:
    return samplets.compress_kernel(Exponential(0.1), samplets.SampletBasis(points, 4), rtol)


def our_matrix(n: int, d: int, rtol: float) -> Row:
    points = uniform(n, d)
    a, seconds = timed(lambda: compressed(points, rtol))
    row = {"s": seconds, "GB": peak_gb(), "entries a row": (a.nnz / n + 1) / 2}
    return {**row, "error": true_error(points, a.as_point_operator().matvec)}


def fmca_matrix(n: int, d: int, moments: int, eta: float, threshold: float) -> Row:
    import FMCA

    points = uniform(n, d)
    tree, building = timed(lambda: fmca_tree(points, moments))
    kernel, columns = FMCA.CovarianceKernel("EXPONENTIAL", 0.1), np.asfortranarray(points.T)
    made, seconds = timed(
        lambda: FMCA.SampletKernelCompressor(tree, kernel, columns, eta=eta, thres=threshold)
    )
    row = {"s": building + seconds, "GB": peak_gb()}
    upper = made.matrix()
    diagonal = upper.diagonal()

    def apply(values: Array) -> Array:
        c = fmca_transform(tree, values)
        image = upper @ c + upper.T @ c - diagonal * c
        return tree.toNaturalOrder(tree.inverseSampletTransform(image[:, None]))[:, 0]

    return {**row, "entries a row": upper.nnz / n, "error": true_error(points, apply)}


def matrix(bench: Bench) -> None:
    for d in ROUNDS * [2] + [3]:
        job = f"basis + matrix, 1e5, d = {d}"
        theirs = bench.peer(f"{job}: FMCA", fmca_matrix, N, d, *FMCA_SETTINGS[d][0])
        ours = bench.measure(job, our_matrix, N, d, theirs["error"] if theirs else FMCA_ERRORS[d])
        bench.compare(job, ours, theirs, "s", "GB", "entries a row")


def fmca_settings(bench: Bench) -> None:
    for d, settings in FMCA_SETTINGS.items():
        for setting in settings:
            bench.peer(f"FMCA, d = {d}, settings {setting}", fmca_matrix, N, d, *setting)


def our_factor(n: int, whole: bool) -> Row:
    a = compressed(uniform(n, 2), FMCA_ERRORS[2])
    before = dgemm_gflops() if whole else 0.0
    forget_peak()
    heard: list[float] = []  # the numeric phase is the one that reports progress
    factor, seconds = timed(
        lambda: _core.with_progress(
            lambda: a.cholesky(SHIFT), lambda *_: heard.append(time.perf_counter())
        )
    )
    row = {"s": seconds, "numeric s": heard[-1] - heard[0], "GB": peak_gb()}
    if not whole:
        return row
    row["DGEMM Gflop/s"] = (before + dgemm_gflops()) / 2
    b = uniform(n, 1, 1)[:, 0]
    x = factor.solve(b)
    row["residual"] = np.linalg.norm(a @ x + SHIFT * x - b) / np.linalg.norm(b)
    row["solve s"] = timed(lambda: factor.solve(b), 5)[1]
    row["stored a row"] = factor.nnz / n
    row["selected inversion s"] = timed(factor.selected_inverse)[1]
    lower = factor.to_scipy()
    row["fill a row"] = np.count_nonzero(lower.data) / n
    row["Gflop"] = np.sum(np.diff(lower.indptr).astype(float) ** 2) / 1e9
    row["share of DGEMM"] = row["Gflop"] / row["numeric s"] / row["DGEMM Gflop/s"]
    return row


def cholmod_factor(n: int) -> Row:
    from sksparse.cholmod import analyze

    a = compressed(uniform(n, 2), FMCA_ERRORS[2]).to_scipy()
    forget_peak()
    factor, ordering = timed(lambda: analyze(a, mode="supernodal", ordering_method="metis"))
    numeric = timed(lambda: factor.cholesky_inplace(a, beta=SHIFT))[1]
    row = {"s": ordering + numeric, "GB": peak_gb()}
    b = uniform(n, 1, 1)[:, 0]
    x = factor(b)
    row["residual"] = np.linalg.norm(a @ x + SHIFT * x - b) / np.linalg.norm(b)
    row["solve s"] = timed(lambda: factor(b), 5)[1]
    return {**row, "fill a row": np.count_nonzero(factor.L().data) / n}


def cholesky(bench: Bench) -> None:
    job = "ordering + Cholesky, 1e5, d = 2"
    for _ in range(ROUNDS):
        ours = bench.measure(job, our_factor, N, True)
        theirs = bench.peer(f"{job}: CHOLMOD", cholmod_factor, N)
        bench.compare(job, ours, theirs, "s", "solve s", "fill a row")
