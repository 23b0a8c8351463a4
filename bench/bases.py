"""The basis, its transform and data compression, beside FMCA."""

from typing import Any

import numpy as np

import noaa
import samplets
from harness import ROUNDS, Array, Bench, Row, peak_gb, timed, uniform

ERRORS = 1e-1, 3e-2, 1e-2, 1e-3


def fmca_tree(points: Array, moments: int = 4) -> Any:
    import FMCA

    return FMCA.SampletTree(np.asfortranarray(points.T), moments)


def fmca_transform(tree: Any, values: Array) -> Array:
    return tree.sampletTransform(tree.toClusterOrder(values[:, None]))[:, 0]


def our_basis(n: int, d: int) -> Row:
    points, values = uniform(n, d), uniform(n, 1, 1)[:, 0]
    basis, seconds = timed(lambda: samplets.SampletBasis(points, 4))
    c, transform = timed(lambda: basis.transform(values), 15)
    error = np.linalg.norm(basis.inverse_transform(c) - values) / np.linalg.norm(values)
    return {"s": seconds, "transform s": transform, "round trip": error}


def fmca_basis(n: int, d: int) -> Row:
    points, values = uniform(n, d), uniform(n, 1, 1)[:, 0]
    tree, seconds = timed(lambda: fmca_tree(points))
    return {"s": seconds, "transform s": timed(lambda: fmca_transform(tree, values), 15)[1]}


def basis(bench: Bench) -> None:
    for d in ROUNDS * [2] + [3]:
        job = f"basis, 1e6, d = {d}"
        ours = bench.measure(job, our_basis, 10**6, d)
        theirs = bench.peer(f"{job}: FMCA", fmca_basis, 10**6, d)
        bench.compare(job, ours, theirs, "s", "transform s", "GB")


def compress_relief(n: int | None) -> Row:
    points, values = noaa.scattered("etopo5", "ROSE")
    if n is not None:
        rows = np.sort(np.random.default_rng(0).choice(len(values), n, replace=False))
        points, values = points[rows], values[rows]

    def compress() -> tuple[int, float]:
        packed = samplets.SampletBasis(points).compress(values, rtol=1e-2)
        return packed.nnz, packed.relative_error

    (kept, error), seconds = timed(compress, 3)
    each = 1e6 * seconds / len(values)
    return {"s": seconds, "µs a point": each, "kept": kept, "error": error, "GB": peak_gb()}


def counts(name: str, variable: str, peer: bool) -> Row:
    """The fewest coefficients for each error, counted alike for both."""
    points, values = noaa.scattered(name, variable)
    if peer:
        c = fmca_transform(fmca_tree(points), values)
    else:
        c = samplets.SampletBasis(points).transform(values)
    lost = np.sqrt(np.cumsum(np.sort(c**2))) / np.linalg.norm(c)
    return {f"kept at {error:g}": int(np.sum(lost > error)) for error in ERRORS}


def compression(bench: Bench) -> None:
    small = bench.measure("compress ETOPO5, 1e6", compress_relief, 10**6)
    whole = bench.measure("compress ETOPO5, 9.3e6", compress_relief, None)
    bench.compare("compress ETOPO5, 9.3e6 over 1e6", small, whole, "µs a point")
    for name, variable in ("etopo20", "ROSE"), ("coads_climatology", "AIRT"):
        bench.measure(f"coefficients, {name}", counts, name, variable, False)
        bench.peer(f"coefficients, {name}: FMCA", counts, name, variable, True)
