"""The kinds of value and of section that the configuration is made of."""

import os
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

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

from usn_gpu.config import frames
from usn_gpu.config.files import find_input
from usn_gpu.support import bundled
from usn_gpu.support.countries import find_country


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}.")
    return value


def existing_file(name: str, info: ValidationInfo, kind: str | None = None) -> str:
    if info.context and name in info.context["kept"]:
        return name  # a saved network holds its content
    if frames.is_frame(name):
        return str(frames.lookup(name))
    return find_input(name, info.context["folders"](name) if info.context else [Path.cwd()], kind)


def default_kind(kind: str) -> BeforeValidator:
    def complete(value: Any) -> Any:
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
File = Annotated[str, AfterValidator(lambda name, info: existing_file(name, info))]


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
        return existing_file(name, info, cls.bundled_kind)

    @property
    def path(self) -> Path:
        is_short = not Path(self.file).is_absolute()
        shipped = bundled.tables(self.bundled_kind) if is_short else {}
        return shipped.get(self.file, Path(self.file))


class OfCountry(Section):
    country: CountryCode


def form_by_key(usual: type[Section], **forms: type[Section]) -> WrapValidator:
    """Chooses a section's form first, so that a fault is reported once and not for each form."""

    def validate(value: Any, _: Any, info: ValidationInfo) -> Section | None:
        keys = value if isinstance(value, dict) else ()
        form = next((form for key, form in forms.items() if key in keys), usual)
        return None if value is None else form.model_validate(value, context=info.context)

    return WrapValidator(validate)
