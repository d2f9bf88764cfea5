"""Draw docs/images/closure.png from the folder of the README's sweep.

python scripts/draw_readme_picture.py closure
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import usn_gpu

if __name__ == "__main__":
    sweep = usn_gpu.load_sweep(sys.argv[1])
    figure = Figure(figsize=(12, 3.5), layout="constrained")
    place, *curves = figure.subplots(1, 3, width_ratios=[1.1, 1, 1])
    usn_gpu.plots.population_map(usn_gpu.generate("florence_full", seed=0), ax=place)
    usn_gpu.plots.outbreak_curves(sweep, ax=curves)
    for panel in curves:
        panel.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).parents[1] / "docs/images/closure.png", dpi=100)
