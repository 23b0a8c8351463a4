"""A closed triangle mesh: random points on it, and signed distances from it."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from noaa import Array

BUNNY = Path("/usr/share/glmark2/models/bunny.obj")  # the Stanford scan, from `glmark2-data`


class Mesh:
    """Read from an OBJ file, and scaled into the middle of the unit cube."""

    def __init__(self, path: Path = BUNNY) -> None:
        if not path.exists():
            raise SystemExit(f"{path} is missing: run `apt-get install glmark2-data`")
        lines = [line.split() for line in path.read_text().splitlines()]
        vertices = np.array([words[1:4] for words in lines if words[:1] == ["v"]], dtype=float)
        faces = np.array(
            [
                [int(w.split("/")[0]) - 1 for w in words[1:4]]
                for words in lines
                if words[:1] == ["f"]
            ]
        )
        middle = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        self.corners = (0.5 + 0.9 * (vertices - middle) / np.ptp(vertices, axis=0).max())[faces]
        edges = self.corners[:, 1:] - self.corners[:, :1]
        self.normals = np.cross(edges[:, 0], edges[:, 1])
        self.centres = KDTree(self.corners.mean(axis=1))

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        areas = np.linalg.norm(self.normals, axis=1)
        chosen = self.corners[rng.choice(len(areas), n, p=areas / areas.sum())]
        return np.einsum("ij,ijk->ik", rng.dirichlet(np.ones(3), n), chosen)

    def signed_distance(self, points: Array) -> Array:
        """Positive outside, judged by the eight triangles with the nearest centres."""
        parts = np.array_split(points, 1 + len(points) // 20_000)
        return np.concatenate([self._signed_distance(part) for part in parts])

    def _signed_distance(self, points: Array) -> Array:
        near = self.centres.query(points, 8, workers=-1)[1]
        corners, normals = self.corners[near], self.normals[near]
        normals /= np.linalg.norm(normals, axis=-1, keepdims=True) + 1e-300
        edges, offsets = np.roll(corners, -1, axis=2) - corners, points[:, None, None] - corners
        along = np.clip(_dot(offsets, edges) / (_dot(edges, edges) + 1e-300), 0, 1)
        to_edges = np.linalg.norm(offsets - along[..., None] * edges, axis=-1).min(axis=2)
        height = _dot(offsets[:, :, 0], normals)
        above_face = (_dot(np.cross(edges, offsets), normals[:, :, None]) > 0).all(axis=2)
        distance = np.where(above_face, np.abs(height), to_edges)
        least = distance.min(axis=1)
        # Where an edge or a corner is nearest, the triangles that share it vote on the side.
        return least * np.sign((height * (distance <= least[:, None] * (1 + 1e-9))).sum(axis=1))


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...k,...k", a, b)
