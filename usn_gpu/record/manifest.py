"""What a network's manifest holds. These keys are stored; docs/formats.md explains them."""

from typing import Annotated, NamedTuple, NotRequired

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat
from typing_extensions import TypedDict

from usn_gpu.scenario.reading import Summary
from usn_gpu.support import limits
from usn_gpu.support.types import Settings

Matrix = list[list[NonNegativeFloat]]
Ages = Annotated[list[Annotated[float, Field(ge=0, le=limits.OLDEST_AGE)]], Field(min_length=1)]


class HouseholdTables(TypedDict):
    band_starts: Ages
    role_shares: Matrix
    size_shares: Annotated[Matrix, Field(min_length=1)]


class SiteTargets(TypedDict, total=False):
    """What a layer of sites was drawn to meet."""

    columns: Annotated[list[str], Field(min_length=3, max_length=3)]  # as in SiteColumns
    mean_degree: float
    expected_mean_degree: float
    size_shares: list[NonNegativeFloat]
    attendance: dict[str, float]
    commute: float


class Model(TypedDict):
    """What analysis needs in order to state expected values without the input files."""

    tile_size: PositiveFloat
    crs: str | None
    origin: Annotated[list[float], Field(min_length=2, max_length=2)] | None
    age_edges: Ages
    age_shares: list[NonNegativeFloat]
    age_groups: list[str]
    age_group_starts: Ages
    distance: Settings
    scale: Matrix
    expected_friendships: Matrix
    households: HouseholdTables | None
    balance: NotRequired[dict[str, float | bool]]
    sites: NotRequired[dict[str, SiteTargets]]  # by layer


class Manifest(TypedDict):
    format: str
    format_version: int
    seed: Annotated[int, Field(ge=0, le=limits.SEED)]
    config: Settings
    input_hashes: dict[str, str]
    inputs: NotRequired[dict[str, Summary]]
    model_revision: NonNegativeInt
    versions: dict[str, str]
    backend: str
    backend_reason: str
    counts: dict[str, NonNegativeInt | NonNegativeFloat]
    timings: dict[str, float]
    warnings: list[str]
    model: Model
    layers: NotRequired[list[str]]


class SiteColumns(NamedTuple):
    """The person columns of a layer of sites."""

    site: str
    group: str  # within the site, such as a classroom
    tile: str  # of the site


# A manifest of format 2 does not name these, and can have no other layer of sites.
FORMAT_2_SITES = {
    "school": SiteColumns("school", "classroom", "school_tile"),
    "work": SiteColumns("workplace", "team", "work_tile"),
}


def site_layers(manifest: Manifest) -> dict[str, SiteTargets]:
    return manifest["model"].get("sites", {})


def site_columns(manifest: Manifest, layer: str) -> SiteColumns:
    named = site_layers(manifest)[layer].get("columns")
    return SiteColumns(*named) if named else FORMAT_2_SITES[layer]
