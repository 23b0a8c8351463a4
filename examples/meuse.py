"""Zinc in the flood plain of the Meuse, kriged with the distance to the river as covariate.

The survey, by Rikken and Van Rijn, is in R's package sp, whose licence is the GPL. To get it
without R: `apt-get download r-cran-sp && dpkg -x r-cran-sp_*.deb sp`.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import rdata

import samplets


def read(folder: Path, name: str) -> Any:
    path = next(folder.rglob(f"{name}.rda"), None)
    if path is None:
        raise SystemExit(f"{name}.rda is not in {folder}; see --help")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the files do not state their encoding
        return rdata.read_rda(path)[name]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default="sp", help="a folder that holds the package")
    parser.add_argument("--picture", default="meuse.png")
    arguments = parser.parse_args()
    survey, cells = read(arguments.data, "meuse"), read(arguments.data, "meuse.grid")

    points, zinc = survey[["x", "y"]] / 1000, np.log10(survey["zinc"])
    gp = samplets.GaussianProcess.fit(points, zinc, covariates=np.sqrt(survey["dist"]))
    print(gp, gp.estimation, sep="\n")
    slope, error = gp.trend_coefficients[-1], np.sqrt(gp.trend_covariance[-1, -1])
    print(f"log10 of zinc changes by {slope:.2f} ± {error:.2f} with the root of the distance")
    cv = gp.cross_validate()
    print("with the river:", cv)
    print("without:", samplets.GaussianProcess.fit(points, zinc).cross_validate())

    # Means over the 40 m cells of the flood plain.
    places = cells[["x", "y"]] / 1000
    maps = gp.predict(places, return_std=True, covariates=np.sqrt(cells["dist"]), block=0.04)
    figure, (*sides, right) = plt.subplots(1, 3, figsize=(12, 4.4), layout="constrained")
    for ax, values, title in zip(sides, maps, ["log10 of zinc, ppm", "its deviation"], strict=True):
        image = places.assign(value=values).pivot_table("value", "y", "x")
        figure.colorbar(ax.pcolormesh(image.columns, image.index, image))
        ax.plot(points["x"], points["y"], "k.", markersize=2)
        ax.set(title=title, xlabel="km", aspect="equal")
    right.errorbar(zinc, cv.predicted, 1.96 * cv.std, fmt=".", ecolor="0.8")
    right.axline((2.5, 2.5), slope=1, color="k", linewidth=0.8)
    right.set(title="ten-fold validation, 95 % intervals", xlabel="observed", ylabel="predicted")
    figure.savefig(arguments.picture, dpi=85)


if __name__ == "__main__":
    main()
