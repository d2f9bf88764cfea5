"""People and edges in batches that are small beside the network."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from usn_gpu import storage
from usn_gpu.network import Network
from usn_gpu.support.progress import Progress, silent

_ROWS = 1 << 15


def _plain(batch: pa.Table, name: str, kind: pa.DataType) -> pa.Table:
    return batch.set_column(batch.schema.get_field_index(name), name, batch[name].cast(kind))


def people(network: Network, progress: Progress = silent) -> Iterator[pa.Table]:
    """Ages are widened, so that their decimal spelling gives the stored value to any reader."""
    tiles = network._tile_columns()
    for index, batch in enumerate(storage.people_batches(network, _ROWS)):
        progress("Writing people", index * _ROWS / len(network))
        for name in ("lon", "lat") if "lon" in tiles else ():
            batch = batch.append_column(name, pa.array(tiles[name][batch["tile"].to_numpy()]))
        yield _plain(_plain(batch, "age", pa.float64()), "role", pa.string())


def edges(network: Network, layer: str, progress: Progress = silent) -> Iterator[pa.Table]:
    done, total = 0, max(network._edge_count(layer), 1)
    for batch in storage.edge_batches(network, layer, _ROWS):
        progress("Writing edges", done / total)
        batch = batch.append_column("id", pa.array(np.arange(done, done + len(batch))))
        done += len(batch)
        yield _plain(batch, "layer", pa.string())
