"""The configuration's keys, types and rules. docs/configuration.md describes each key."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from usn_gpu.config.files import Saved
from usn_gpu.config.frames import Frame
from usn_gpu.config.sections import (
    File,
    FileSection,
    LayerSection,
    NotNegative,
    Number,
    OfCountry,
    Positive,
    Section,
    Share,
    TableFile,
    Whole,
    default_kind,
    existing_file,
    form_by_key,
)
from usn_gpu.support import limits
from usn_gpu.support.types import Unchecked


class BandedFile(TableFile):
    bands: Annotated[tuple[str, ...], Field(min_length=1, max_length=limits.AGE_BANDS)] | None = (
        None
    )


class TilesFile(TableFile):
    bundled_kind = "tiles"


class AgesFile(BandedFile):
    bundled_kind = "ages"
    column: str | Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    age_column: str | None = None
    oldest: Annotated[Whole, Field(ge=1, le=limits.OLDEST_AGE)] | None = None


class CountryAges(OfCountry):
    year: Annotated[Whole, Field(ge=1950, le=2100)] = 2020


class PeopleFile(TableFile):
    bundled_kind = "people"


class SampleFile(TableFile):
    bundled_kind = "sample"


class RolesFile(TableFile):
    bundled_kind = "roles"


class SizesFile(TableFile):
    bundled_kind = "sizes"


class ContactsFile(BandedFile):
    bundled_kind = "contacts"
    transposed: bool = False
    column: str | None = None


class CountryContacts(OfCountry):
    setting: Literal["not_home", "community", "school", "work", "home", "all"] = "not_home"


class DecayFile(TableFile):
    bundled_kind = "decay"


class GridFile(TableFile):
    """A raster, or a table or vector file of cells, with the keys that these may need."""

    bundled_kind = "grid"
    layer: str | None = None


def _one_or_several(
    value: Unchecked, check: ValidatorFunctionWrapHandler, info: ValidationInfo
) -> Unchecked:
    """Chooses the form first, so that a fault is reported once and not for each form."""
    if isinstance(value, dict):
        return GridFile.model_validate(value, context=info.context)
    names = value if isinstance(value, list | tuple) else [value]
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(f"must be a file or a list of files, not {str(value)[:60]}.")
    paths = tuple(dict.fromkeys(existing_file(name, info) for name in names))
    return paths if paths[1:] else paths[0]


class BoundaryFile(FileSection):
    file: File
    layer: str | None = None
    where: dict[str, str] | None = None
    crs: str | None = None

    def files(self, key: str) -> dict[str, list[Path]]:
        return {key: [Path(self.file)]}


class TerritoryConfig(Section):
    tiles: TilesFile | None = None
    raster: Annotated[str | tuple[str, ...] | GridFile, WrapValidator(_one_or_several)] | None = (
        None
    )
    variable: str | None = None
    tile_size: Annotated[Number, Field(ge=1, le=1e6)] = 1000
    density: Literal["real", "uniform"] = "real"
    crs: str | None = None
    origin: tuple[Number, Number] | None = None
    boundary: BoundaryFile | None = None
    bbox: tuple[Number, Number, Number, Number] | None = None
    clip: Literal["residents", "tile_centres", "land"] = "residents"
    unit: Literal["count", "per_km2"] | None = None
    nodata: Number | None = None
    band: Annotated[Whole, Field(ge=1)] | None = None

    @field_validator("bbox")
    @classmethod
    def _ordered(cls, box: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if box and not (-180 <= box[0] < box[2] <= 180 and -90 <= box[1] < box[3] <= 90):
            raise ValueError("must be [west, south, east, north] in degrees of lon and lat.")
        return box

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.tiles and self.raster:
            raise ValueError("give either `tiles` or `raster`.")
        if self.boundary and self.bbox:
            raise ValueError("give either `boundary` or `bbox`.")
        for_rasters = ("boundary", "bbox", "unit", "nodata", "band")
        stray = [key for key in for_rasters if getattr(self, key) is not None]
        if self.tiles and stray:
            raise ValueError(f"`{stray[0]}` goes with `raster`, not with `tiles`. Remove it.")
        if not self.raster and self.origin and not self.crs:
            raise ValueError("with `tiles`, give both `crs` and `origin`, or neither.")
        if self.raster and self.origin:
            raise ValueError("`origin` goes with `tiles`; a raster knows where it is. Remove it.")
        return self

    def files(self, key: str) -> dict[str, list[Path]]:
        named = {
            "tiles": [self.tiles.path] if self.tiles else [],
            "raster": [grid.path for grid in self.grids],
            "boundary": [Path(self.boundary.file)] if self.boundary else [],
        }
        return {f"{key}.{name}": paths for name, paths in named.items() if paths}

    @property
    def grids(self) -> list[GridFile]:
        if isinstance(self.raster, GridFile):
            return [self.raster]
        names = [self.raster] if isinstance(self.raster, str) else self.raster or ()
        return [GridFile.model_construct(file=name) for name in names]


class HouseholdsConfig(Section):
    roles: RolesFile
    sizes: SizesFile


class SampleHouseholds(Section):
    sample: SampleFile


class PowerDecay(Section):
    kind: Literal["power"]
    beta: Annotated[Number, Field(ge=0, le=50)] = 2


class ExponentialDecay(Section):
    kind: Literal["exponential"]
    scale: Positive


def check_decay_table(distances: tuple[float, ...], values: tuple[float, ...]) -> None:
    if len(distances) != len(values) or not values:
        raise ValueError("needs as many `values` as `distances`, and at least one of each.")
    for (near, high), (far, low) in pairwise(zip(distances, values, strict=True)):
        if far <= near:
            raise ValueError(f"distances must increase, but {far:g} follows {near:g}.")
        if low > high:
            raise ValueError(
                f"values must not increase, but {low:g} at {far:g} m is over {high:g}."
            )


class TableDecay(Section):
    kind: Literal["table"]
    file: DecayFile | None = None
    distances: tuple[NotNegative, ...] = ()
    values: tuple[NotNegative, ...] = ()

    @model_validator(mode="after")
    def _falls(self) -> Self:
        if self.file is None:
            check_decay_table(self.distances, self.values)
        elif self.distances or self.values:
            raise ValueError("give either `file`, or `distances` and `values`.")
        return self


class ConstantFitness(Section):
    kind: Literal["constant"]


class LognormalFitness(Section):
    kind: Literal["lognormal"]
    shift: NotNegative = 1
    median: Positive = 2
    sigma: Annotated[Number, Field(ge=0, le=5)] = 0.5


class ParetoFitness(Section):
    kind: Literal["pareto"]
    alpha: Annotated[Number, Field(ge=0.5, le=1000)] = 3
    minimum: Positive = 1


class UniformFitness(Section):
    kind: Literal["uniform"]
    low: NotNegative = 1
    high: Positive = 5

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.high < self.low:
            raise ValueError(f"`high` ({self.high:g}) must be at least `low` ({self.low:g}).")
        return self


Decay = Annotated[
    PowerDecay | ExponentialDecay | TableDecay, Field(discriminator="kind"), default_kind("power")
]
Fitness = Annotated[
    ConstantFitness | LognormalFitness | ParetoFitness | UniformFitness,
    Field(discriminator="kind"),
    default_kind("lognormal"),
]


class FriendshipConfig(Section):
    mean_degree: NotNegative
    contacts: Annotated[
        ContactsFile | CountryContacts | None, form_by_key(ContactsFile, country=CountryContacts)
    ] = None
    distance: Decay = PowerDecay(kind="power")
    fitness: Fitness = LognormalFitness(kind="lognormal")
    cohesion: Annotated[Number, Field(ge=0, le=0.9)] = 0
    balance: Share = 0


class Config(Section):
    """A validated, immutable configuration whose files are known to exist.

    `usn_gpu.generation.layers.LayeredConfig` adds a key for each further kind of layer.
    """

    name: str | None = None
    credit: str | None = None
    population_seed: Annotated[Whole, Field(ge=0, le=limits.SEED)] | None = None
    people: PeopleFile | None = None
    territory: TerritoryConfig = Field(None, validate_default=True)  # type: ignore[assignment]
    ages: Annotated[AgesFile | CountryAges | None, form_by_key(AgesFile, country=CountryAges)] = (
        Field(None, validate_default=True)
    )
    households: Annotated[
        HouseholdsConfig | OfCountry | SampleHouseholds | None,
        form_by_key(HouseholdsConfig, country=OfCountry, sample=SampleHouseholds),
    ] = None
    friendship: FriendshipConfig
    _frames: list[Frame] = PrivateAttr(default_factory=list)
    _saved: Saved | None = PrivateAttr(None)

    @field_validator("territory", "ages", mode="wrap")
    @classmethod
    def _unless_people(
        cls, value: Unchecked, check: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Unchecked:
        has_people = info.data.get("people", "a faulty table") is not None
        if value is None and not has_people:
            raise ValueError("is missing. Add it.")
        if info.field_name == "ages":
            return check(value)
        territory = check({} if value is None else value)
        if not (has_people or territory.tiles or territory.raster):
            raise ValueError("give either `tiles` or `raster`.")
        return territory

    @property
    def layer_sections(self) -> dict[str, LayerSection]:
        """The further layers that are asked for, by key and in their order."""
        return {key: section for key, section in self if isinstance(section, LayerSection)}

    @property
    def saved(self) -> Saved | None:
        """The network that it was read from, if any."""
        return self._saved

    def holding(self, frames: list[Frame], saved: Saved | None = None) -> Self:
        """Keep the frames that it names alive for as long as it is."""
        self._frames, self._saved = frames, saved
        return self

    def without_sources(self) -> Self:
        """A copy that keeps no frame or saved network alive."""
        return self.model_copy().holding([])
