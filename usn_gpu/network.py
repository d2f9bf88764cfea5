"""A generated or loaded network."""

import os
from collections.abc import Collection, Sequence
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from usn_gpu.compute.protocols import Edges, Layers
from usn_gpu.errors import some, warn
from usn_gpu.record.columns import to_frame
from usn_gpu.record.core import Record
from usn_gpu.record.manifest import Manifest
from usn_gpu.record.source import as_record
from usn_gpu.scenario.columns import Coded, Column
from usn_gpu.scenario.households import ROLES
from usn_gpu.scenario.old_pickles import updated
from usn_gpu.scenario.reading import Reading
from usn_gpu.scenario.stored_form import Stored, from_stored, to_stored
from usn_gpu.scenario.territory import Territory
from usn_gpu.support.spelling import html_table
from usn_gpu.support.types import Foreign, Settings, Unchecked

if TYPE_CHECKING:
    import pandas as pd


def _route(module: str) -> ModuleType:
    """Exports build on heavy libraries, so they are imported on use."""
    return import_module(f"usn_gpu.exports.{module}")


class Network:
    """Located people, and the layers of edges between them.

    Get one from `usn_gpu.generate` or `usn_gpu.load`. The frames are built on first use, and are
    copies: changing one changes nothing that is saved, analysed or exported. `assign` adds a column
    that is. After a GPU run the drawn edges stay on the device until the host asks for them.
    """

    def __init__(
        self,
        manifest: Manifest,
        territory: Territory,
        columns: dict[str, Column],
        layers: Layers,
        inputs: dict[str, Reading] | None = None,
    ) -> None:
        if isinstance(columns["role"], np.ndarray):  # bare codes, as release 0.1.0 pickled them
            columns = columns | {"role": Coded(columns["role"], ROLES)}
        edges = {name: Edges(*ends) for name, ends in layers.items()}
        self.record = Record(manifest, territory, columns, edges, inputs or {}).stamped()

    def __len__(self) -> int:
        return len(self.record)

    @property
    def manifest(self) -> Manifest:
        """Seed, resolved configuration, input hashes, versions, backend, counts and timings."""
        return self.record.manifest

    @property
    def seed(self) -> int:
        return self.record.seed

    @property
    def name(self) -> str:
        return self.record.name

    @cached_property
    def people(self) -> "pd.DataFrame":
        """Columns id, tile, age, age_group, fitness, household and role, and any others."""
        return to_frame({"id": np.arange(len(self), dtype=np.int32), **self.record.columns})

    @cached_property
    def edges(self) -> "pd.DataFrame":
        """Columns u, v and layer, with u < v and each pair once."""
        u, v, layer = self.record.edge_arrays()
        columns = {"u": u, "v": v, "layer": Coded(layer, tuple(self.record.layers))}
        return to_frame(columns, copy=False)

    @cached_property
    def tiles(self) -> "pd.DataFrame":
        """Columns tile, row, col and residents, and lon and lat if the place is georeferenced."""
        return to_frame(self.record.territory.all_columns())

    def assign(self, /, **columns: Unchecked) -> "Network":
        """A new network with more person columns, which are saved and exported with it.

        Each is a value for every person in the order of their ids, a Series indexed by id, one
        value for all, or a function of `people` that gives one of these.
        """
        from usn_gpu.record.given import with_columns

        record = self._outgoing(kept=columns)
        given = {
            name: values(self.people) if callable(values) else values
            for name, values in columns.items()
        }
        return Network(**vars(with_columns(record, given)))

    def contact_matrix(
        self, layer: str = "all", bands: Sequence[object] | None = None, weekly: bool = False
    ) -> "pd.DataFrame":
        """The mean ties of a person in the row's age band with people in the column's.

        `bands` are first ages, such as [0, 18, 65], or labels. By default they are the mixing
        groups, or five years wide if mixing is age-blind. A band without people has a row of NaN.
        """
        from usn_gpu.analysis import ages, analyze

        return ages.contact_matrix(analyze(self, layer, figures=[]).measures, bands, weekly)

    def _outgoing(self, kept: Collection[str] = ()) -> Record:
        """The record, with a warning if a frame was edited in the belief that this would last."""
        for name in vars(self).keys() & {"people", "edges", "tiles"}:
            edited, made = vars(self)[name], getattr(Network, name).func(self)
            changed = [
                column
                for column in dict.fromkeys([*edited, *made])
                if column not in kept
                and not (
                    column in edited and column in made and edited[column].equals(made[column])
                )
            ]
            if changed:
                remedy = "Add columns with `net = net.assign(name=values)`." * (name == "people")
                problem = f"The edits to net.{name} ({some(changed)}) are left out: it is a copy."
                warn(f"{problem} {remedy}".strip())
        return self.record

    def save(self, path: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write the network to a folder, atomically. Only a saved network is ever overwritten."""
        from usn_gpu.record import storage

        storage.save(self._outgoing(), path, overwrite)

    def export(
        self,
        path: str | os.PathLike,
        format: str,
        *,
        layer: str = "all",
        people: bool = False,
        ties: bool = False,
        weekly: bool | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write csv (a folder), edgelist, mtx, graphml or gpkg, streamed and atomically.

        A gpkg holds the tiles; `people` adds a point for each person, `ties` a line for each edge.
        """
        _route("files").export(
            self._outgoing(), path, format, layer, people, ties, overwrite, weekly=weekly
        )

    def to_scipy(self, layer: str = "all", *, weekly: bool = False) -> Foreign:
        """The symmetric adjacency matrix, as a `scipy.sparse.csr_array` of ones."""
        return _route("graphs").to_scipy(self._outgoing(), layer, weekly)

    def to_networkx(self, layer: str = "all", *, weekly: bool | None = None) -> Foreign:
        """A `networkx.Graph` with the people's columns on its nodes, and `layer` on its edges."""
        return _route("graphs").to_networkx(self._outgoing(), layer, weekly)

    def to_igraph(self, layer: str = "all", *, weekly: bool | None = None) -> Foreign:
        """An `igraph.Graph` with the people's columns on its vertices, and `layer` on edges."""
        return _route("graphs").to_igraph(self._outgoing(), layer, weekly)

    def to_networkit(self, layer: str = "all") -> Foreign:
        """A `networkit.Graph` whose node ids are the people's."""
        return _route("graphs").to_networkit(self._outgoing(), layer)

    def to_cudf(self, layer: str = "all") -> Foreign:
        """The columns of `edges` as a `cudf.DataFrame`. Edges on the device stay there."""
        return _route("graphs").to_cudf(self._outgoing(), layer)

    def to_cugraph(self, layer: str = "all") -> Foreign:
        """An undirected `cugraph.Graph` of everyone. Edges on the device stay there."""
        return _route("graphs").to_cugraph(self._outgoing(), layer)

    def to_starsim(self, layer: str = "all", *, weekly: bool | None = None) -> dict[str, Foreign]:
        """People with ages, and named layers: ``ss.Sim(**net.to_starsim(), diseases=...)``."""
        return _route("simulators").to_starsim(self._outgoing(), layer, weekly)

    def to_covasim(self, layer: str = "all", *, weekly: bool | None = None) -> dict[str, Foreign]:
        """People with ages, and named layers: ``cv.Sim(**net.to_covasim())``."""
        return _route("simulators").to_covasim(self._outgoing(), layer, weekly)

    def __getstate__(self) -> dict[str, object]:
        """Host arrays alone, so that the receiver needs no GPU, and none of our classes' names."""
        record = self._outgoing()
        parts = {"territory": record.territory, "columns": record.columns, "inputs": record.inputs}
        stored = tuple(to_stored(parts))
        layers = {name: tuple(edges) for name, edges in record.host_layers().items()}
        return {"manifest": record.manifest, "layers": layers, "stored": stored}

    def __setstate__(self, state: Settings) -> None:
        if "stored" in state:
            parts = from_stored(Stored(*state.pop("stored"))) | state
        else:  # from 0.1.0, whose first release put an underscore before each name
            parts = {name.lstrip("_"): updated(value) for name, value in state.items()}
        Network.__init__(self, **parts)

    def _summary(self) -> dict[str, str]:
        counts = self.manifest["counts"]
        return {
            "people": f"{len(self):,}",
            "households": f"{counts['households']:,}",
            **{f"{name} edges": f"{len(u):,}" for name, (u, _) in self.record.layers.items()},
            "mean degree": f"{2 * counts['edges'] / len(self):.2f}",
            "seed": str(self.seed),
            "backend": self.manifest["backend"],
        }

    def __repr__(self) -> str:
        details = ", ".join(f"{label} {value}" for label, value in self._summary().items())
        return f"<Network {self.name!r}: {details}>"

    def _repr_html_(self) -> str:
        return html_table(self.name, self._summary().items())


def load(path: str | os.PathLike) -> Network:
    """Open a saved network.

    Raises
    ------
    InputError
        If a file is missing, truncated or corrupt, or the format is newer than this release.
    """
    return Network(**vars(as_record(os.fspath(path))))
