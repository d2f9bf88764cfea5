"""The configuration's keys, types and rules. docs/configuration.md describes each key."""

import os
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from usn_gpu.config import frames
from usn_gpu.config.files import find_input
from usn_gpu.support import bundled, limits


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}.")
    return value


def _existing_file(name: str, info: ValidationInfo, kind: str | None = None) -> str:
    if frames.is_frame(name):
        return str(frames.lookup(name))
    return find_input(name, info.context["folders"](name) if info.context else [Path.cwd()], kind)


def _default_kind(kind: str) -> BeforeValidator:
    def complete(value: Any) -> Any:
        if isinstance(value, str):
            return {"kind": value}
        return {"kind": kind, **value} if isinstance(value, dict) else value

    return BeforeValidator(complete)


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_a_flag)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(ge=1e-9, le=1e9)]
NotNegative = Annotated[Number, Field(ge=0, le=1e9)]
File = Annotated[str, AfterValidator(lambda name, info: _existing_file(name, info))]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class FileSection(Section):
    """A section that may be written as its file name alone."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"file": os.fspath(value)} if isinstance(value, str | os.PathLike) else value


class TableFile(FileSection):
    bundled_kind: ClassVar[str]
    file: str
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    where: dict[str, str] | None = None

    @field_validator("file")
    @classmethod
    def _find(cls, name: str, info: ValidationInfo) -> str:
        return _existing_file(name, info, cls.bundled_kind)

    @property
    def path(self) -> Path:
        if Path(self.file).is_absolute() or frames.is_frame(self.file):
            return Path(self.file)
        return bundled.tables(self.bundled_kind)[self.file]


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


class RolesFile(TableFile):
    bundled_kind = "roles"


class SizesFile(TableFile):
    bundled_kind = "sizes"


class ContactsFile(BandedFile):
    bundled_kind = "contacts"
    transposed: bool = False
    column: str | None = None


class DecayFile(TableFile):
    bundled_kind = "decay"


class GridFile(TableFile):
    """A raster, or a table or vector file of cells, with the keys that these may need."""

    bundled_kind = "grid"
    layer: str | None = None


def _one_or_several(value: Any, check: Any, info: ValidationInfo) -> Any:
    """Chooses the form first, so that a fault is reported once and not for each form."""
    if isinstance(value, dict):
        return GridFile.model_validate(value, context=info.context)
    names = value if isinstance(value, list | tuple) else [value]
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(f"must be a file or a list of files, not {str(value)[:60]}.")
    found = tuple(dict.fromkeys(_existing_file(name, info) for name in names))
    return found if found[1:] else found[0]


class BoundaryFile(FileSection):
    file: File
    layer: str | None = None
    where: dict[str, str] | None = None
    crs: str | None = None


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
        if (self.tiles is None) == (self.raster is None):
            raise ValueError("give either `tiles` or `raster`.")
        if self.boundary and self.bbox:
            raise ValueError("give either `boundary` or `bbox`.")
        for_rasters = ("boundary", "bbox", "unit", "nodata", "band")
        stray = [key for key in for_rasters if getattr(self, key) is not None]
        if self.tiles and stray:
            raise ValueError(f"`{stray[0]}` goes with `raster`, not with `tiles`. Remove it.")
        if self.tiles and self.origin and not self.crs:
            raise ValueError("with `tiles`, give both `crs` and `origin`, or neither.")
        if self.raster and self.origin:
            raise ValueError("`origin` goes with `tiles`; a raster knows where it is. Remove it.")
        return self

    @property
    def grids(self) -> list[GridFile]:
        if isinstance(self.raster, GridFile):
            return [self.raster]
        names = [self.raster] if isinstance(self.raster, str) else self.raster or ()
        return [GridFile.model_construct(file=name) for name in names]


class HouseholdsConfig(Section):
    roles: RolesFile
    sizes: SizesFile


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
    PowerDecay | ExponentialDecay | TableDecay, Field(discriminator="kind"), _default_kind("power")
]
Fitness = Annotated[
    ConstantFitness | LognormalFitness | ParetoFitness | UniformFitness,
    Field(discriminator="kind"),
    _default_kind("lognormal"),
]


class FriendshipConfig(Section):
    mean_degree: NotNegative
    contacts: ContactsFile | None = None
    distance: Decay = PowerDecay(kind="power")
    fitness: Fitness = LognormalFitness(kind="lognormal")


class Config(Section):
    """A validated, immutable configuration whose files are known to exist."""

    name: str | None = None
    credit: str | None = None
    population_seed: Annotated[Whole, Field(ge=0, le=limits.SEED)] | None = None
    territory: TerritoryConfig
    ages: AgesFile
    households: HouseholdsConfig | None = None
    friendship: FriendshipConfig
    _held: list = PrivateAttr(default_factory=list)

    def holding(self, values: list) -> Self:
        """Keep the frames that it names alive for as long as it is."""
        self._held = values
        return self

    def released(self) -> Self:
        return self.model_copy().holding([])
