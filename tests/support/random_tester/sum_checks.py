"""The promises of sums, matrices and fits.

Each check yields (what, excess): the error over the one that is allowed.
"""

import numpy as np
from sklearn.linear_model import lars_path

import samplets
from random_tester.formulas import matrix
from random_tester.oracle import EPSILON


def rms(errors):
    return np.sqrt(np.mean(errors**2, axis=0))


def operator(case, gp, rng):
    signs = rng.choice([-1.0, 1.0], (case.n, 48))
    allowed = case.rtol * np.linalg.norm(case.whole.k) * np.sqrt(signs.shape[1])
    found = samplets.KernelOperator(case.kernel, case.x + case.offset, rtol=case.rtol) @ signs
    yield "operator", np.linalg.norm(found - case.whole.k @ signs) / allowed


def compressed_matrix(case, gp, rng):
    if case.n > 2500:
        return
    basis = samplets.SampletBasis(case.x + case.offset, int(rng.integers(2, 5)))
    found = samplets.compress_kernel(case.kernel, basis, case.rtol).toarray()
    exact = basis.transform(basis.transform(case.whole.k).T)
    yield "matrix", np.linalg.norm(found - exact) / (case.rtol * np.linalg.norm(exact))


def residual(case, gp, rng):
    for group in case.groups:
        weights = gp.mean.coefficients[np.ix_(group.rows, group.columns)]
        rest = group.oracle.project(group.values - group.oracle.apply(weights))
        # Taking off a trend that explains nearly all leaves the rounding of the values.
        rounding = group.oracle.rounding(weights) + 8 * EPSILON * rms(group.values)
        yield "residual", rms(rest) / (case.rtol * group.spread + rounding)


def _own_expansion(case, gp, group):
    """The library's weights, and the trend that goes with them."""
    oracle, weights = group.oracle, gp.mean.coefficients[np.ix_(group.rows, group.columns)]
    return weights, np.linalg.solve(oracle.r, oracle.q.T @ (group.values - oracle.apply(weights)))


def _sum_excess(case, gp, x, found):
    """The trend here is fitted to exact sums, and the library's to sums within rtol."""
    for group in case.groups:
        weights, trend = _own_expansion(case, gp, group)
        exact = matrix(case.formula, x, group.oracle.x) @ weights + case.terms(x) @ trend
        allowed = case.rtol * np.maximum(group.spread, rms(exact - exact.mean(axis=0)))
        allowed += 10 * group.oracle.rounding(weights) + 100 * EPSILON * rms(exact)
        yield rms(found[:, group.columns] - exact) / allowed


def evaluation(case, gp, rng):
    x = case.targets(rng, rng.choice([16, 300, 3000, 20000]))
    found = gp.mean(x + case.offset, covariates=case.covariates(x))
    for excess in _sum_excess(case, gp, x[:1000], found[:1000]):
        yield "evaluation", excess


def grid(case, gp, rng):
    side = round(rng.choice([2000, 50000]) ** (1 / case.d))
    axes = case.exact(np.linspace(case.x.min(axis=0), case.x.max(axis=0), side))
    cells = np.stack(np.meshgrid(*axes.T, indexing="ij"), axis=-1)
    found = gp.on_grid(*(axes + case.offset).T, covariates=case.covariates(cells))
    x = cells.reshape(-1, case.d)
    some = rng.permutation(len(x))[:1000]
    for excess in _sum_excess(case, gp, x[some], found.reshape(len(x), -1)[some]):
        yield "grid", excess


def gradient(case, gp, rng):
    lower, extent = case.x.min(axis=0), np.ptp(case.x, axis=0)
    x = case.exact(lower + extent * rng.random((rng.choice([16, 3000]), case.d)))
    found, x = gp.mean.gradient(x + case.offset)[:200], x[:200]
    for group in case.groups:
        weights = gp.mean.coefficients[np.ix_(group.rows, group.columns)]
        slopes = case.formula.gradient(x, group.oracle.x)
        trend, held = _own_expansion(case, gp, group)[1], case.covariates(x)
        for a, step in enumerate(np.diag(case.units)):
            # Central differences are exact for a quadratic trend.
            of_trend = (case.terms(x + step, held) - case.terms(x - step, held)) / (2 * step[a])
            exact = slopes[..., a] @ weights + of_trend @ trend
            allowed = case.rtol * np.maximum(rms(exact), group.spread / extent[a])
            allowed += 100 * EPSILON * np.abs(slopes[..., a]).max() * rms(weights) * case.n**0.5
            allowed += 10 * group.oracle.rounding(weights) / extent[a]
            # So few rows fix a mean square only roughly.
            yield "gradient", rms(found[:, group.columns, a] - exact) / (1.5 * allowed)


def mesh(case, gp, rng):
    if case.d != 3 or case.waves.size or np.ptp(case.units) > 0:
        return
    group, spacing = case.groups[0], np.ptp(case.x, axis=0).max() / 14
    level = np.median(gp.mean(case.targets(rng, 100) + case.offset)[:, 0])
    x = gp.isosurface(level, spacing, column=0).vertices - case.offset
    x = x[rng.permutation(len(x))[:200]]
    weights, trend = _own_expansion(case, gp, group)

    def misfit(at):
        return (
            case.formula(at, group.oracle.x) @ weights[:, 0] + case.terms(at) @ trend[:, 0] - level
        )

    if len(x) > 0:
        steps = 0.01 * spacing * np.r_[np.eye(3), -np.eye(3)]
        changes = np.abs([misfit(x + step) - misfit(x) for step in steps]).reshape(2, 3, -1)
        reach = np.linalg.norm(changes.max(axis=0), axis=0) + case.rtol * group.spread[0]
        yield "mesh", np.abs(misfit(x)) / reach


def pursuit(case, gp, rng):
    """Its objective is within the duality gap of the least, and it meets a goal."""
    if case.intrinsic or case.n > 2500:
        return
    group = case.groups[0]
    y, x = group.values[:, 0], group.oracle.x + case.offset
    weight = 10 ** rng.uniform(-3.5, -1.5) * np.linalg.norm(group.oracle.k @ y)
    kind = str(rng.choice(["auto", "multipole"]))
    found = samplets.basis_pursuit(x, y, [case.kernel], weight, rtol=1e-4, matrix=kind)
    columns, beta = found.basis.transform(group.oracle.k).T, found.coefficients[0]
    reached = np.sum((y - columns @ beta) ** 2) / 2 + weight * np.abs(beta).sum()
    # Least angle regression shares nothing with the library's solvers.
    least = lars_path(columns, y, alpha_min=weight / len(y), method="lasso", max_iter=5000)[2][
        :, -1
    ]
    best = np.sum((y - columns @ least) ** 2) / 2 + weight * np.abs(least).sum()
    yield "pursuit", (reached - best) / (1e-4 * reached)
    # The same fit must be within reach by its error, and by its number of terms.
    error = np.linalg.norm(y - columns @ beta) / np.linalg.norm(y)
    if found.nnz == 0 or error > 0.9:
        return
    goal = {"relative_error": 1.05 * error} if rng.random() < 0.5 else {"nnz": found.nnz}
    steered = samplets.basis_pursuit(x, y, [case.kernel], rtol=1e-4, matrix=kind, **goal)
    misfit = np.linalg.norm(y - columns @ steered.coefficients[0]) / np.linalg.norm(y)
    reached = {"relative_error": misfit, "nnz": steered.nnz}
    yield "pursuit's goal", max(reached[name] / goal[name] for name in goal)
    yield "pursuit's error", abs(steered.relative_error / misfit - 1) / 1e-3
