"""The promises of a Gaussian process.

Each check yields (what, excess): the error over the one that is allowed.
"""

import pickle
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import ndtr

import samplets
from draw_variances import grid_points, variance_excess, watched_sums
from random_tester.formulas import matrix
from random_tester.oracle import EPSILON, Oracle
from random_tester.sum_checks import rms

DEVIATION = 0.02  # the share by which a deviation may err
MEAN = 10  # times rtol, by which predictions may differ from the dense ones
BLOCK_MEAN = 1e-3  # of the values' spread, by which a cell's mean may err beyond that


def _predicted(case, group, x):
    cross, (weights, trend) = matrix(case.formula, x, group.oracle.x), group.fit
    found = group.oracle.predict(case.formula(x, x), cross, case.terms(x))
    return cross @ weights + case.terms(x) @ trend, found


def _mean_allowed(case, group, exact):
    size = np.maximum(group.spread, rms(exact - exact.mean(axis=0)))
    return (MEAN * case.rtol + EPSILON * group.oracle.condition) * size + 1e-13 * rms(exact)


def _std_excess(std, variance, rounding):
    """`std` has a column for each of a group's, without their scales."""
    variance, rounding = np.maximum(variance, 0)[:, None], rounding[:, None]
    exact = np.sqrt(variance)
    return np.abs(std - exact) / (DEVIATION * exact + np.sqrt(variance + rounding) - exact)


def _map_excesses(case, x, mean, std, noise=0.0):
    for group in case.groups:
        exact, (covariance, rounding) = _predicted(case, group, x)
        yield "mean", rms(mean[:, group.columns] - exact) / _mean_allowed(case, group, exact)
        own = std[:, group.columns] / case.scale(group)
        yield "deviation", _std_excess(own, covariance.diagonal() + noise, rounding)


def deviations(case, gp, rng):
    x = case.targets(rng, rng.choice([30, 400, 400, 2000]))
    noise = float(np.median(case.noise)) * (rng.random() < 0.25)
    mean, std = gp.predict(x + case.offset, True, noise, covariates=case.covariates(x))
    yield from _map_excesses(case, x[:400], mean[:400], std[:400], noise)


def covariances(case, gp, rng):
    x = case.targets(rng, 12)
    x = np.r_[x, case.exact(x[:4] + 0.01 * case.units)]
    found = gp.predict(x + case.offset, return_cov=True, covariates=case.covariates(x))[1]
    for group in case.groups:
        covariance, rounding = _predicted(case, group, x)[1]
        own = found if found.ndim == 2 else found[..., group.columns[0]] / case.scale(group)[0] ** 2
        std, floor = np.sqrt(np.maximum(covariance.diagonal(), 0)), np.sqrt(rounding)
        upper = np.hypot(std, floor)
        allowed = DEVIATION * np.outer(std, std) + np.outer(floor, floor)
        # A value whose variance is rounding has such covariances too.
        slack = np.outer(upper - std, upper)
        allowed += slack + slack.T
        yield "covariance", np.abs(own - covariance) / allowed


def _rule(size, count):
    """About `count` Gauss nodes in a cell, in an even number of panels; and their weights."""
    side = 2 * max(1, round(count ** (1 / np.count_nonzero(size)) / 10))
    nodes, weights = np.polynomial.legendre.leggauss(5)
    line = ((np.arange(side)[:, None] + (nodes + 1) / 2) / side - 0.5).ravel()
    lines = [(s * line, np.tile(weights, side) / 2 / side) if s else ([0.0], [1.0]) for s in size]
    offsets, shares = (np.stack(np.meshgrid(*part), axis=-1) for part in zip(*lines, strict=True))
    return offsets.reshape(-1, len(size)), shares.prod(axis=-1).ravel()


