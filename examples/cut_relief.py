"""Cut the package's relief data from NOAA's ETOPO5: ``python examples/cut_relief.py``."""

from pathlib import Path

import numpy as np

import noaa

TARGET = Path(__file__).parents[1] / "python" / "samplets" / "data" / "relief.npz"


def main() -> None:
    _, relief = noaa.read("etopo5", "ROSE")  # every twelfth of a degree, from 90° S and 0° E
    east, north = np.mgrid[-35 * 12 : 45 * 12, 28 * 12 : 72 * 12].reshape(2, -1)
    chosen = np.random.default_rng(0).choice(len(east), 110_000, replace=False)
    east, north = east[chosen], north[chosen]
    np.savez_compressed(
        TARGET,
        twelfths=np.stack([east, north], axis=1).astype(np.int16),
        height=relief[north + 90 * 12, east % (360 * 12)].astype(np.int16),
    )


if __name__ == "__main__":
    main()
