"""Turning a sweep file into its grid points, each validated and with its inputs read."""

import itertools
import json
import math
import os
from contextlib import suppress
from dataclasses import replace
from typing import Annotated

from pydantic import Field, ValidationError, field_validator

from usn_gpu.analysis import choose_figures
from usn_gpu.config import ConfigSource, Draft, briefly, read_source
from usn_gpu.config.disease import Disease
from usn_gpu.config.disease_values import EVERY_LAYER
from usn_gpu.config.faults import describe_faults
from usn_gpu.config.sections import Section, Whole
from usn_gpu.errors import Faults, InputError, check_choice, collecting_warnings, warn
from usn_gpu.generation import seed_sequence
from usn_gpu.outbreaks import reading
from usn_gpu.outbreaks.checks import ANY_NETWORK, NetworkFacts
from usn_gpu.outbreaks.engine import Request
from usn_gpu.outbreaks.figures import figure_names, is_of_an_outbreak
from usn_gpu.support import atomic, bundled, limits
from usn_gpu.support.types import Settings, Unchecked
from usn_gpu.sweeps import draws
from usn_gpu.sweeps.bases import Bases, Given
from usn_gpu.sweeps.effects import undone_by_r0
from usn_gpu.sweeps.points import OUTBREAK, PREPARE, Point, flatten, id_of
from usn_gpu.sweeps.ranges import read_ranges, sobol
from usn_gpu.sweeps.steps import NO_STEPS, Steps

_MOST_FAULTS = 10


class Sample(Section):
    count: Annotated[Whole, Field(ge=2, le=limits.SWEEP_POINTS)]
    vary: Unchecked


class SweepFile(Section):
    name: str | None = None
    base: Unchecked = None
    seeds: Unchecked = None
    draws: str | None = None  # a fit's folder
    grid: Unchecked = None
    sample: Sample | None = None
    outbreak: Unchecked = None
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
        # An outbreak's figures come with it, whether they are listed or not.
        of_network = figures and tuple(name for name in figures if not is_of_an_outbreak(name))
        choose_figures(of_network, False)
        return of_network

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


def _setting(point: Point, key: str) -> Unchecked:
    value: Unchecked = dict(point.base.config)
    value[OUTBREAK] = point.disease and point.disease.model_dump(mode="json", by_alias=True)
    for part in key.split("."):
        # A layer that `transmission` does not name has the chance of `all`.
        value = value.get(part, value.get(EVERY_LAYER)) if isinstance(value, dict) else None
    return briefly(value)


def _taken(values: Settings, section: str) -> Settings:
    """Remove the values whose keys begin with this section, and return them without it."""
    keys = [key for key in values if str(key).startswith(f"{section}.")]
    return {key.partition(".")[2]: values.pop(key) for key in keys}


