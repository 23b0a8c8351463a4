"""Conjugate gradient steps to a residual of 1e-6 with each candidate preconditioner."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse.linalg as sparse

import samplets
from harness import Array, Bench, Row, timed, uniform
from samplets.kernels import Matern

PROBLEMS = {  # ν, smoothing, dimension, clustered
    "exponential": (0.5, 1e-8, 2, False),
    "Matérn 3/2": (1.5, 1e-8, 2, False),
    "Matérn 3/2, noise": (1.5, 1e-2, 2, False),
    "exponential, clustered": (0.5, 1e-8, 2, True),
    "exponential, d = 3": (0.5, 1e-8, 3, False),
}


def problem(name: str, n: int) -> tuple[Array, Array, Matern, float]:
    nu, smoothing, d, clustered = PROBLEMS[name]
    points = uniform(n, d)
    if clustered:  # eight blobs, with widths over three decades
        blob, widths = np.arange(n) % 8, np.geomspace(0.3, 3e-4, 8)
        points = points[blob] + widths[blob, None] * np.random.default_rng(1).normal(size=(n, d))
    values = np.sin(9 * points[:, 0]) + np.abs(points[:, 1] - 0.5)
    return points, values + np.sqrt(smoothing) * uniform(n, 1, 2)[:, 0], Matern(nu, 0.1), smoothing


def no_fill_factor(a: Array, basis: samplets.SampletBasis) -> Array:
    """Block Cholesky, coarse to fine, on the pairs of clusters not admissible for η = 0.5."""
    lower, upper = basis.tree.boxes.transpose(1, 0, 2)
    gaps = np.maximum(lower[:, None] - upper, lower - upper[:, None]).clip(0)
    sizes = np.linalg.norm(upper - lower, axis=1)
    near = np.linalg.norm(gaps, axis=2) < 0.5 * np.maximum.outer(sizes, sizes)
    pattern, factor = near[np.ix_(basis.clusters, basis.clusters)], np.zeros_like(a)
    for cluster in np.unique(basis.clusters):
        own = np.flatnonzero(basis.clusters == cluster)
        partners = np.flatnonzero(pattern[own[0]])
        rows, known = partners[partners >= own[0]], partners[partners < own[0]]
        panel = a[np.ix_(rows, own)] - factor[np.ix_(rows, known)] @ factor[np.ix_(own, known)].T
        corner = np.linalg.cholesky(panel[: len(own)])
        factor[np.ix_(rows, own)] = scipy.linalg.solve_triangular(corner, panel.T, lower=True).T
    return factor


def in_samplet_coordinates(name: str) -> Row:
    """The candidates that the library does not keep, on dense matrices."""
    points, values, kernel, smoothing = problem(name, 3000)
    basis = samplets.SampletBasis(points)
    a = basis.transform(basis.transform(kernel(points)).T) + smoothing * np.eye(len(basis))

    def steps(inverse: Callable[[Array], Array]) -> int | str:
        taken: list[Array] = []
        m = sparse.LinearOperator(a.shape, inverse)
        failed = sparse.cg(
            a, basis.transform(values), rtol=1e-6, maxiter=500, M=m, callback=taken.append
        )[1]
        return "over 500" if failed else len(taken)

    row = {"diagonal": steps(lambda r: r / a.diagonal())}
    try:
        factor = np.asfortranarray(no_fill_factor(a, basis))
    except np.linalg.LinAlgError:
        return {**row, "no fill": "breaks down"}
    return {**row, "no fill": steps(lambda r: scipy.linalg.cho_solve((factor, True), r))}


def fit(name: str, n: int, solver: str, matrix: str) -> Row:
    arguments = problem(name, n)
    f, seconds = timed(lambda: samplets.Interpolator(*arguments, solver=solver, cg_matrix=matrix))
    return {"steps": f.info.steps, "s": seconds, "entries a row": f.info.factor_nnz // n}


def candidates(bench: Bench) -> None:
    for name, (_, _, d, _) in PROBLEMS.items():
        bench.measure(f"{name}, 3000", in_samplet_coordinates, name)
        for n in 3000, 30_000, 300_000 if d == 2 else 100_000:
            bench.measure(f"{name}, {n}, cg", fit, name, n, "cg", "multipole")
    for solver, matrix in ("cg", "samplet"), ("cholesky", "multipole"):
        job = f"exponential, 30000, {solver} on {matrix}"
        bench.measure(job, fit, "exponential", 30_000, solver, matrix)
