"""Generated networks beside observed figures. Nothing here is timed."""

import numpy as np
import pandas as pd

import usn_gpu
from benchmarks.contenders import entrant
from benchmarks.features import LAYERS
from benchmarks.measure import data_file
from usn_gpu.model.kinship import SIZE_CLASSES
from usn_gpu.record.manifest import FORMAT_2_SITES

_FIVE_YEARS = range(0, 80, 5)
_SIZE_POINTS, _AGE_POINTS, _NEAR_METRES = 3, 1, 2500


def _likeness(network: usn_gpu.Network, layer: str, mistry: pd.DataFrame) -> float:
    if mistry.empty:
        return np.nan
    ours = network.contact_matrix(layer, _FIVE_YEARS).to_numpy()
    return np.corrcoef(ours.ravel(), mistry.iloc[:, 3:].to_numpy().ravel())[0, 1]


def countries(rounds: int) -> None:
    """Viterbo's tiles with the ages and households of each country that the UN has sizes for."""
    names = "countries/households_un2022.csv", "countries/contacts_mistry2021.csv"
    if None in (files := list(map(data_file, names))):
        return
    un, mistry = map(pd.read_csv, files)
    rows = {}
    for code, sizes in un.query("pick == 1").set_index("iso3")[[*SIZE_CLASSES]].dropna().iterrows():
        own = {"country": code}
        try:
            overrides = {"ages": own, "households": own, "friendship.mean_degree": 0}
            network = entrant("viterbo", overrides)(1).graph
        except usn_gpu.InputError as error:
            print(f"  {code}: {error}")
            continue
        found = np.histogram(np.bincount(network.people["household"]), [1, 2, 4, 6, 101])[0]
        wanted = np.array(network.manifest["model"]["age_shares"])
        ages = np.bincount(network.people["age"].astype(int) // 5, minlength=len(wanted))
        home = mistry[(mistry["iso3"] == code) & (mistry["setting"] == "home")]
        rows[code] = {
            "size_gap": np.abs(100 * found / found.sum() - sizes).max(),
            "age_gap": 100 * np.abs(ages / len(network) - wanted).max(),
            "mistry": _likeness(network, "household", home),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    missed = table[(table["size_gap"] > _SIZE_POINTS) | (table["age_gap"] > _AGE_POINTS)]
    print(table.describe().round(2).to_string())
    print(f"  {len(missed)} of {len(table)} are over 3 points off in a size class, or 1 in a band:")
    print(missed.round(2).to_string())
    print("  Correlation with Mistry et al. at home:", table["mistry"].dropna().round(2).to_dict())


def sites(rounds: int) -> None:
    """Viterbo's schools and workplaces, with Italy's values."""
    if (file := data_file("countries/contacts_mistry2021.csv")) is None:
        return
    mistry, network = pd.read_csv(file), entrant("viterbo", LAYERS)(1).graph
    people, rows = network.people, {}
    place = (network.tiles["row"] + 1j * network.tiles["col"]).to_numpy() * 1000
    for layer, columns in FORMAT_2_SITES.items():
        site, group, tile = (people[name].to_numpy() for name in columns)
        edges, members = network.edges[network.edges["layer"] == layer], site >= 0
        theirs = mistry[(mistry["iso3"] == "ITA") & (mistry["setting"] == layer)]
        figures = usn_gpu.analyze(network, layer, figures=["transitivity"])
        rows[layer] = {
            "ties a member": 2 * len(edges) / members.sum(),
            "inside": np.mean(group[edges["u"]] == group[edges["v"]]),
            "transitivity": figures["transitivity"],
            "near": np.mean(np.abs(place[tile] - place[people["tile"]])[members] <= _NEAR_METRES),
            "Mistry et al.": _likeness(network, layer, theirs),
        }
    print(pd.DataFrame(rows).round(2).to_string())


def clustering(rounds: int) -> None:
    """What cohesion does to Viterbo's friendships, and to the epidemic of examples/epidemic.py."""
    from examples.epidemic import mean_and_margin, simulate

    table, names = {}, ["transitivity", "path_length"]
    for cohesion in (0, 0.5, 0.7, 0.85):
        rows = []
        for seed in range(max(rounds, 2)):
            network = entrant("viterbo", {"friendship.cohesion": cohesion})(seed).graph
            figures = usn_gpu.analyze(network, "friendship", figures=names)
            rows.append({name: figures[name] for name in names} | simulate(network)[1])
        mean, margin = mean_and_margin(pd.DataFrame(rows))
        table[cohesion] = mean.map("{:.3f}".format) + " +- " + margin.map("{:.3f}".format)
    print(pd.DataFrame(table).to_string())