class Plan:
    def __init__(self, source: ConfigSource, steps: Steps = NO_STEPS) -> None:
        self.steps = steps
        draft = read_source(reading.as_written(source), bundled.sweeps(), "sweep", "The sweep")
        self.label, content, self.folder = draft.label, draft.settings, draft.folder
        try:
            self.file = SweepFile.model_validate({"grid": None, **content})
        except ValidationError as error:
            raise Faults(self.label, describe_faults(error, SweepFile)) from None
        self.draws: list[draws.Draw] = []
        self._bases = Bases(self.folder)
        self._base = self._bases.named(self.file.base)
        self._outbreak = self.file.outbreak
        for grid in self.file.grid:
            grid |= {"base": [*map(self._bases.named, grid["base"])]} if "base" in grid else {}
        if self.file.draws:
            self._read_draws(self.file.draws)
        elif self.file.seeds is None:
            raise InputError(f"{self.label}: seeds: is missing. Add it.")
        self.seeds: list[int] = self.file.seeds or list(range(len(self.draws)))
        if self._base is None and not all("base" in grid for grid in self.file.grid):
            raise InputError(f"{self.label}: base: is missing. Add it, or list bases in the grid.")
        self._keep_bases_with_needed_columns()
        with collecting_warnings() as warnings:
            self._samples = self._sample()
            self.sampled = list(self._samples[0])
            listed = (str(key) for grid in self.file.grid for key in grid)
            self.keys = list(dict.fromkeys([*listed, *self.sampled]))
            self.points = self._expand()
        warnings += undone_by_r0([point.disease for point in self.points if point.disease])
        self.has_outbreaks = any(point.disease for point in self.points)
        if steps.sees_outbreak and not self.has_outbreaks:
            raise InputError(
                f"{self.label}: measure takes an outbreak, and the sweep has none. Add `outbreak`."
            )
        figures = () if self.file.figures is None and self.has_outbreaks else self.file.figures
        self.figures = choose_figures(figures, self.file.communities or self.file.refine)
        if self.has_outbreaks and self.file.layer != "all":
            warnings.append(
                "layer: it chooses the layer to measure, and outbreaks use all. To leave one out, "
                "set `outbreak.transmission.LAYER` to 0."
            )
        is_fixed = any(isinstance(x.base, Given) and not x.disease for x in self.points)
        if is_fixed and len(self.seeds) > 1 and not steps.functions:
            warnings.append(
                "base: the network is used as it is, so every seed measures the same graph. Give "
                "`seeds: 1`, or a configuration to draw new ones from."
            )
        for message in dict.fromkeys(warnings):
            warn(message)

    @property
    def outbreak_figures(self) -> list[str]:
        names = (
            figure_names(point.disease, point.base.facts.layers)
            for point in self.points
            if point.disease
        )
        return list(dict.fromkeys(itertools.chain(*names)))

    def _keep_bases_with_needed_columns(self) -> None:
        """Use a saved network as it is, at all points, if any disease reads an assigned column."""
        for grid in self.file.grid:
            bases = [x for x in grid.get("base", [self._base]) if self._bases.is_drawn_anew(x)]
            of_diseases = {key: x for key, x in grid.items() if str(key).startswith(OUTBREAK)}
            points = itertools.product(*of_diseases.values()) if bases else ()
            for combination in itertools.islice(points, limits.SWEEP_POINTS):
                values = dict(zip(of_diseases, combination, strict=True))
                source = values.pop(OUTBREAK, self._outbreak)
                # Any fault is listed later, with its point.
                with collecting_warnings(), suppress(InputError):
                    disease = self._disease(source, _taken(values, OUTBREAK), ANY_NETWORK)
                    for base in bases:
                        self._bases.keep_if_needed(base, disease)

    def _read_draws(self, name: str) -> None:
        """Take the base, the disease and the seeds from a fit."""
        listed = {key for grid in self.file.grid for key in grid}
        for key in ("base", OUTBREAK, "seeds"):
            if getattr(self.file, key) is not None or key in listed:
                raise InputError(f"{self.label}: {key}: `draws` takes its place. Remove it.")
        is_beside = draws.is_fit(self.folder / name) or not self.folder.is_relative_to(
            bundled.FOLDER
        )
        folder = atomic.resolve(self.folder / os.path.expanduser(name) if is_beside else name)  # noqa: PTH111
        manifest = draws.read_manifest(folder)
        self.draws = draws.result_of(manifest, folder)["draws"]
        self._base = str(folder / draws.NETWORK)
        self._outbreak = manifest["disease"]
        self._fit = id_of({"identity": manifest["identity"], "draws": self.draws})

    def _sample(self) -> list[Settings]:
        """Return the values of the sampled keys at each sampled point."""
        if (sample := self.file.sample) is None:
            return [{}]
        first = {key: values[0] for key, values in self.file.grid[0].items()}
        ranges = read_ranges(sample.vary, "sample.vary", lambda values: self.point(first | values))
        if both := [key for key in ranges if any(key in grid for grid in self.file.grid)]:
            raise InputError(f"{self.label}: {both[0]} is in `grid` and `sample`. Keep it in one.")
        return [
            {key: each.value(share) for (key, each), share in zip(ranges.items(), row, strict=True)}
            for row in sobol(sample.count, len(ranges), seed=0)
        ]

    def _on_draw(self, draw: draws.Draw, overrides: Settings, facts: NetworkFacts) -> Request:
        own = _taken(dict(draw["values"]), OUTBREAK)
        settings = reading.settings_of(
            Draft("draws", self._outbreak, self.folder), own, facts.layers
        )
        if draw["transmission"] and overrides.get("r0") is None:
            settings |= {"transmission": draw["transmission"], "r0": None}
        draft = Draft("draws", settings, self.folder)
        return Request(reading.resolve(draft, overrides, facts), draw["seed"])

    def _disease(
        self, source: Unchecked, overrides: Settings, facts: NetworkFacts
    ) -> Disease | None:
        if source is None and not overrides:
            return None
        if source is None or isinstance(source, dict):
            return reading.resolve(Draft(OUTBREAK, source or {}, self.folder), overrides, facts)
        return reading.resolve(reading.read_draft(source, self.folder), overrides, facts)

    def point(self, values: Settings) -> Point:
        overrides = dict(values)
        layer = overrides.pop("layer", self.file.layer)
        source, disease = overrides.pop("base", self._base), overrides.pop(OUTBREAK, self._outbreak)
        of_disease, arguments = _taken(overrides, OUTBREAK), _taken(overrides, PREPARE)
        self.steps.check_arguments(arguments)
        base = self._bases.read(source, overrides)
        facts = base.facts
        if self.steps.prepare:
            facts = facts.before_changes()
        else:
            check_choice("layer", layer, ["all", *facts.layers])
        point = Point(values, layer, base, arguments=arguments)
        if not self.draws:
            return replace(point, disease=self._disease(disease, of_disease, facts))
        requests = tuple(self._on_draw(draw, of_disease, facts) for draw in self.draws)
        return replace(point, disease=requests[0].disease, draws=requests, fit=self._fit)

    def _expand(self) -> list[Point]:
        count = sum(math.prod(map(len, grid.values())) for grid in self.file.grid)
        count *= len(self._samples)
        if count > limits.SWEEP_POINTS or count * len(self.seeds) > limits.SWEEP_RUNS:
            raise InputError(
                f"{self.label}: {count:,} grid points by {len(self.seeds):,} seeds pass the "
                f"limit of {limits.SWEEP_POINTS:,} points or {limits.SWEEP_RUNS:,} runs. Split it."
            )
        points: dict[str, Point] = {}
        faults: dict[str, str] = {}
        for grid in self.file.grid:
            for *combination, sampled in itertools.product(*grid.values(), self._samples):
                values = dict(zip(grid, combination, strict=True)) | sampled
                try:
                    point = self.point(values)
                except InputError as error:
                    at = ", ".join(
                        f"{key} = {json.dumps(value, default=str)}" for key, value in values.items()
                    )
                    faults.setdefault(str(error), f"at {at}: {error}" if at else str(error))
                else:
                    points.setdefault(json.dumps([point.id, flatten(self.columns(point))]), point)
                if len(faults) == _MOST_FAULTS:
                    break
        if faults:
            raise Faults(self.label, list(faults.values()))
        return list(points.values())

    def columns(self, point: Point) -> Settings:
        """A value for every grid key, also those that this point's own grid leaves as they are."""
        given = {"base": self._base, OUTBREAK: self.file.outbreak, "layer": point.layer}
        given |= point.values
        if self.draws:  # each draw has a value of its own
            return {key: given.get(key, "as fitted") for key in self.keys}
        return {key: given[key] if key in given else _setting(point, key) for key in self.keys}
