"""An outbreak in Sabaudia over several seeds, with real against age-blind mixing.

Run: python examples/epidemic.py [--seeds N] [-o epidemic.png]
"""

import click
import pandas as pd
from scipy import stats

import usn_gpu

MIXING = {"real": "italy", "age-blind": None}
DISEASE = {
    "transmission": {"household": 0.06, "friendship": 0.025},
    "infectious_days": {"mean": 6.5, "sd": 2},
    "index_cases": 0.002,
    "days": 180,
}


def outcomes(result: usn_gpu.Outbreak, people: int) -> dict[str, float]:
    by_age = result.table("ages", bands=[0, 18, 35, 65]).set_index("age_band")["attack_rate"]
    return {
        "peak day": result["peak_day"],
        "peak %": 100 * result["peak_infectious"] / people,
        "infected %": 100 * result["attack_rate"],
        **(100 * by_age),
    }


@click.command(help=__doc__)
@click.option("--seeds", type=click.IntRange(min=2), default=20, show_default=True)
@click.option("-o", "--output", default="epidemic.png", show_default=True)
def main(seeds: int, output: str) -> None:
    results, table = [], {}
    for name, contacts in MIXING.items():
        rows, overrides = [], {"friendship.contacts": contacts}
        for network in usn_gpu.replicates("sabaudia", seeds, overrides=overrides):
            results.append(usn_gpu.outbreak(network, DISEASE | {"name": name}))
            rows.append(outcomes(results[-1], len(network)))
        runs = pd.DataFrame(rows)
        margin = stats.t.ppf(0.975, seeds - 1) * runs.sem()
        table[name] = runs.mean().map("{:.1f}".format) + " +- " + margin.map("{:.1f}".format)
    usn_gpu.plots.outbreak_curves(results).savefig(output, dpi=100)
    print(pd.DataFrame(table).to_string())


if __name__ == "__main__":
    main()
