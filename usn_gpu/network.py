"""A generated or loaded network."""

import html
import os
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from usn_gpu.compute.protocols import Layers, to_host
from usn_gpu.errors import check_choice
from usn_gpu.inputs.households import ROLES
from usn_gpu.inputs.territory import Territory

if TYPE_CHECKING:
    import pandas as pd

FORMAT = "usn-gpu network"
FORMAT_VERSION = 1
LAYERS = ("household", "friendship")


def _route(module: str) -> ModuleType:
    """Exports build on this module and on heavy libraries, so they are imported on use."""
    return import_module(f"usn_gpu.exports.{module}")


class Network:
    """Located people, and the household and friendship edges between them.

    Get one from `usn_gpu.generate` or `usn_gpu.load`. The frames are built on first use, and are
    copies: changing one changes nothing that is saved, analysed or exported. After a GPU run the
    friendships stay on the device until something asks for them on the host.

    Attributes
    ----------
    manifest
        Seed, resolved configuration, input hashes, versions, backend, counts and timings.
    """

    def __init__(
        self,
        manifest: dict[str, Any],
        territory: Territory,
        columns: dict[str, np.ndarray],
        layers: Layers,
    ) -> None:
        self.manifest = manifest
        self._territory = territory
        self._columns = columns
        self._layers = layers

    def __len__(self) -> int:
        return len(self._columns["tile"])

    @property
    def seed(self) -> int:
        return self.manifest["seed"]

    @property
    def name(self) -> str:
        return self.manifest["config"]["name"] or "Network"

    @cached_property
    def people(self) -> "pd.DataFrame":
        """Columns id, tile, age, age_group, fitness, household and role."""
        import pandas as pd

        role = pd.Categorical.from_codes(self._columns["role"].copy(), ROLES)
        return pd.DataFrame(
            {"id": np.arange(len(self), dtype=np.int32), **self._columns, "role": role}
        )

    @cached_property
    def edges(self) -> "pd.DataFrame":
        """Columns u, v and layer, with u < v and each pair once."""
        import pandas as pd

        u, v, layer = self._edge_arrays("all")
        columns = {"u": u, "v": v, "layer": pd.Categorical.from_codes(layer, list(self._layers))}
        return pd.DataFrame(columns, copy=False)

    @cached_property
    def tiles(self) -> "pd.DataFrame":
        """Columns tile, row, col and residents, and lon and lat if the place is georeferenced."""
        return self._tile_frame()

    def save(self, path: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write the network to a folder, atomically. Only a saved network is ever overwritten."""
        from usn_gpu import storage

        storage.save(self, path, overwrite)

    def export(
        self,
        path: str | os.PathLike,
        format: str,
        *,
        layer: str = "all",
        people: bool = False,
        ties: bool = False,
        overwrite: bool = False,
    ) -> None:
        """Write csv (a folder), edgelist, mtx, graphml or gpkg, streamed and atomically.

        A gpkg holds the tiles; `people` adds a point for each person, `ties` a line for each edge.
        """
        _route("files").export(self, path, format, layer, people, ties, overwrite)

    def to_scipy(self, layer: str = "all") -> Any:
        """The symmetric adjacency matrix, as a `scipy.sparse.csr_array` of ones."""
        return _route("graphs").to_scipy(self, layer)

    def to_networkx(self, layer: str = "all") -> Any:
        """A `networkx.Graph` with the people's columns on its nodes, and `layer` on its edges."""
        return _route("graphs").to_networkx(self, layer)

    def to_igraph(self, layer: str = "all") -> Any:
        """An `igraph.Graph` with the people's columns on its vertices, and `layer` on edges."""
        return _route("graphs").to_igraph(self, layer)

    def to_networkit(self, layer: str = "all") -> Any:
        """A `networkit.Graph` whose node ids are the people's."""
        return _route("graphs").to_networkit(self, layer)

    def to_cudf(self, layer: str = "all") -> Any:
        """The columns of `edges` as a `cudf.DataFrame`. Edges on the device stay there."""
        return _route("graphs").to_cudf(self, layer)

    def to_cugraph(self, layer: str = "all") -> Any:
        """An undirected `cugraph.Graph` of everyone. Edges on the device stay there."""
        return _route("graphs").to_cugraph(self, layer)

    def to_starsim(self, layer: str = "all") -> dict[str, Any]:
        """People with ages, and named layers: ``ss.Sim(**net.to_starsim(), diseases=...)``."""
        return _route("simulators").to_starsim(self, layer)

    def to_covasim(self, layer: str = "all") -> dict[str, Any]:
        """People, named layers and the layers' factors: ``cv.Sim(**net.to_covasim())``."""
        return _route("simulators").to_covasim(self, layer)

    def _lon_lat(self) -> dict[str, np.ndarray]:
        """Of each person's tile, or nothing if the place is not georeferenced."""
        tiles = self._tile_columns()
        return {
            name: tiles[name][self._columns["tile"]] for name in ("lon", "lat") if name in tiles
        }

    def _edge_count(self, layer: str) -> int:
        return sum(len(u) for u, _ in self._select(layer).values())

    def _tile_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._tile_columns())

    def _tile_columns(self) -> dict[str, np.ndarray]:
        territory = self._territory
        columns = {
            "tile": np.arange(len(territory.row), dtype=np.int32),
            "row": territory.row,
            "col": territory.col,
            "residents": territory.residents,
        }
        if territory.crs:
            columns["lon"], columns["lat"] = territory.lon_lat()
        return columns

    def _select(self, layer: str) -> Layers:
        check_choice("layer", layer, ["all", *self._layers])
        return self._layers if layer == "all" else {layer: self._layers[layer]}

    def _host_layers(self, layer: str = "all") -> dict[str, tuple[np.ndarray, np.ndarray]]:
        return {name: (to_host(u), to_host(v)) for name, (u, v) in self._select(layer).items()}

    def _edge_arrays(self, layer: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Fresh host arrays u, v and the index of each edge's layer among all layers."""
        layers = self._host_layers(layer)
        u, v = map(np.concatenate, zip(*layers.values(), strict=True))
        codes = np.array([list(self._layers).index(name) for name in layers], np.int8)
        return u, v, codes.repeat([len(ends) for ends, _ in layers.values()])

    def __getstate__(self) -> dict[str, Any]:
        """Pickle host arrays alone, so that the receiver needs no GPU."""
        kept = {name: self.__dict__[name] for name in ("manifest", "_territory", "_columns")}
        return {**kept, "_layers": self._host_layers()}

    def _summary(self) -> dict[str, str]:
        counts = self.manifest["counts"]
        return {
            "people": f"{len(self):,}",
            "households": f"{counts['households']:,}",
            **{f"{name} edges": f"{len(u):,}" for name, (u, _) in self._layers.items()},
            "mean degree": f"{2 * counts['edges'] / len(self):.2f}",
            "seed": str(self.seed),
            "backend": self.manifest["backend"],
        }

    def __repr__(self) -> str:
        details = ", ".join(f"{label} {value}" for label, value in self._summary().items())
        return f"<Network {self.name!r}: {details}>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(label)}</th><td>{html.escape(value)}</td></tr>"
            for label, value in self._summary().items()
        )
        return f"<table><caption>{html.escape(self.name)}</caption>{rows}</table>"
