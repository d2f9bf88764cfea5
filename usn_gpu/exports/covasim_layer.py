"""Layers that bring their own factors, and yield to any that the user gave the simulation."""

import covasim

from usn_gpu.support.types import Foreign

FACTORS = ("beta_layer", "iso_factor", "quar_factor")
NAMES = {"school": "s", "work": "w"}  # as Covasim's interventions expect them
_OTHER_NAMES = {"household": "h", "friendship": "c", "s": "school", "w": "work"}
# Covasim's own values for the kinds of layer that it knows, and for any other.
_KNOWN = {"household": (3.0, 0.3, 0.6), "s": (0.6, 0.1, 0.2), "w": (0.6, 0.1, 0.2)}
_UNKNOWN = (1.0, 0.2, 0.3)


def _default(factor: str, layer: str) -> float:
    return _KNOWN.get(layer, _UNKNOWN)[FACTORS.index(factor)]


class Layer(covasim.Layer):
    def init_pre(self, sim: Foreign, *arguments: Foreign, **options: Foreign) -> None:
        super().init_pre(sim, *arguments, **options)
        unset: dict[str, Foreign] = {"pop_type": getattr(sim, "pop_type", "random")}
        covasim.parameters.reset_layer_pars(unset)
        for disease in sim.diseases.values():
            for factor in FACTORS:
                values = disease.pars.get(factor)
                if isinstance(values, dict) and self.name not in values:
                    given = {
                        key: value
                        for key, value in values.items()
                        if value != unset[factor].get(key)
                    }
                    # One number for all layers arrives under the name `a`.
                    for_all = given.get("a", _default(factor, self.name))
                    values[self.name] = given.get(_OTHER_NAMES.get(self.name), for_all)


class Arguments(dict[str, Foreign]):
    """The factors join these only once they are asked for, since they would beat the user's."""

    def __missing__(self, key: str) -> dict[str, float]:
        if key not in FACTORS:
            raise KeyError(key)
        return self.setdefault(
            key, {layer.name: _default(key, layer.name) for layer in self["networks"]}
        )

    def get(self, key: str, default: Foreign = None) -> Foreign:
        return self[key] if key in FACTORS else super().get(key, default)

    def pop(self, key: str, *default: Foreign) -> Foreign:
        self.get(key)
        return super().pop(key, *default)

    def __delitem__(self, key: str) -> None:
        self.pop(key)
