"""From a sweep file to its grid points, each validated and with its inputs read."""

import hashlib
import itertools
import json
import math
from dataclasses import dataclass
from functools import cached_property

from pydantic import ValidationError, field_validator

from usn_gpu.analysis import choose_figures
from usn_gpu.config import ConfigSource, Draft, briefly, read_source
from usn_gpu.config.faults import describe_faults
from usn_gpu.config.files import is_file
from usn_gpu.config.schema import Config
from usn_gpu.config.sections import Section
from usn_gpu.errors import InputError, check_choice, list_faults
from usn_gpu.generation import seed_sequence
from usn_gpu.generation.layers import layer_names
from usn_gpu.generation.prepare import prepare
from usn_gpu.inputs.provenance.hashes import digest_of_0_1
from usn_gpu.scenario import Scenario
from usn_gpu.support import bundled, limits
from usn_gpu.support.manifests import NETWORK_MANIFEST
from usn_gpu.support.types import Settings, Unchecked

_MOST_FAULTS = 10


class SweepFile(Section):
    name: str | None = None
    base: Unchecked = None
    seeds: Unchecked
    grid: Unchecked = None
    layer: str = "all"
    figures: tuple[str, ...] | None = None
    communities: bool = False
    refine: bool = False
    keep_networks: bool = False

    @field_validator("seeds")
    @classmethod
    def _list_seeds(cls, seeds: Unchecked) -> list[int]:
        listed = list(itertools.islice(seed_sequence(seeds), limits.SWEEP_RUNS + 1))
        if not listed or len(set(listed)) < len(listed):
            raise ValueError("must be a count, or a list that has each seed once.")
        return listed

    @field_validator("figures")
    @classmethod
    def _known(cls, figures: tuple[str, ...] | None) -> tuple[str, ...] | None:
        choose_figures(figures, False)
        return figures

    @field_validator("grid")
    @classmethod
    def _list_grids(cls, grid: Unchecked) -> list[dict[str, list]]:
        grids = grid if isinstance(grid, list) and grid else [{} if grid is None else grid]
        if not all(isinstance(each, dict) for each in grids):
            raise ValueError("must hold `dotted.key: [values]` lines, or a list of such grids.")
        for key, values in (item for each in grids for item in each.items()):
            if not isinstance(values, list) or not values:
                raise ValueError(f"{key} must have a list of values, such as [1, 2].")
        return grids


@dataclass(frozen=True)
class Point:
    values: Settings  # as the grid gives them
    layer: str
    scenario: Scenario
    stored_id: str | None = None  # under which a folder already has its runs

    def _settings_with(self, hashes: dict[str, str]) -> Settings:
        unnamed = {"name", "credit"}
        config = self.scenario.config.model_dump(
            mode="json", exclude=unnamed, exclude_defaults=True
        )
        flat = _flatten(config)
        for key, digest in hashes.items():
            flat.pop(f"{key}.file", None)
            flat.pop(f"{key}.file.file", None)
            flat[key] = digest
        return {**flat, "layer": self.layer}

    @cached_property
    def settings(self) -> Settings:
        """All that decides a run's result but its seed, by dotted key, with hashes for files.

        Defaults are left out, so that a key which a later release adds changes no point's id.
        """
        return self._settings_with(self.scenario.hashes)

    def settings_in_0_1(self, verbatim: bool) -> Settings:
        """As 0.1.0 recorded them, which hashed fewer files."""
        hashes = self.scenario.hashes
        hashes |= {
            key: digest_of_0_1(paths, verbatim) for key, paths in self.scenario.files.items()
        }
        if self.scenario.residents:
            hashes.pop("territory.boundary", None)
        return self._settings_with(hashes)

    @cached_property
    def id(self) -> str:
        return self.stored_id or id_of(self.settings)


def id_of(settings: Settings) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]


def _flatten(settings: Settings, prefix: str = "") -> Settings:
    """By dotted key, with whole numbers as floats so that 5 and 5.0 are one value."""
    flat: Settings = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{key}.")
        elif value is not None:
            flat[f"{prefix}{key}"] = float(value) if type(value) is int else value
    return flat


def _setting(config: Config, key: str) -> Unchecked:
    value: Unchecked = config.model_dump(mode="json")
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return briefly(value)


class Plan:
    def __init__(self, source: ConfigSource) -> None:
        draft = read_source(source, bundled.sweeps(), "sweep", "The sweep")
        self.label, content, self.folder = draft.label, draft.settings, draft.folder
        try:
            self.file = SweepFile.model_validate({"grid": None, **content})
        except ValidationError as error:
            raise list_faults(self.label, describe_faults(error, SweepFile)) from None
        self.seeds: list[int] = self.file.seeds
        self.figures = choose_figures(self.file.figures, self.file.communities or self.file.refine)
        self.keys = list(dict.fromkeys(str(key) for grid in self.file.grid for key in grid))
        if self.file.base is None and not all("base" in grid for grid in self.file.grid):
            raise InputError(f"{self.label}: base: is missing. Add it, or list bases in the grid.")
        self.points = self._expand()

    def _draft(self, base: Unchecked) -> Draft:
        if isinstance(base, dict):
            return Draft("base", base, self.folder)
        is_folder = isinstance(base, str) and base.lower() not in bundled.places()
        if is_folder and is_file(self.folder / base / NETWORK_MANIFEST):
            return Draft.read(self.folder / base)
        if isinstance(base, str) and is_file(self.folder / base):
            return Draft.read(self.folder / base)
        if (
            isinstance(base, str)
            and not base.startswith("~")
            and base.lower() not in bundled.places()
        ):
            raise InputError(
                f"base: '{base}' is neither a file in {self.folder} nor a bundled place "
                f"({', '.join(bundled.places())})."
            )
        return Draft.read(base)

    def point(self, values: Settings) -> Point:
        overrides = dict(values)
        layer, draft = (
            overrides.pop("layer", self.file.layer),
            self._draft(overrides.pop("base", self.file.base)),
        )
        scenario = prepare(draft, overrides, self.folder)
        check_choice("layer", layer, ["all", *layer_names(scenario.config)])
        return Point(values, layer, scenario)

    def _expand(self) -> list[Point]:
        count = sum(math.prod(map(len, grid.values())) for grid in self.file.grid)
        if count > limits.SWEEP_POINTS or count * len(self.seeds) > limits.SWEEP_RUNS:
            raise InputError(
                f"{self.label}: {count:,} grid points by {len(self.seeds):,} seeds pass the "
                f"limit of {limits.SWEEP_POINTS:,} points or {limits.SWEEP_RUNS:,} runs. Split it."
            )
        points: dict[str, Point] = {}
        faults: dict[str, str] = {}
        for grid in self.file.grid:
            for combination in itertools.product(*grid.values()):
                values = dict(zip(grid, combination, strict=True))
                try:
                    point = self.point(values)
                except InputError as error:
                    at = ", ".join(
                        f"{key} = {json.dumps(value, default=str)}" for key, value in values.items()
                    )
                    faults.setdefault(str(error), f"at {at}: {error}" if at else str(error))
                else:
                    points.setdefault(json.dumps([point.id, _flatten(self.columns(point))]), point)
                if len(faults) == _MOST_FAULTS:
                    break
        if faults:
            raise list_faults(self.label, list(faults.values()))
        return list(points.values())

    def columns(self, point: Point) -> Settings:
        """A value for every grid key, also those that this point's own grid leaves as they are."""
        known = {"base": self.file.base, "layer": point.layer, **point.values}
        return {
            key: known[key] if key in known else _setting(point.scenario.config, key)
            for key in self.keys
        }
