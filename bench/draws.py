"""Random fields beside gaussianfft and krigekit's sequential simulation."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import samplets
from harness import ROUNDS, Array, Bench, Row, forget_peak, peak_gb, timed, uniform
from samplets.kernels import Exponential, Gaussian, Matern, Spherical

SIZE, SIDE, SITES, NOISE = 20, 1000, 10**4, 0.01
AXIS = np.linspace(0, 1, SIDE)
LAGS = 1, 3, 10, 30, 100  # in cells
# Ours, and gaussianfft's name for it with the practical range, where the correlation is 5 %.
MODELS = {
    "exponential": (Exponential(0.1), "exponential", 0.3),
    "Matérn 3/2": (Matern(1.5, 0.1), "matern32", 0.274),
    "Gaussian": (Gaussian(0.1), "gaussian", 0.245),
    "spherical": (Spherical(0.3), "spherical", 0.3),
}


def variogram_error(draws: Array, model: str, conditional: bool = False) -> float:
    """The largest over some lags, along both axes. Chance alone gives a few per cent.

    Observations fix the longer lags, so conditional draws count only those of neighbours.
    """
    kernel, errors, step = MODELS[model][0], [], AXIS[1]
    for lag in LAGS[:1] if conditional else LAGS:
        squares = [
            np.mean((own[lag:] - own[:-lag]) ** 2)
            for draw in np.moveaxis(draws, -1, 0)
            for own in (draw, draw.T)
        ]
        errors.append(np.mean(squares) / 2 / (1 - kernel([0.0], [lag * step])[0, 0]) - 1)
    return float(np.abs(errors).max())


def observations(model: str) -> tuple[Array, Array]:
    """They follow the model, so that conditional draws have its variogram too."""
    x = uniform(SITES, 2)
    noise = np.sqrt(NOISE) * np.random.default_rng(1).standard_normal(SITES)
    return x, samplets.RandomField(MODELS[model][0]).sample(x, rng=1)[:, 0] + noise


def ours(model: str, conditional: bool) -> Row:
    kernel = MODELS[model][0]
    x, y = observations(model)
    forget_peak()

    def work() -> Array:
        if conditional:
            gp = samplets.GaussianProcess(x, y, kernel, NOISE)
            return gp.sample_grid(AXIS, AXIS, size=SIZE, rng=0)
        return samplets.RandomField(kernel).sample_grid(AXIS, AXIS, size=SIZE, rng=0)

    draws, seconds = timed(work)
    row = {"s": seconds, "GB": peak_gb()}
    return {**row, "variogram error": variogram_error(draws, model, conditional)}


def by_gaussianfft(model: str) -> Row:
    import gaussianfft

    variogram = gaussianfft.variogram(*MODELS[model][1:])
    gaussianfft.seed(0)
    draws, seconds = timed(
        lambda: [gaussianfft.simulate(variogram, SIDE, AXIS[1], SIDE, AXIS[1]) for _ in range(SIZE)]
    )
    row = {"s": seconds, "GB": peak_gb()}
    stacked = np.reshape(draws, (SIZE, SIDE, SIDE)).T
    return {**row, "variogram error": variogram_error(stacked, model)}


def by_krigekit() -> Row:
    from krigekit import Kriging

    x, y = observations("exponential")
    cells = np.stack(np.meshgrid(AXIS, AXIS, indexing="ij"), axis=-1).reshape(-1, 2)

    def work() -> Array:
        k = Kriging(ndim=2, nsim=SIZE, seed=1)
        k.set_obs(1, x, y, variance=np.full(SITES, NOISE))
        k.set_grid(coord=cells)
        k.set_vgm(1, 1, "exp", sill=1.0, a_major=0.3)
        k.set_sim()
        k.set_search(1, nmax=30)
        k.solve(nthread=samplets.get_num_threads())
        return k.get_results()[0]

    forget_peak()
    before = Path.cwd()
    with TemporaryDirectory() as folder:  # it writes its path and its numbers where it runs
        os.chdir(folder)
        try:
            draws, seconds = timed(work)
        finally:
            os.chdir(before)
    row = {"s": seconds, "GB": peak_gb()}
    by_cell = draws.T if len(draws) == SIZE else draws
    error = variogram_error(by_cell.reshape(SIDE, SIDE, SIZE), "exponential", conditional=True)
    return {**row, "variogram error": error}


def grids(bench: Bench) -> None:
    for _ in range(ROUNDS):
        for model in MODELS:
            theirs = bench.peer(f"draws, {model}: gaussianfft", by_gaussianfft, model)
            for conditional in False, True:
                job = f"draws, {model}{', conditional' * conditional}"
                bench.compare(job, bench.measure(job, ours, model, conditional), theirs, "s")
    bench.peer("draws, exponential, conditional: krigekit", by_krigekit)


def in_a_deposit(path: Path, cells: int) -> Row:
    with np.load(path) as data:
        x, grade = data["points"], data["values"][:, 0]
    x, grade = x[np.isfinite(grade)], grade[np.isfinite(grade)]
    extent = np.ptp(x, axis=0)
    spacing = (extent.prod() / cells) ** (1 / 3)
    axes = [np.arange(a, b, spacing) for a, b in zip(x.min(axis=0), x.max(axis=0), strict=True)]
    kernel = Exponential(40, 0.4) + Exponential([1000, 1000, 300], 0.4)
    gp = samplets.GaussianProcess(x, grade / grade.std(), kernel, 0.2, degree=0)
    forget_peak()
    with samplets.MethodLog() as log:
        seconds = timed(lambda: gp.sample_grid(*axes, size=4, rng=0))[1]
    return {"s": seconds, "GB": peak_gb(), "sites": len(x), "by": ", ".join(log.counts("draws"))}


def deposit(bench: Bench) -> None:
    rows = [
        bench.measure(f"4 draws in 3-D, {cells:.0e} cells", in_a_deposit, bench.assays, cells)
        for cells in (10**6, 10**7)
    ]
    bench.compare("4 draws in 3-D", rows[0], rows[1], "s")
