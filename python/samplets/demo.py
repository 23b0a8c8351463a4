"""Interpolate the shipped relief data: ``python -m samplets.demo``, with the extra ``plot``."""

import argparse
import time

import matplotlib.pyplot as plt
import numpy as np

import samplets
from samplets.datasets import load_relief
from samplets.kernels import Exponential


def main() -> None:
    parser = argparse.ArgumentParser(description="Interpolate the shipped relief data.")
    parser.add_argument("picture", nargs="?", default="relief.png")
    picture = parser.parse_args().picture
    points, heights = load_relief()
    n = 100_000

    start = time.perf_counter()
    f = samplets.Interpolator(points[:n], heights[:n], Exponential(length_scale=10.0), degree=0)
    seconds = time.perf_counter() - start
    error = np.sqrt(np.mean((f(points[n:]) - heights[n:]) ** 2))
    print(
        f"fitted {n} points in {seconds:.1f} s on {samplets.get_num_threads()} threads "
        f"({samplets.instruction_set()}): {f.info.steps} steps, residual {f.info.residual:.1e}"
    )
    print(
        f"held-out RMS error at {len(points) - n} points: {error:.1f} m "
        f"(the heights vary by {heights.std():.0f} m)"
    )

    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    xs, ys = np.linspace(west, east, 900), np.linspace(south, north, 500)
    relief = f.on_grid(xs, ys)
    figure, axes = plt.subplots(figsize=(9, 4.6), layout="constrained")
    image = axes.imshow(
        relief.T, origin="lower", extent=(west, east, south, north), cmap="BrBG_r", clim=(-4e3, 4e3)
    )
    axes.contour(xs, ys, relief.T, [0], colors="0.2", linewidths=0.4)  # the coast
    axes.set(xlabel="longitude", ylabel="latitude", title=f"Relief from {n:,} scattered points")
    figure.colorbar(image, label="height in m", extend="both")
    figure.savefig(picture, dpi=110)
    print(f"wrote {picture}")


if __name__ == "__main__":
    main()
