"""Kriged maps with deviations beside a moving neighbourhood, and jobs that must have no cliff."""

import warnings
from pathlib import Path

import numpy as np

import noaa
import samplets
from fits import relief
from harness import Array, Bench, Row, forget_peak, peak_gb, timed, uniform
from samplets.kernels import Exponential, Gaussian, Matern, Spherical

NEIGHBOURS = 30
COMPARED_CELLS = 20_000
# The kind, and the nugget as a share of the sill.
MODELS = {
    "exponential, nugget 0.001": ("exp", 0.001),
    "exponential, nugget 0.4": ("exp", 0.4),
    "spherical, nugget 0.1": ("sph", 0.1),
}
Survey = tuple[Array, Array, list[Array], float]  # points, values, the grid's axes, the range


def survey(source: int | Path) -> Survey:
    """So many relief points, or those of a file; the grid has about as many cells."""
    if isinstance(source, Path):
        with np.load(source) as data:
            x, first = np.unique(data["points"], axis=0, return_index=True)
            y = data["values"][first]
    else:
        x, y = relief(source)
    extent = np.ptp(x, axis=0)
    spacing = (extent.prod() / len(x)) ** (1 / x.shape[1])
    axes = [np.arange(a, b, spacing) for a, b in zip(x.min(axis=0), x.max(axis=0), strict=True)]
    return x, (y - y.mean()) / y.std(), axes, 0.1 * extent.max()


def our_map(source: int | Path, model: str) -> Row:
    x, y, axes, reach = survey(source)
    kind, nugget = MODELS[model]
    kernel = Exponential(reach / 3) if kind == "exp" else Spherical(reach)
    forget_peak()
    with samplets.MethodLog() as log:
        gp, fitting = timed(lambda: samplets.GaussianProcess(x, y, kernel, nugget, degree=0))
        found, mapping = timed(lambda: gp.on_grid(*axes, return_std=True))
    row = {"s": fitting + mapping, "fit s": fitting, "GB": peak_gb()}
    return {**row, **log.counts("deviation"), "sample": sample_of(*found)}


def krigekit_map(source: int | Path, model: str) -> Row:
    from krigekit import Kriging

    x, y, axes, reach = survey(source)
    kind, nugget = MODELS[model]
    cells = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))

    def work() -> tuple[Array, Array]:
        k = Kriging(ndim=len(axes))
        k.set_obs(1, x, y, variance=np.full(len(x), nugget))
        k.set_vgm(1, 1, kind, sill=1.0, a_major=reach)
        k.set_grid(coord=cells)
        k.set_search(1, nmax=NEIGHBOURS)
        k.solve(nthread=samplets.get_num_threads())
        return k.get_results()

    forget_peak()
    (mean, variance), seconds = timed(work)
    return {"s": seconds, "sample": sample_of(mean, np.sqrt(variance))}


def sample_of(mean: Array, std: Array) -> list[list[float]]:
    chosen = np.random.default_rng(0).integers(0, mean.size, COMPARED_CELLS)
    return [np.ravel(each)[chosen].tolist() for each in (mean, std)]


def beside_krigekit(bench: Bench, name: str, source: int | Path) -> None:
    for model in MODELS:
        job = f"map, {name}, {model}"
        ours = bench.measure(job, our_map, source, model)
        theirs = bench.peer(f"{job}: krigekit", krigekit_map, source, model)
        if theirs is not None:
            bench.report(job, compared(ours, theirs))


def compared(ours: Row, theirs: Row) -> Row:
    (mean, std), other = np.array(ours["sample"]), np.array(theirs["sample"])
    return {
        "our time over its": ours["s"] / theirs["s"],
        "its worst mean, in deviations": np.abs((other[0] - mean) / std).max(),
        "its worst deviation": np.abs(other[1] / std - 1).max(),
    }


def maps(bench: Bench) -> None:
    beside_krigekit(bench, "1e5", 10**5)
    for name, path in {"tracks": bench.tracks, "drill holes": bench.drill_holes}.items():
        if path is None:
            print(f"{name}: not run without their file")
        else:
            beside_krigekit(bench, name, path)


def large_maps(bench: Bench) -> None:
    beside_krigekit(bench, "1e6", 10**6)


N = 50_000