def _cell_means(case, group, centres, size, count):
    """The mean of each cell, its variance, and the rounding of that."""
    lags, shares = _rule(2 * size, 30 * count)
    shares *= np.prod(2 - 2 * np.abs(lags[:, size > 0]) / size[size > 0], axis=1)
    prior = shares @ case.formula(lags, np.zeros((1, case.d)))
    (offsets, shares), cross, terms = _rule(size, count), [], []
    for centre in centres:
        parts = np.array_split(np.arange(len(shares)), 1 + len(shares) // 2000)
        blocks = (
            shares[i] @ matrix(case.formula, centre + offsets[i], group.oracle.x) for i in parts
        )
        cross.append(sum(blocks))
        held = case.covariates(np.broadcast_to(centre, offsets.shape))
        terms.append(shares @ case.terms(centre + offsets, held))
    cross, terms = np.array(cross), np.array(terms)
    if case.mapped:  # so not stationary
        prior = [shares @ matrix(case.formula, c + offsets, c + offsets) @ shares for c in centres]
    covariance, rounding = group.oracle.predict(prior * np.eye(len(centres)), cross, terms)
    return cross @ group.fit[0] + terms @ group.fit[1], covariance.diagonal(), rounding


def blocks(case, gp, rng):
    """Cells that seem to miss are judged by a finer rule, which is allowed its own error."""
    size = 10 ** rng.uniform(-2.3, -0.6) * 10 ** rng.uniform(-0.4, 0.4, case.d) * case.units
    size[rng.permutation(case.d)[rng.integers(1, 2 if case.mapped else min(case.d, 3) + 1) :]] = 0
    x, group = case.targets(rng, 60), case.groups[0]
    mean, std = gp.predict(x + case.offset, True, block=size, covariates=case.covariates(x))
    mean, std = mean[:, group.columns], std[:, group.columns] / case.scale(group)
    allowed = BLOCK_MEAN * group.spread + _mean_allowed(case, group, mean)
    count = [0, 200, 900, 1000][np.count_nonzero(size)]
    m = int(np.clip(2e7 // (count * case.n), 4, 60))
    exact, variance, rounding = _cell_means(case, group, x[:m], size, count)
    excess = np.c_[np.abs(mean[:m] - exact) / allowed, _std_excess(std[:m], variance, rounding)]
    worst = np.argsort(-excess.max(axis=1))[:2]
    if excess.max() <= 1:
        yield "block", excess
        return
    count = np.clip(5e7 / case.n, 27000, 216000 if np.count_nonzero(size) > 1 else 27000)
    count = 3000 if case.mapped else count
    coarse, (exact, variance, rounding) = (
        _cell_means(case, group, x[worst], size, nodes) for nodes in (count / 3, count)
    )
    yield "block mean", np.abs(mean[worst] - exact) / (allowed + np.abs(exact - coarse[0]))
    yield "block deviation", _std_excess(std[worst], variance, rounding + abs(variance - coarse[1]))


def _held_out_excesses(case, group, residuals, std, exact, variance):
    """A residual near zero is held to 2 % of a typical one for its deviation."""
    cells = np.ix_(group.rows, group.columns)
    rounding = 10 * EPSILON * group.oracle.condition
    yield "deviation", _std_excess(std[cells] / case.scale(group), variance, rounding * variance)
    expected = np.sqrt(variance)[:, None]
    typical = expected * np.mean(np.abs(exact / expected), axis=0)
    allowed = (DEVIATION + rounding) * np.maximum(np.abs(exact), typical)
    yield "residual", np.abs(residuals[cells] - exact) / allowed


def leave_one_out(case, gp, rng):
    residuals, std = gp.loo_residuals(True)
    for group in case.groups:
        variance = 1 / group.oracle.precision()
        exact = variance[:, None] * group.fit[0]
        for what, excess in _held_out_excesses(case, group, residuals, std, exact, variance):
            yield f"leave-one-out {what}", excess


def _refitted(case, group, held):
    """Residuals and variances. A block of the inverse would lose them among near duplicates."""
    rest, k = case.oracle(group.rows[~held]), group.oracle.k[held]
    weights, trend = rest.fit(group.values[~held])
    terms = case.terms(group.oracle.x[held])
    covariance = rest.predict(k[:, held], k[:, ~held], terms)[0]
    noise = np.broadcast_to(case.noise, case.n)[group.rows[held]]
    return group.values[held] - k[:, ~held] @ weights - terms @ trend, covariance.diagonal() + noise


def cross_validation(case, gp, rng):
    if not 100 <= case.n <= 2500:
        return
    labels = rng.permutation(case.n) % rng.choice([3, 7])
    found = gp.cross_validate(labels)
    for group in case.groups:
        exact, variance = np.empty_like(group.values), np.empty(len(group.rows))
        for label in np.unique(labels):
            held = labels[group.rows] == label
            exact[held], variance[held] = _refitted(case, group, held)
        cells = np.ix_(group.rows, group.columns)
        allowed = _mean_allowed(case, group, exact)
        yield "fold residual", rms(found.residuals[cells] - exact) / allowed
        rounding = 10 * EPSILON * group.oracle.condition * variance
        yield (
            "fold deviation",
            _std_excess(found.std[cells] / case.scale(group), variance, rounding),
        )


def _log_likelihood(case):
    """And what rounding leaves uncertain of it."""
    total = rounding = 0
    for group in case.groups:
        scale = case.scale(group)
        each, count = group.oracle.log_likelihood(group.values / scale, case.intrinsic)
        total += np.sum(each - count * np.log(scale))
        weights = group.fit[0] / scale
        rounding += group.oracle.rounding(weights) @ np.linalg.norm(weights, axis=0)
    return total, rounding


def likelihood(case, gp, rng):
    exact, rounding = _log_likelihood(case)
    promised = 0.1 + 1e-5 * case.values.size
    yield "likelihood", abs(gp.log_likelihood() - exact) / (promised + rounding)


def draws(case, gp, rng):
    """The mean square of 500 draws is within five standard errors."""
    x = case.targets(rng, 8)
    found = gp.sample(x + case.offset, 500, rng, covariates=case.covariates(x))
    mean = gp.predict(x + case.offset, covariates=case.covariates(x))
    for group in case.groups:
        covariance, rounding = _predicted(case, group, x)[1]
        squares = np.mean((found - mean[..., None])[:, group.columns] ** 2, axis=2)
        error = np.abs(squares.T / case.scale(group)[:, None] ** 2 - covariance.diagonal())
        yield "draws", error / (5 * np.sqrt(2 / 500) * np.abs(covariance.diagonal()) + rounding)


def fields(case, gp, rng):
    """Draws on a grid or at many points: values, differences of neighbours and regions' means."""
    if rng.random() < 0.6:
        side = round(rng.choice([3000, 12000]) ** (1 / case.d))
        axes = case.exact(np.linspace(*np.quantile(case.x, [0.02, 0.98], axis=0), side))
        x = grid_points(axes.T)
        covariates = case.covariates(x.reshape(*[side] * case.d, -1))
        found = gp.sample_grid(*(axes + case.offset).T, size=64, rng=rng, covariates=covariates)
    else:
        x = case.targets(rng, 2500)
        found = gp.sample(x + case.offset, 64, rng, covariates=case.covariates(x))
    rows, sums = watched_sums(x / case.units, rng)
    x, found = x[rows], found.reshape(len(x), -1, 64)[rows]
    deviations = found - gp.predict(x + case.offset, covariates=case.covariates(x))[..., None]
    for group in case.groups:
        covariance, rounding = _predicted(case, group, x)[1]
        own = (deviations[:, group.columns] / case.scale(group)[:, None]).reshape(len(x), -1)
        for name, weights in sums.items():
            # The mean, too, is only evaluated to its tolerance.
            blur = np.abs(weights) @ rounding + (case.rtol * group.spread.max()) ** 2 / 10
            yield f"drawn {name}", variance_excess(own, covariance, weights, blur)


def lognormal(case, gp, rng):
    """The same survey as the logarithms of the values, with any column scales, gaps and trend."""
    gain = 1 / np.nanmax(np.abs(case.values))
    model, x = case.process(gain=gain, transform="log"), case.targets(rng, 100)
    at = {"x": x + case.offset, "covariates": case.covariates(x), "include_noise": gain**2 * 0.01}
    lower, upper = np.log(np.moveaxis(model.quantile(q=ndtr([-1, 1]), **at), -1, 0)) / gain
    usable = np.abs([lower, upper]).max() * gain < 300  # beyond, values are clamped
    found = _map_excesses(case, x, (lower + upper) / 2, (upper - lower) / 2, 0.01)
    yield from ((f"lognormal {what}", excess) for what, excess in found if usable)


def chosen_model(case, gp, rng):
    """Whatever `krige` chooses, its quantiles, chances and means belong to one distribution."""
    group = case.groups[0]
    if not 30 <= case.n <= 400:
        return
    x, y, t = group.oracle.x, group.values[:, 0], case.targets(rng, 30)
    outliers = str(rng.choice(["warn", "downweight"]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of estimates, which are checked elsewhere
        model = samplets.krige(x + case.offset, y, covariates=case.covariates(x), outliers=outliers)
    at = {"x": t + case.offset, "covariates": case.covariates(t), "include_noise": True}
    mean, std = pickle.loads(pickle.dumps(model)).predict(return_std=True, **at)
    quantiles = model.quantile(q=(np.arange(400) + 0.5) / 400, **at)
    rounding = 1e-9 * np.abs(y).max()
    yield "chosen mean", np.abs(quantiles.mean(axis=1) - mean) / (0.1 * std + rounding)
    shares = np.mean(quantiles > y.mean(), axis=1)
    yield "chosen exceedance", np.abs(model.exceedance(limit=y.mean(), **at) - shares) / 0.003
    yield "chosen sign", 0.0 if y.min() <= 0 or mean.min() > 0 or not model.transform else np.inf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = model.cross_validate(4)
    is_sound = np.all(found.std >= 0) and np.all(found.roughness > 0)  # which NaN is not
    yield "chosen validation", 0.0 if is_sound else np.inf


def estimation(case, gp, rng):
    """The likelihood that `fit` reports is the true one at its estimates."""
    leaf, group = case.formula.leaves[0], case.groups[0]
    if leaf is not case.formula or leaf.name not in ("Exponential", "Matern", "Spherical"):
        return
    x, y = group.oracle.x, group.values[:, :1]
    options = {"degree": int(case.degree), "covariates": case.covariates(x), "copies": "keep"}
    found = samplets.GaussianProcess.fit(x + case.offset, y, case.kernel, **options)
    part, rotation = found.kernel.parts[0], found.kernel.parts[0].rotation
    if np.ndim(rotation) == 0 and rotation is not None:
        c, s = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
        rotation = np.array([[c, -s], [s, c]])
    leaf = replace(
        leaf, lengths=np.array(part.length_scale), variance=part.variance, rotation=rotation
    )
    oracle = Oracle(leaf, x, np.full(len(x), found.noise), case.terms(x))
    error = abs(found.estimation.log_likelihood - oracle.log_likelihood(y, False)[0][0])
    yield "estimated likelihood", error / (0.5 + 2e-4 * len(x))


def invariance(case, gp, rng):
    """In another order, about another origin or in other units, the answers are the same."""
    x, change = case.targets(rng, 100), str(rng.choice(["order", "origin", "units"]))
    options = {
        "order": {"rows": rng.permutation(case.n), "offset": case.offset},
        "origin": {"offset": case.shift - case.offset},
        "units": {"offset": 0, "stretch": 1000.0, "gain": 0.003},
    }[change]
    at = options.get("stretch", 1) * x + options["offset"]
    found = case.process(**options).predict(at, True, covariates=case.covariates(x))
    for what, excess in _map_excesses(case, x, *np.divide(found, options.get("gain", 1))):
        yield f"{what} in other {change}", excess


def saving(case, gp, rng):
    if (
        rng.random() < 0.5
        or case.mapped
        or any(leaf.name == "Custom" for leaf in case.formula.leaves)
    ):
        restored = pickle.loads(pickle.dumps(gp))
    else:
        with tempfile.TemporaryDirectory() as folder:
            samplets.save(Path(folder) / "model.samplets", gp)
            restored = samplets.load(Path(folder) / "model.samplets")
    x = case.targets(rng, 20)
    before, after = (
        model.predict(x + case.offset, True, covariates=case.covariates(x))
        for model in (gp, restored)
    )
    yield "saving", 0.0 if np.array_equal(before, after) else np.inf
