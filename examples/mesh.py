"""A closed triangle mesh: random points on it, and signed distances from it."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from noaa import Array

BUNNY = Path("/usr/share/glmark2/models/bunny.obj")  # the Stanford scan, from `glmark2-data`


class Mesh:
    """Read from an OBJ or OFF file of triangles, and scaled into the middle of the unit cube."""

    def __init__(self, path: Path = BUNNY) -> None:
        if not path.exists():
            raise SystemExit(f"{path} is missing; the bunny is in Debian's glmark2-data")
        corners = _read(path)
        lower, upper = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        self.corners = 0.5 + 0.9 * (corners - (lower + upper) / 2) / (upper - lower).max()

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points, and their normals."""
        normals = _normals(self.corners)
        areas = np.linalg.norm(normals, axis=1)
        chosen = rng.choice(len(areas), n, p=areas / areas.sum())
        points = np.einsum("ij,ijk->ik", rng.dirichlet(np.ones(3), n), self.corners[chosen])
        return points, normals[chosen] / areas[chosen, None]

    def distance(self, points: Array) -> Array:
        """To the eight triangles with the nearest centres, once the long ones are split."""
        corners = _split(self.corners)
        centres = KDTree(corners.mean(axis=1))
        parts = np.array_split(points, 1 + len(points) // 20_000)
        return np.concatenate(
            [_distance(part, corners[centres.query(part, 8, workers=-1)[1]]) for part in parts]
        )

    def signed_distance(self, points: Array) -> Array:
        """Negative below an odd number of triangles.

        The side of the nearest triangles will not do: it is wrong at a few points in 100,000, and
        the interpolant then has a stray piece around each.
        """
        flat = self.corners[:, :, :2]
        reach = np.linalg.norm(flat - flat.mean(axis=1, keepdims=True), axis=2).max(axis=1)
        under = KDTree(points[:, :2]).query_ball_point(flat.mean(axis=1), reach, workers=-1)
        rows = np.concatenate(under).astype(int)
        offsets = np.repeat(self.corners, list(map(len, under)), axis=0) - points[rows, None]
        shares = np.cross(offsets[..., 0], offsets[..., 1])
        covers = (shares > 0).all(axis=1) | (shares < 0).all(axis=1)
        above = covers & (_dot(np.abs(shares), offsets[..., 2]) > 0)
        return (-1.0) ** np.bincount(rows[above], minlength=len(points)) * self.distance(points)


def _read(path: Path) -> Array:
    lines = [words for line in path.read_text().splitlines() if (words := line.split())]
    if lines[0] == ["OFF"]:
        n, count = map(int, lines[1][:2])
        faces = np.array([words[1:4] for words in lines[2 + n : 2 + n + count]], dtype=int)
        return np.array(lines[2 : 2 + n], dtype=float)[faces]
    faces = [[int(w.split("/")[0]) - 1 for w in words[1:4]] for words in lines if words[0] == "f"]
    return np.array([words[1:4] for words in lines if words[0] == "v"], dtype=float)[faces]


def _split(corners: Array) -> Array:
    """Halves triangles until no edge is over twice as long as usual."""
    done, most = [], None
    while len(corners):
        lengths = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
        most = most or 2 * np.median(lengths)
        long = lengths.max(axis=1) > most
        done.append(corners[~long])
        a, b, c = (corners[long, (lengths[long].argmax(axis=1) + i) % 3] for i in range(3))
        corners = np.r_[np.stack([a, (a + b) / 2, c], 1), np.stack([(a + b) / 2, b, c], 1)]
    return np.concatenate(done)


def _distance(points: Array, corners: Array) -> Array:
    normals = _normals(corners)
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True) + 1e-300
    edges, offsets = np.roll(corners, -1, axis=2) - corners, points[:, None, None] - corners
    along = np.clip(_dot(offsets, edges) / (_dot(edges, edges) + 1e-300), 0, 1)
    to_edges = np.linalg.norm(offsets - along[..., None] * edges, axis=-1).min(axis=2)
    above_face = (_dot(np.cross(edges, offsets), normals[:, :, None]) > 0).all(axis=2)
    return np.where(above_face, np.abs(_dot(offsets[:, :, 0], normals)), to_edges).min(axis=1)


def _normals(corners: Array) -> Array:
    edges = corners[..., 1:, :] - corners[..., :1, :]
    return np.cross(edges[..., 0, :], edges[..., 1, :])


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...k,...k", a, b)
