"""An SIR epidemic in Sabaudia over several seeds, with real against age-blind mixing.

Needs the extra `starsim`. Run: python examples/epidemic.py [--seeds N] [-o epidemic.png]
"""

import click
import numpy as np
import pandas as pd
import starsim as ss
from matplotlib.figure import Figure
from scipy import stats

import usn_gpu

MIXING = {"real": "italy", "age-blind": None}
AGE_GROUPS = {"0-17": 0, "18-34": 18, "35-64": 35, "65+": 65}
DAYS = 180


def simulate(network: usn_gpu.Network) -> tuple[np.ndarray, dict[str, float]]:
    """The percentage infectious on each day, and the run's outcomes."""
    disease = ss.SIR(
        beta={"household": ss.probperday(0.06), "friendship": ss.probperday(0.025)},
        init_prev=0.002,
        dur_inf=ss.lognorm_ex(mean=ss.days(7), std=ss.days(2)),
        p_death=0,
    )
    sim = ss.Sim(
        **network.to_starsim(),
        diseases=disease,
        dt=ss.days(1),
        dur=ss.days(DAYS),
        rand_seed=network.seed,
        verbose=0,
    )
    sim.run()
    infectious = 100 * np.asarray(sim.results.sir.n_infected) / len(network)
    ever = pd.Series(100.0 * ~np.isnan(sim.diseases.sir.ti_infected.raw[: len(network)]))
    by_age = ever.groupby(
        pd.cut(network.people["age"], [*AGE_GROUPS.values(), 200], labels=list(AGE_GROUPS)),
        observed=False,
    )
    outcomes = {
        "peak day": infectious.argmax(),
        "peak %": infectious.max(),
        "infected %": ever.mean(),
    }
    return infectious, outcomes | by_age.mean().to_dict()


def mean_and_margin(runs: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    return runs.mean(), stats.t.ppf(0.975, len(runs) - 1) * runs.sem()


@click.command(help=__doc__)
@click.option("--seeds", type=click.IntRange(min=2), default=20, show_default=True)
@click.option("-o", "--output", default="epidemic.png", show_default=True)
def main(seeds: int, output: str) -> None:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    curves, ages = figure.subplots(1, 2)
    table = {}
    for index, (name, contacts) in enumerate(MIXING.items()):
        networks = usn_gpu.replicates(
            "sabaudia", seeds, overrides={"friendship.contacts": contacts}
        )
        days, outcomes = (
            pd.DataFrame(list(part)) for part in zip(*map(simulate, networks), strict=True)
        )
        mean, margin = mean_and_margin(days)
        curves.plot(mean, label=name)
        curves.fill_between(mean.index, mean - margin, mean + margin, alpha=0.3)
        mean, margin = mean_and_margin(outcomes)
        groups = list(AGE_GROUPS)
        ages.bar(
            np.arange(len(groups)) + 0.4 * index - 0.2,
            mean[groups],
            0.4,
            yerr=margin[groups],
            capsize=3,
        )
        table[name] = mean.map("{:.1f}".format) + " +- " + margin.map("{:.1f}".format)
    curves.set(
        xlabel="Day", ylabel="Infectious, %", title=f"Means of {seeds} seeds, with 95% intervals"
    )
    curves.legend(title="Mixing", frameon=False)
    ages.set(
        ylabel="Ever infected, %",
        title="By age",
        xticks=range(len(AGE_GROUPS)),
        xticklabels=list(AGE_GROUPS),
    )
    figure.savefig(output, dpi=110)
    print(pd.DataFrame(table).to_string())


if __name__ == "__main__":
    main()
