"""Tables of schools and workplaces. They are the same for every layer, and empty without any."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from usn_gpu.analysis.measures import Measures, ratio
from usn_gpu.backend import host
from usn_gpu.config.schema import LEVELS
from usn_gpu.model.decay import distance_table
from usn_gpu.model.schools import LEVEL_STARTS
from usn_gpu.model.sites import COLUMNS, SIZE_EDGES
from usn_gpu.model.work import commuting_decay
from usn_gpu.record.core import Record

_DISTANCES = (500, 1500, 2500, 5000, 10_000, 20_000)


def site_layers(record: Record) -> dict[str, dict]:
    """The targets of each layer of sites."""
    return record.manifest["model"].get("sites", {})


def _members(record: Record) -> Iterator[tuple[str, pd.DataFrame]]:
    for layer in site_layers(record):
        names = dict(
            zip(
                ("site", "group", "tile", "home", "age"),
                (*COLUMNS[layer], "tile", "age"),
                strict=True,
            )
        )
        chosen = np.flatnonzero(record.columns[names["site"]] >= 0)
        yield (
            layer,
            pd.DataFrame({key: record.columns[name][chosen] for key, name in names.items()}),
        )


def _joined(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def sites(measures: Measures) -> pd.DataFrame:
    parts = []
    for layer, members in _members(measures.record):
        members["is_teacher"] = (layer == "school") & (members["age"] >= LEVEL_STARTS[-1])
        table = members.groupby("site", as_index=False).agg(
            tile=("tile", "first"),
            members=("tile", "size"),
            teachers=("is_teacher", "sum"),
            groups=("group", "nunique"),
            youngest=("age", "min"),
        )
        level = np.searchsorted(LEVEL_STARTS[1:-1], table["youngest"], side="right")
        parts.append(
            table.assign(layer=layer, level=np.array(LEVELS)[level] if layer == "school" else "")
        )
    return _joined(parts, ["layer", "site", "level", "tile", "members", "teachers", "groups"])


def site_sizes(measures: Measures) -> pd.DataFrame:
    parts, table = [], sites(measures)
    for layer, targets in site_layers(measures.record).items():
        size = (table["members"] - table["teachers"])[table["layer"] == layer].to_numpy(int)
        members = np.bincount(np.searchsorted(SIZE_EDGES[1:], size, "right"), size, len(SIZE_EDGES))
        shares = {"share": ratio(members, members.sum()), "expected_share": targets["size_shares"]}
        parts.append(pd.DataFrame({"layer": layer, "from_size": SIZE_EDGES, **shares}))
    return _joined(parts, ["layer", "from_size", "share", "expected_share"])


def _expected_commutes(measures: Measures, home: np.ndarray, commute: float) -> np.ndarray:
    territory = measures.record.territory
    decay, distance = (
        commuting_decay(territory, commute),
        distance_table(territory.shape, territory.tile_size),
    )
    residents = territory.residents[None] * 1.0

    def pull(reach: float) -> np.ndarray:
        near = decay * (distance <= reach)
        return (
            host(measures.threads).field(residents, *territory.local, near) + near[0, 0] * residents
        )[0]

    weight = np.bincount(home, minlength=residents.size) / pull(np.inf)
    return ratio(np.array([weight @ pull(reach) for reach in _DISTANCES]), len(home))


def commutes(measures: Measures) -> pd.DataFrame:
    parts, territory = [], measures.record.territory
    for layer, members in _members(measures.record):
        home, tile = members["home"].to_numpy(), members["tile"].to_numpy()
        steps = np.hypot(*(own[home] - own[tile] for own in territory.local))
        distance = np.maximum(steps, 0.5) * territory.tile_size
        share = ratio(np.array([np.sum(distance <= reach) for reach in _DISTANCES]), len(home))
        commute = site_layers(measures.record)[layer].get("commute")
        expected = _expected_commutes(measures, home, commute) if commute else np.nan
        parts.append(
            pd.DataFrame(
                {"layer": layer, "within": _DISTANCES, "share": share, "expected_share": expected}
            )
        )
    return _joined(parts, ["layer", "within", "share", "expected_share"])
