"""Tables of edges by age group, each value beside what the model expects."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from usn_gpu.analysis.expected import folded
from usn_gpu.analysis.measures import Measures
from usn_gpu.scenario.band_labels import bands_for
from usn_gpu.scenario.bands import Bands
from usn_gpu.support.arithmetic import ratio


def _edges_by_groups(measures: Measures, groups: int) -> np.ndarray:
    return folded(measures.tally_pairs(measures.record.array("age_group"), groups))


def age_groups(measures: Measures) -> pd.DataFrame:
    model = measures.record.manifest["model"]
    labels = model["age_groups"]
    people = np.bincount(measures.record.array("age_group"), minlength=len(labels))
    below = np.interp(
        model["age_group_starts"], model["age_edges"], np.cumsum([0, *model["age_shares"]])
    )
    columns = {
        "age_group": labels,
        "people": people,
        "expected_people": np.diff(below, append=1) * measures.people,
    }
    both = {
        "": _edges_by_groups(measures, len(labels)),
        "expected_": measures.expected.edges_by_groups,
    }
    for prefix, edges in both.items():
        columns[f"{prefix}mean_degree"] = ratio((edges + edges.T).sum(axis=1), people)
    for prefix, edges in both.items():
        columns[f"{prefix}peer_degree"] = ratio(2 * np.diag(edges), people)
    return pd.DataFrame(columns)


def age_mixing(measures: Measures) -> pd.DataFrame:
    labels = np.array(measures.record.manifest["model"]["age_groups"], object)
    pairs = np.triu_indices(len(labels))
    edges, expected = (
        _edges_by_groups(measures, len(labels))[pairs],
        measures.expected.edges_by_groups[pairs],
    )
    return pd.DataFrame(
        {
            "age_group": labels[pairs[0]],
            "other_group": labels[pairs[1]],
            "edges": edges,
            "share": ratio(edges, edges.sum()),
            "expected_share": ratio(expected, expected.sum()),
        }
    )


def age_bands(measures: Measures) -> pd.DataFrame:
    model, age = measures.record.manifest["model"], measures.record.array("age")
    bands = Bands(tuple(map(int, model["age_edges"][:-1])), int(model["age_edges"][-1]))
    people = np.bincount(bands.of(age), minlength=len(bands))
    columns = {"age_band": bands.labels, "people": people, "share": people / len(age)}
    return pd.DataFrame(columns | {"expected_share": model["age_shares"]})


def contact_matrix(measures: Measures, entries: Iterable[object] | None) -> pd.DataFrame:
    age, starts = (
        measures.record.array("age"),
        measures.record.manifest["model"]["age_group_starts"],
    )
    if entries is None:
        entries = starts if len(starts) > 1 else range(0, 80, 5)
    bands = bands_for(entries, age.max(), "the contact matrix")
    band = bands.of(age)
    edges, people = measures.tally_pairs(band, len(bands)), np.bincount(band, minlength=len(bands))
    index, columns = (pd.Index(bands.labels, name=name) for name in ("age", "contact_age"))
    return pd.DataFrame(ratio(edges + edges.T, people[:, None]), index, columns)
