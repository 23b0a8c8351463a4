"""One survey and one model, drawn from a seed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from random_tester.formulas import draw_formula, draw_maps, min_degree
from random_tester.geometry import LAYOUTS, draw_targets
from random_tester.oracle import Oracle
from samplets import GaussianProcess
from textbook import terms

# Beyond the first, the oracle has too few digits left, and the case gets more noise. Up to the
# second, double precision is no excuse for a warning.
WORST_CONDITION, GOOD_CONDITION = 1e13, 1e9

# The odds of each range of sizes. "auto" leaves the dense factor at about 5,000 sites.
SIZES = {(20, 200): 0.3, (200, 1200): 0.47, (1200, 2500): 0.17, (5300, 6200): 0.06}


@dataclass
class Group:
    """Columns that have the same gaps."""

    rows: np.ndarray
    columns: list
    oracle: Oracle
    values: np.ndarray

    @cached_property
    def fit(self):
        return self.oracle.fit(self.values)

    @cached_property
    def spread(self):
        return np.sqrt(np.mean(self.oracle.project(self.values) ** 2, axis=0))


class Case:
    """The oracle works on `x`. The library sees `x + offset`, which is exact."""

    def __init__(self, seed, sizes=SIZES):
        self.seed, rng = seed, np.random.default_rng(seed)
        bounds = list(sizes)[rng.choice(len(sizes), p=list(sizes.values()))]
        self.d = d = int(rng.choice([1, 2, 3, 4], p=[0.17, 0.45, 0.28, 0.1]))
        self.n = n = int(rng.integers(*bounds))
        self.layout = LAYOUTS[rng.integers(len(LAYOUTS))]
        self.units = np.full(d, rng.choice([1, 10 ** rng.uniform(-2, 5)]))
        if rng.random() < 0.25:
            self.units *= 10 ** rng.uniform(-3, 3, d)
        self.shift = np.round(rng.uniform(100, 5000, d)) * self.units
        self.offset = self.shift * (rng.random() < 0.3)
        self.x = self.exact(self.layout(rng, n, d) * self.units)

        self.formula = draw_formula(rng, self.units, n)
        self.formula, self.mapped = draw_maps(
            np.random.default_rng([seed, 99]), self.formula, self.units
        )
        self.intrinsic = min_degree(self.formula) >= 0
        self.degree = max(min_degree(self.formula), rng.choice([-1, 0, 0, 1, 2 * (n > 200)]))
        self.waves = rng.uniform(-8, 8, (d, rng.choice([0, 0, 0, 1, 2]))) / self.units[:, None]
        trend = self.terms(self.x)
        if trend.size and np.linalg.cond(trend) > 1e10:  # a limit that the manual states
            self.x = self.exact(rng.random((n, d)) * self.units)
        self.rtol = 10.0 ** -rng.integers(3, 9)
        self.solver = str(rng.choice(["auto", "auto", "cg", "cg", "dense", "cholesky"]))
        if n > 5000:
            self.solver = str(rng.choice(["auto", "auto", "auto", "cg"]))
        level = 10 ** rng.uniform(-6, 0.3)
        self.noise = [0.0, level, level, level * 10 ** rng.uniform(-2, 1, n)][rng.integers(4)]
        self.whole = self._solvable()
        self._draw_values(rng)

    def _solvable(self):
        floor = 1e-9
        while True:
            try:
                oracle = self.oracle(np.arange(self.n))
                if oracle.condition <= WORST_CONDITION:
                    return oracle
            except np.linalg.LinAlgError:
                if floor > 1:
                    raise
            floor *= 1000
            self.noise = self.noise + floor

    def _draw_values(self, rng):
        k = rng.choice([1, 1, 1, 2, 3])
        self.kind = str(rng.choice(["drawn", "drawn", "drawn", "skewed", "blunders", "smooth"]))
        values = self.whole.lower @ rng.standard_normal((self.n, k))
        if self.kind == "skewed":
            values = np.exp(values / values.std())
        elif self.kind == "blunders":
            values[rng.integers(0, self.n, 3)] += 10 * values.std()
        elif self.kind == "smooth":
            values = np.sin(self.x / self.units @ rng.uniform(-6, 6, (self.d, k)))
        trend = self.terms(self.x)
        values += trend @ (rng.standard_normal((trend.shape[1], k)) * rng.choice([0, 1, 30]))
        self.scales = 10 ** rng.uniform(-2, 2, k) if k > 1 and rng.random() < 0.4 else None
        self.values = values * (1 if self.scales is None else self.scales)

        self.nan_policy = str(rng.choice(["raise", "raise", "raise", "omit", "omit_cells"]))
        if self.n > 2500 or self.n < 60:
            self.nan_policy = "raise"
        if self.nan_policy == "raise":
            self.groups = [Group(np.arange(self.n), list(range(k)), self.whole, self.values)]
            return
        self.groups = []
        for columns in [list(range(k))] if self.nan_policy == "omit" else np.c_[:k].tolist():
            missing = rng.random(self.n) < 0.08
            self.values[np.ix_(missing, columns)] = np.nan
            rows = np.flatnonzero(~missing)
            own = self.values[np.ix_(rows, columns)]
            self.groups.append(Group(rows, columns, self.oracle(rows), own))

    def oracle(self, rows):
        noise = np.broadcast_to(self.noise, self.n)[rows]
        return Oracle(self.formula, self.x[rows], noise, self.terms(self.x[rows]))

    def exact(self, x):
        """Rounded, so that the shift can be added without further rounding."""
        return (x + self.shift) - self.shift

    def targets(self, rng, m):
        return self.exact(draw_targets(rng, self.x, m))

    def covariates(self, x):
        return 5 + np.sin(x @ self.waves) if self.waves.size else None

    def terms(self, x, covariates=None):
        covariates = self.covariates(x) if covariates is None else covariates
        return terms(2 * x / self.units - 1, self.degree, covariates)

    def scale(self, group):
        return np.ones(len(group.columns)) if self.scales is None else self.scales[group.columns]

    @property
    def well_conditioned(self):
        return self.whole.condition <= GOOD_CONDITION

    @cached_property
    def kernel(self):
        return self.formula.build(self.d, offset=self.offset)

    def process(self, rows=slice(None), offset=None, stretch=1.0, gain=1.0, transform=None):
        """The library's; perhaps in another order, about another origin or in other units."""
        x, offset = self.x[rows], self.offset if offset is None else offset
        kernel = self.formula.build(self.d, stretch, offset)
        return GaussianProcess(
            stretch * x + offset,
            (np.exp if transform else np.asarray)(gain * self.values[rows]),
            kernel if gain == 1 else gain**2 * kernel,
            gain**2 * (self.noise[rows] if np.ndim(self.noise) else self.noise),
            int(self.degree),
            self.solver,
            rtol=self.rtol,
            nan_policy=self.nan_policy,
            column_scales=self.scales,
            covariates=self.covariates(x),
            transform=transform,
        )

    def __str__(self):
        names = " ".join(f"{leaf.name}{list(leaf.axes)}" for leaf in self.formula.leaves)
        return (
            f"seed {self.seed}: {self.n} x {self.d} {self.layout.__name__}, {names}"
            f"{' mapped' * self.mapped}, "
            f"noise {np.median(self.noise):.1g}{' each' * np.ndim(self.noise)}, "
            f"degree {self.degree} + {self.waves.shape[1]}, {self.values.shape[1]} {self.kind}, "
            f"{self.solver}, rtol {self.rtol:.0e}, condition {self.whole.condition:.0e}"
        )
