"""The kinds of value and of section that the configuration is made of."""

import os
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from usn_gpu.config.files import FileSearch, OverridingText
from usn_gpu.support import bundled
from usn_gpu.support.countries import find_country
from usn_gpu.support.types import Unchecked


def _not_a_flag(value: Unchecked) -> Unchecked:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}.")
    return value


def existing_file(given: Unchecked, info: ValidationInfo, kind: str | None = None) -> str:
    """The absolute path of a file, the short name of a bundled table, or a frame's name."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ValueError(f"must be a file's name, not {str(given)[:60]}.")
    search = info.context or FileSearch(Path.cwd(), Path.cwd())
    return search.find(str(given), isinstance(given, OverridingText), kind)


def default_kind(kind: str) -> BeforeValidator:
    def complete(value: Unchecked) -> Unchecked:
        if isinstance(value, str):
            return {"kind": value}
        return {"kind": kind, **value} if isinstance(value, dict) else value

    return BeforeValidator(complete)


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_a_flag)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(ge=1e-9, le=1e9)]
NotNegative = Annotated[Number, Field(ge=0, le=1e9)]
Share = Annotated[Number, Field(ge=0, le=1)]
CountryCode = Annotated[str, AfterValidator(lambda name: find_country(name).iso3)]
File = Annotated[str, BeforeValidator(lambda given, info: existing_file(given, info))]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    def files(self, key: str) -> dict[str, list[Path]]:
        """The files that it names, by their dotted keys, if its own is `key`."""
        return {}


class FileSection(Section):
    """A section that may be written as its file name alone."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Unchecked) -> Unchecked:
        return {"file": os.fspath(value)} if isinstance(value, str | os.PathLike) else value


class TableFile(FileSection):
    bundled_kind: ClassVar[str]
    file: str
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    where: dict[str, str] | None = None

    @field_validator("file", mode="before")
    @classmethod
    def _find(cls, given: Unchecked, info: ValidationInfo) -> str:
        return existing_file(given, info, cls.bundled_kind)

    def files(self, key: str) -> dict[str, list[Path]]:
        return {key: [self.path]}

    @property
    def path(self) -> Path:
        is_short = not Path(self.file).is_absolute()
        shipped = bundled.tables(self.bundled_kind) if is_short else {}
        return shipped.get(self.file, Path(self.file))


class OfCountry(Section):
    country: CountryCode


class LayerSection(Section):
    """The settings of a layer beyond households and friendships, as the readers see them.

    `usn_gpu.generation.layers` has the kinds.
    """

    # The table in configs/countries from which it takes a country's values, if any.
    country_table: ClassVar[str | None] = None
    # The settings of a contact matrix that hold this layer's contacts already.
    counted_in: ClassVar[tuple[str, ...]] = ()


def form_by_key(usual: type[Section], **forms: type[Section]) -> WrapValidator:
    """Chooses a section's form first, so that a fault is reported once and not for each form."""

    def validate(value: Unchecked, _: object, info: ValidationInfo) -> Section | None:
        keys = value if isinstance(value, dict) else ()
        form = next((form for key, form in forms.items() if key in keys), usual)
        return None if value is None else form.model_validate(value, context=info.context)

    return WrapValidator(validate)
