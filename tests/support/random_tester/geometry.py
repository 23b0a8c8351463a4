"""Sites in about the unit cube, laid out as surveys are."""

import numpy as np


def even(rng, n, d):
    return rng.random((n, d))


def clusters(rng, n, d):
    count = rng.integers(2, 9)
    widths = np.geomspace(0.25, 10 ** rng.uniform(-4, -1.5), count)
    member = rng.integers(0, count, n)
    return rng.random((count, d))[member] + widths[member, None] * rng.standard_normal((n, d))


def tracks(rng, n, d):
    count = rng.integers(d + 2, 16)
    line, along = np.arange(n) % count, np.linspace(0, 1, n)[:, None]
    start, end = rng.random((2, count, d))
    waver = 0.004 * np.sin(40 * along + rng.uniform(0, 6, (count, d))[line])
    return start[line] + along * (end - start)[line] + waver


def drill_holes(rng, n, d):
    count = rng.integers(8, 50)
    hole, depth = np.arange(n) % count, np.arange(n)[:, None] // count / (n / count)
    collars = np.c_[rng.random((count, d - 1)), 1 + 0.05 * rng.random(count)]
    dips = rng.choice([0, 0.15]) * rng.standard_normal((count, d)) - np.eye(d)[-1]
    return collars[hole] + depth * dips[hole]


def grid_with_gaps(rng, n, d):
    side = int(np.ceil((1.4 * n) ** (1 / d)))
    nodes = np.stack(np.meshgrid(*d * [np.arange(side) / side]), axis=-1).reshape(-1, d)
    to_gap = np.linalg.norm(nodes[:, None] - rng.random((3, d)), axis=2).min(axis=1)
    return nodes[np.sort(np.argsort(-to_gap)[:n])]


def stations_by_dates(rng, n, d):
    """On a line, they are repeated readings."""
    count = max(8, int(n ** rng.uniform(0.4, 0.8)))
    station, date = np.arange(n) % count, np.arange(n) // count
    if d == 1:
        return rng.random((count, 1))[station]
    return np.c_[rng.random((count, d - 1))[station], date / (date[-1] + 1)]


def near_duplicates(rng, n, d):
    x, copies = rng.random((n, d)), max(1, int(n * rng.uniform(0.01, 0.3)))
    gaps = 10 ** rng.uniform(-7, -3, (copies, 1)) * rng.standard_normal((copies, d))
    x[-copies:] = x[rng.integers(0, n - copies, copies)] + gaps
    return x


LAYOUTS = [even, clusters, tracks, drill_holes, grid_with_gaps, stations_by_dates, near_duplicates]


def draw_targets(rng, sites, m):
    """Most lie in the sites' box. The rest lie beyond it, beside sites and on them."""
    lower, extent = sites.min(axis=0), np.ptp(sites, axis=0)
    targets = lower + extent * rng.random((m, sites.shape[1]))
    kind = rng.random(m)
    beyond, near = kind < 0.05, kind > 0.7
    targets[beyond] += 0.2 * extent * rng.uniform(-1, 1, (beyond.sum(), len(extent)))
    gaps = np.where(kind[near] > 0.97, 0, 10 ** rng.uniform(-4, -1.5, near.sum()))
    steps = gaps[:, None] * extent * rng.standard_normal((near.sum(), len(extent)))
    targets[near] = sites[rng.integers(0, len(sites), near.sum())] + steps
    return targets
