"""A model in plain words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from samplets._crs import crs_name
from samplets._display import card, facts, folded
from samplets._gp.model import Model
from samplets._gp.transform import Transform
from samplets._info import describe_fit
from samplets._inputs import Array
from samplets._kernels.coregional import Coregional, _Joint
from samplets._kernels.expression import terms
from samplets.kernels import Kernel, Matern, Spherical

# The usual practical range is where the correlation has fallen to this.
_RANGE_CORRELATION = 0.05
_SHOWN_CORRELATIONS = 3  # all of those among three variables
_TRENDS = {-1: "none, so the prior mean is zero", 0: "a constant", 1: "linear", 2: "quadratic"}


def summary(gp: Model) -> str:
    title, rows = _description(gp)
    width = max(map(len, rows)) + 1
    return "\n".join([title, *(f"  {name + ':':<{width}} {text}" for name, text in rows.items())])


def summary_html(gp: Model) -> str:
    title, rows = _description(gp)
    if gp.crs is not None:
        rows["coordinates"] = crs_name(gp.crs)
    rows["solver"] = describe_fit(gp.info)
    parts = [folded("The kernel in Python", facts({"kernel": repr(gp.kernel)}))]
    if (report := gp.estimation) is not None:
        heading = "Estimation" + ", which did not converge" * (not report.converged)
        parts.append(folded(heading, *report._tables()))
    return card(title, facts(rows), *parts)


def _description(gp: Model) -> tuple[str, dict[str, str]]:
    """A title, and the text for each part of the model."""
    latent, kernels = (
        gp._latent,
        [*gp.kernel.parts] if isinstance(gp.kernel, _Joint) else terms(gp.kernel),
    )
    dimensions = f"{latent.dimension} dimension{'s' * (latent.dimension > 1)}"
    what = f"Co-kriging of {len(gp._transforms)} variables at" if gp._correlated else "Kriging of"
    title = f"{what} {len(gp._native.kept_rows()):,} points in {dimensions}"
    rows = {**_values(gp._transforms), "trend": _trend(gp)}
    for i, kernel in enumerate(kernels, 1):
        name = "structure" if len(kernels) == 1 else f"structure {i}"
        rows[name] = _structure(kernel)
        if isinstance(kernel, Coregional):
            rows.update(_correlations(name, kernel.B))
    rows["nugget"] = _nugget(gp, kernels)
    if gp._correlated:
        rows.update(_correlations("nugget", np.asarray(gp.noise)))
    if gp.column_scales is not None:
        rows["column scales"] = _numbers(gp.column_scales, ", ")
    rows["deviations"] = "follow the local roughness" if gp.local_scale else "from one sill for all"
    if len(gp.outliers):
        treated = "downweighted" if gp._native.downweights() else "counted fully"
        shown = ", ".join(map(str, gp.outliers[:5])) + ", ..." * (len(gp.outliers) > 5)
        rows["outliers"] = f"{len(gp.outliers)}, {treated}; by row: {shown}"
    return title, rows


def _values(transforms: tuple[Transform | None, ...]) -> dict[str, str]:
    def describe(transform: Transform | None) -> str:
        if transform is None:
            return "as they are"
        if transform.power == 1:
            return "as they are, but kept from going below zero"
        names = {"log": "their logarithms", "normal-score": "their normal scores"}
        return names.get(transform.name) or f"a Box-Cox power of {transform.power:g}"

    texts = [
        describe(own) + ", which the sill and nugget describe" * bool(own and own.power != 1)
        for own in transforms
    ]
    if len(set(texts)) == 1:
        return {"values": texts[0]}
    return {f"column {j}": text for j, text in enumerate(texts)}


def _trend(gp: Model) -> str:
    degree = gp.kernel.min_degree if gp.degree is None else gp.degree
    count = gp._latent.n_covariates
    if count == 0:
        return _TRENDS.get(degree, f"of degree {degree}")
    polynomial = f"{_TRENDS.get(degree, f'of degree {degree}')}, and " * (degree >= 0)
    return f"{polynomial}{count} covariate{'s' * (count > 1)}"


def _structure(kernel: Kernel, sill: bool = True) -> str:
    if isinstance(kernel, Coregional):
        return f"{_structure(kernel.kernel, False)}; sills {_numbers(np.diag(kernel.B), ', ')}"
    if len(kernel.parts) > 1:
        first, *others = kernel.parts
        simple = "+" not in repr(kernel).replace("e+", "")
        factors = [_structure(first), *(_structure(part, False) for part in others)]
        return "; times ".join(factors) if simple else repr(kernel)
    inner: Any = kernel._arguments.get("kernel") if "axes" in kernel._arguments else kernel
    axes = "" if inner is kernel else f" along axes {_numbers(kernel._arguments['axes'], ', ')}"
    if hasattr(inner, "period"):
        return f"a season of period {inner.period:.6g}{axes}"
    if not isinstance(inner, Matern | Spherical):
        return repr(kernel)
    name = f"Matérn {inner.nu:g}" if type(inner) is Matern else type(inner).__name__.lower()
    ranges = _numbers(_range_factor(inner) * np.atleast_1d(inner.length_scale), " by ")
    turn = inner.rotation
    turned = f", the first at {turn:.0f}° from axis 0" if isinstance(turn, float) else ", rotated"
    size = f", sill {_numbers(inner.variance, '')}" * (sill or inner.variance != 1)
    return f"{name}{size}, range {ranges}{turned * (turn is not None)}{axes}"


def _range_factor(kernel: Matern | Spherical) -> float:
    if isinstance(kernel, Spherical):
        return 1.0
    lags = np.linspace(0, 8, 801)
    return float(np.interp(-_RANGE_CORRELATION, -Matern(kernel.nu)([0.0], lags)[0], lags))


def _nugget(gp: Model, kernels: Sequence[Kernel]) -> str:
    if gp._correlated:
        return _numbers(np.diag(np.asarray(gp.noise)), ", ")
    if not isinstance(gp.noise, float):
        return f"from {np.nanmin(gp.noise):.4g} to {np.nanmax(gp.noise):.4g}, by point"
    if not all(isinstance(kernel, Matern | Spherical) for kernel in kernels):
        return f"{gp.noise:.4g}"
    total = gp.noise + sum(kernel._arguments["variance"] for kernel in kernels)
    return f"{gp.noise:.4g}, which is {100 * gp.noise / total:.0f} % of the total sill"


def _correlations(name: str, matrix: Array) -> dict[str, str]:
    """A row with the strongest, if there are any."""
    sizes, upper = np.sqrt(np.diag(matrix)), np.triu(matrix, 1)
    pairs = zip(*np.nonzero(upper), strict=True)
    found = [(upper[i, j] / (sizes[i] * sizes[j]), i, j) for i, j in pairs]
    strongest = sorted(found, key=lambda pair: -abs(pair[0]))[:_SHOWN_CORRELATIONS]
    text = ", ".join(f"{r:.2f} ({i} with {j})" for r, i, j in strongest)
    more = ", ..." * (len(found) > len(strongest))
    return {f"{name}, correlations": text + more} if found else {}


def _numbers(values: object, between: str) -> str:
    """To four digits; ranges in metres are written out."""
    rounded = (float(f"{value:.4g}") for value in np.ravel(np.asarray(values)))
    return between.join(f"{value:.8g}" for value in rounded)
