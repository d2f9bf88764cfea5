"""All that a network is: plain fields, and the views of them that several modules need."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from usn_gpu.compute.protocols import Layers, to_host
from usn_gpu.errors import check_choice
from usn_gpu.inputs.taken import Reading
from usn_gpu.inputs.territory import Territory
from usn_gpu.support.manifests import NETWORK_VERSION

# A network with just these is written in format 1, which every release reads.
FORMAT_1_LAYERS = ("household", "friendship")
FORMAT_1_COLUMNS = ("tile", "age", "age_group", "fitness", "household", "role")


@dataclass(frozen=True, eq=False)
class Record:
    manifest: dict[str, Any]
    territory: Territory
    columns: dict[str, Any]  # a record.columns.Column for each name, in the order of the ids
    layers: Layers  # sorted edges u < v, on the host or the device; no pair is in two layers
    inputs: dict[str, Reading] = field(default_factory=dict)  # as the model used them

    def __len__(self) -> int:
        return len(self.columns["tile"])

    @property
    def seed(self) -> int:
        return self.manifest["seed"]

    @property
    def name(self) -> str:
        return self.manifest["config"]["name"] or "Network"

    def stamped(self) -> "Record":
        """With a manifest whose format and edge counts are those of the arrays."""
        edges = {f"{name}_edges": len(u) for name, (u, _) in self.layers.items()}
        counts = self.manifest["counts"] | {"edges": sum(edges.values())} | edges
        manifest = self.manifest | {"format_version": 1, "counts": counts}
        is_plain = (tuple(self.layers), tuple(self.columns)) == (FORMAT_1_LAYERS, FORMAT_1_COLUMNS)
        if not is_plain or self.territory.columns or self.manifest["config"].get("people"):
            manifest |= {"format_version": NETWORK_VERSION, "layers": list(self.layers)}
        return replace(self, manifest=manifest)

    def select(self, layer: str) -> Layers:
        check_choice("layer", layer, ["all", *self.layers])
        return self.layers if layer == "all" else {layer: self.layers[layer]}

    def edge_count(self, layer: str = "all") -> int:
        return sum(len(u) for u, _ in self.select(layer).values())

    def host_layers(self, layer: str = "all") -> dict[str, tuple[np.ndarray, np.ndarray]]:
        return {name: (to_host(u), to_host(v)) for name, (u, v) in self.select(layer).items()}

    def edge_arrays(self, layer: str = "all") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Fresh host arrays u, v and the index of each edge's layer among all layers."""
        layers = self.host_layers(layer)
        u, v = map(np.concatenate, zip(*layers.values(), strict=True))
        codes = np.array([list(self.layers).index(name) for name in layers], np.int8)
        return u, v, codes.repeat([len(ends) for ends, _ in layers.values()])

    def tile_columns(self) -> dict[str, Any]:
        territory = self.territory
        columns = {
            "tile": np.arange(len(territory.row), dtype=np.int32),
            "row": territory.row,
            "col": territory.col,
            "residents": territory.residents,
        }
        if territory.crs:
            columns["lon"], columns["lat"] = territory.lon_lat()
        return columns | dict(territory.columns or {})


class HasRecord(Protocol):
    """A Network, as the modules that it builds on see it."""

    record: Record
