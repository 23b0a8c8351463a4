"""Reconstruct a scanned surface as the zero level set of interpolated signed distances.

The paper's size is ``--sites 750000 --grid 500``.
"""

import argparse
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from skimage.measure import marching_cubes

import samplets
from mesh import BUNNY, Mesh
from noaa import Array
from samplets.kernels import Exponential


def signed_distances(mesh: Mesh, n: int) -> tuple[Array, Array]:
    """Two thirds of the sites lie on the surface, and the rest anywhere in the unit cube."""
    rng = np.random.default_rng(0)
    around = rng.random((n // 3, 3))
    sites = np.r_[mesh.sample(n - len(around), rng), around]
    return sites, np.r_[np.zeros(n - len(around)), mesh.signed_distance(around)]


def fit(sites: Array, distances: Array, progress: bool = False) -> samplets.Interpolator:
    return samplets.Interpolator(sites, distances, Exponential(0.01), 1e-8, progress=progress)


def level_set(volume: Array) -> tuple[Array, Any]:
    """Vertices and faces, for values on a grid over the unit cube."""
    return marching_cubes(volume, 0.0, spacing=(1 / (len(volume) - 1),) * 3)[:2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mesh", type=Path, default=BUNNY, help="a closed OBJ file of triangles")
    parser.add_argument("--sites", type=int, default=150_000)
    parser.add_argument("--grid", type=int, default=160)
    parser.add_argument("--picture", default="surface.png")
    arguments = parser.parse_args()

    mesh = Mesh(arguments.mesh)
    f = fit(*signed_distances(mesh, arguments.sites), progress=True)
    axis = np.linspace(0, 1, arguments.grid)
    volume = f.on_grid(axis, axis, axis, progress=True)
    vertices, faces = level_set(volume)
    errors = np.abs(mesh.signed_distance(vertices))
    print(f"{len(vertices)} vertices, off the mesh by {errors.mean():.1e} on average")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.6), layout="constrained")
    faces = faces[np.argsort(vertices[faces, 2].mean(axis=1))]  # far to near
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = np.abs(normals @ [-0.35, 0.45, 0.82]) / (np.linalg.norm(normals, axis=1) + 1e-300)
    left.tripcolor(*vertices[:, :2].T, faces, light, cmap="bone", clim=(-0.1, 1.15))
    left.set(title="zero level set", aspect=1, xlim=(0, 1), ylim=(0, 1))
    section = volume[:, :, arguments.grid * 3 // 5].T
    image = right.pcolormesh(axis, axis, section, cmap="RdBu_r", clim=(-0.25, 0.25))
    right.contour(axis, axis, section, [0], colors="k", linewidths=0.8)
    right.set(title="the interpolant at z = 0.6", aspect=1)
    figure.colorbar(image, label="signed distance")
    figure.savefig(arguments.picture, dpi=90)


if __name__ == "__main__":
    main()
