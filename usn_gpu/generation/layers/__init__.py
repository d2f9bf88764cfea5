"""The layers beyond households and friendships. A kind is one module here, and one entry below."""

from typing import NamedTuple, cast

from usn_gpu.config.schema import Config
from usn_gpu.generation.layers.kind import LayerKind
from usn_gpu.generation.layers.schools import Schools
from usn_gpu.generation.layers.work import Work


class LayeredConfig(Config):
    """Layers are formed and drawn in this order, which is part of what a seed means."""

    schools: Schools | None = None
    work: Work | None = None


class Layer(NamedTuple):
    name: str
    key: str  # in the configuration
    kind: LayerKind


def further_layers(config: Config) -> list[Layer]:
    kinds = cast(dict[str, LayerKind], config.layer_sections)
    return [Layer(kind.layer_name(key), key, kind) for key, kind in kinds.items()]


def layer_names(config: Config) -> list[str]:
    """Of all the layers that a network of this configuration has."""
    return ["household", "friendship", *(layer.name for layer in further_layers(config))]
