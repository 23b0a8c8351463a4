"""Draws the growth and the ratios from the rows that run.py wrote with --json."""

import argparse
import json
from pathlib import Path
from statistics import median

import matplotlib.pyplot as plt

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("rows", type=Path, nargs="+")
parser.add_argument("--picture", default="benchmarks.png")
arguments = parser.parse_args()
rows = [row for path in arguments.rows for row in json.loads(path.read_text())]

figure, (bars, times, memory) = plt.subplots(
    1, 3, figsize=(13, 4), width_ratios=[3, 2, 2], layout="constrained"
)
rounds: dict[str, list[float]] = {}
for row in rows:
    if "s ratio" in row and "pursuit" not in row["job"]:
        rounds.setdefault(row["job"], []).append(row["s ratio"])
ratios = [median(values) for values in rounds.values()]
bars.bar_label(bars.barh(list(rounds), ratios, log=True), fmt="%.1f", padding=2)
bars.set(title="times as fast as the peer", xlim=(1, 200))
bars.invert_yaxis()
for job in "basis", "basis + matrix", "fit + evaluate":
    own = [row for row in rows if row["job"].startswith(f"growth, {job},")]
    sizes = [float(row["job"].split()[-1]) for row in own]
    times.loglog(sizes, [row["s"] for row in own], "o-", label=job)
    memory.loglog(sizes, [row["GB"] for row in own], "o-")
times.set(title="seconds", xlabel="points, d = 2")
memory.set(title="peak GB", xlabel="points, d = 2")
times.legend()
figure.savefig(arguments.picture, dpi=80)
