"""Arguments for a Starsim or a Covasim simulation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from usn_gpu.errors import import_extra
from usn_gpu.network import Network

# Households get Covasim's own values for them; friendships those for a layer it does not know.
_COVASIM_FACTORS = {
    "beta_layer": {"household": 3.0, "friendship": 1.0},
    "iso_factor": {"household": 0.3, "friendship": 0.2},
    "quar_factor": {"household": 0.6, "friendship": 0.3},
}


@dataclass(frozen=True, eq=False)
class _Given:
    """A state's default. Starsim calls it for the first people, and again for those born later."""

    values: np.ndarray
    newborn: int

    def __call__(self, count: int) -> np.ndarray:
        if count == len(self.values):
            return self.values.copy()
        return np.full(count, self.newborn, self.values.dtype)


def _people_and_layers(
    network: Network, layer: str, people_class: type, layer_class: type
) -> dict[str, Any]:
    import starsim

    columns = network._columns
    # A state cannot share its name with a layer.
    extras = [
        starsim.IntArr(f"{name}_id", default=_Given(columns[name], -1))
        for name in ("household", "tile")
    ]
    people = people_class(len(network), extra_states=extras)
    people.age.default = _Given(columns["age"], 0)
    # Each pair once: the simulators transmit both ways along an edge.
    layers = [
        layer_class(
            name=name,
            p1=u.astype(np.int64),
            p2=v.astype(np.int64),
            beta=np.ones(len(u), np.float32),
        )
        for name, (u, v) in network._host_layers(layer).items()
    ]
    return {"people": people, "networks": layers}


def to_starsim(network: Network, layer: str) -> dict[str, Any]:
    starsim = import_extra("starsim", "starsim")
    from usn_gpu.exports.starsim_layer import FixedLayer

    return _people_and_layers(network, layer, starsim.People, FixedLayer)


def to_covasim(network: Network, layer: str) -> dict[str, Any]:
    covasim = import_extra("covasim", "covasim")
    arguments = _people_and_layers(network, layer, covasim.People, covasim.Layer)
    factors = {
        factor: {name: values[name] for name in network._select(layer)}
        for factor, values in _COVASIM_FACTORS.items()
    }
    return {"pop_size": len(network), **arguments, **factors}
