"""What a kind of layer must say. All else works on the layers that a network has, by name."""

from typing import Annotated, ClassVar, NamedTuple, Self

from pydantic import Field, model_validator

from usn_gpu.config.sections import CountryCode, LayerSection, NotNegative, Number, Share
from usn_gpu.model.sites import ById, Sites
from usn_gpu.model.streams import named_stream
from usn_gpu.record.manifest import SiteColumns
from usn_gpu.scenario import CountryValues, Scenario
from usn_gpu.support import limits

Size = Annotated[Number, Field(ge=1, le=limits.SITE_SIZE)]


class Society(NamedTuple):
    """What a layer's sites are formed from."""

    scenario: Scenario
    people: ById
    country: CountryValues  # of the layer's `country_table`
    earlier: dict[str, Sites]  # by layer
    seed: int
    threads: int


class LayerKind(LayerSection):
    """People go to sites, and have ties within them: most within their group, such as a class.

    A subclass adds its settings as fields, and forms the sites.
    """

    # Settings that change the ties alone, so that sweep points which differ in them share sites.
    settings_of_ties: ClassVar[frozenset[str]] = frozenset({"mean_degree", "inside"})

    mean_degree: NotNegative
    inside: Annotated[Share, Field(ge=0.05)] = 0.75

    def layer_name(self, key: str) -> str:
        return key

    def columns(self, layer: str) -> SiteColumns:
        return SiteColumns(layer, f"{layer}_group", f"{layer}_tile")

    def stream_of_ties(self, layer: str) -> int:
        return named_stream(f"ties of {layer}")

    def share_of_people(self, scenario: Scenario) -> float:
        """At most how many are members, for the estimate of memory."""
        return 1.0

    def form_sites(self, society: Society) -> Sites:
        raise NotImplementedError


class NationalKind(LayerKind):
    """A setting that is left out takes the country's value."""

    country: CountryCode | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        missing = [
            f"`{key}`"
            for key, value in self.model_dump(exclude={"country"}).items()
            if value is None or (isinstance(value, dict) and None in value.values())
        ]
        if self.country is None and missing:
            raise ValueError(f"give `country`, or else all of {', '.join(missing)}.")
        return self