def smooth_deviations(length: float) -> Row:
    x, y = relief(N)
    targets = uniform(2000, 2) * [1, 0.5] - [0, 0.25]
    row = {}
    for name, kernel in {"Matérn": Matern(1.5, length), "Gaussian": Gaussian(length)}.items():
        gp = samplets.GaussianProcess(x, y / y.std(), kernel, 0.01)
        row[f"{name} s"] = timed(lambda gp=gp: gp.predict(targets, return_std=True))[1]
    return {**row, "ratio": row["Gaussian s"] / row["Matérn s"]}


def unknown_model(name: str) -> tuple[Array, Array]:
    x, y = relief(N)
    rng = np.random.default_rng(0)
    noise = 0.1 * rng.standard_normal(N)
    if name == "smooth":
        return x, np.sin(9 * x[:, 0]) * np.cos(14 * x[:, 1]) + noise
    if name == "stations":
        station, month = np.divmod(np.arange(N), 100)
        weather = np.sin(x[station] @ [5, 3] + month / 2) + np.cos(7 * x[station, 1] - month / 9)
        return np.c_[x[station], month], y[station] / 2000 + weather + noise
    if name == "winds":
        (_, north, east), winds = noaa.read("monthly_navy_winds", "UWND")
        cells = rng.choice(winds[0].size, 500, replace=False)
        row, column = np.unravel_index(cells, winds[0].shape)
        station, month = np.divmod(np.arange(N), 100)
        row, column = row[station], column[station]
        return np.c_[east[column], north[row], month], winds[month, row, column]
    if name == "drill holes":
        hole, depth = np.divmod(np.arange(N), 250)
        dips = 0.15 * rng.standard_normal((200, 3)) - [0, 0, 1]
        holes = (uniform(200, 3) * [1, 1, 0])[hole] + depth[:, None] / 500 * dips[hole]
        field = samplets.GaussianProcess(holes[:1], [0.0], Exponential([0.1, 0.1, 0.03]), 1e6)
        return holes, field.sample(holes, 1, rng=0)[:, 0] + 3 * noise
    return x, y


def choice(name: str) -> Row:
    x, y = unknown_model(name)
    with warnings.catch_warnings(record=True) as caught:
        gp, seconds = timed(lambda: samplets.GaussianProcess.fit(x, y))
    return {"s": seconds, "model": gp.estimation.candidates[0].model, "warnings": len(caught)}


def scales(count: int) -> Row:
    x, y = relief(N)
    kernel = sum((Exponential(0.01 * 6**i) for i in range(1, count)), Matern(1.5, 0.01))
    return {"s": timed(lambda: samplets.GaussianProcess.fit(x, y, kernel, degree=0))[1]}


def block_means(path: Path) -> Row:
    with np.load(path) as data:
        x, y = data["points"], data["values"][:, 0]
    kernel = Exponential([150, 150, 30], 0.04) + Exponential([2000, 2000, 400], 0.04)
    gp = samplets.GaussianProcess(x, y, kernel, 0.02, degree=0)
    size = np.array([200.0, 200.0, 60.0])
    rng = np.random.default_rng(0)
    centres = x[rng.choice(len(x), 3000)] + size * rng.standard_normal((3000, 3))
    steps = (np.arange(4) - 1.5) / 4
    offsets = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3) * size
    nodes = (centres[:, None] + offsets).reshape(-1, 3)
    rough, by_hand = timed(lambda: gp.predict(nodes).reshape(3000, -1).mean(axis=1))
    means, seconds = timed(lambda: gp.predict(centres, block=size))
    error = np.abs(rough - means).max() / y.std()
    return {"s": seconds, "by hand s": by_hand, "ratio": seconds / by_hand, "its error": error}


def cliffs(bench: Bench) -> None:
    for length in 0.01, 0.03, 0.1:
        bench.measure(f"2,000 deviations, length {length}", smooth_deviations, length)
    plain = bench.measure("no kernel, relief", choice, "relief")
    for name in "smooth", "stations", "winds", "drill holes":
        row = bench.measure(f"no kernel, {name}", choice, name)
        bench.compare(f"no kernel, {name} over relief", plain, row, "s")
    two, three = (bench.measure(f"estimation of {i} scales", scales, i) for i in (2, 3))
    bench.compare("three scales over two", two, three, "s")
    if bench.assays is None:
        print("blocks: not run without --assays")
    else:
        bench.measure("3,000 blocks", block_means, bench.assays)
