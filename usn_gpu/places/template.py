"""A configuration as commented YAML."""

import os
import textwrap
from pathlib import Path

import yaml

from usn_gpu.config import briefly
from usn_gpu.config.schema import Config
from usn_gpu.support.types import Settings, Unchecked

_COMMENTS = {
    "credit": "Goes into the manifest and the report.",
    "territory.raster": "Residents per pixel; add `unit: per_km2` for a density.",
    "territory.tiles": "Columns row (northwards), col (eastwards) and residents.",
    "territory.boundary": "All features merged; pick some with {file: ..., where: {name: ...}}.",
    "territory.bbox": "West, south, east and north, in degrees.",
    "territory.tile_size": "In metres.",
    "territory.density": "Or uniform: the same people, spread evenly over the inhabited tiles.",
    "territory.clip": "Or land, to keep coastal cells whole; or tile_centres, the paper's rule.",
    "territory.ages": "The column or raster that counts each band's residents.",
    "people": "A row for each person. docs/people.md explains every key.",
    "ages": "A country, or a table with an age band and its share or count on each line.",
    "households": "A country, a survey or the paper's tables. With null, everyone lives alone.",
    "friendship.mean_degree": "Friends per person, or `contacts` for as many as the matrix says.",
    "friendship.contacts": "A country, a matrix with a row for each respondent's age, or null.",
    "friendship.distance": "Or {kind: exponential, scale: METRES}, or {kind: table, file: ...}.",
    "friendship.fitness": "Sociability. The other kinds are constant, pareto and uniform.",
    "friendship.cohesion": "Up to 0.9, for friends who know each other. The paper has 0.",
    "friendship.balance": "Up to 1, for as many friends in the countryside as in town.",
}
_USERS_OWN_WORDS = ("where", "columns", "codes", "missing", "on")
_SHOWN_WHEN_NULL = ("households", "friendship.contacts")


class _Dumper(yaml.SafeDumper):
    """Quotes every text but a plain word, so that none can be read as something else."""

    def represent_str(self, text: str) -> yaml.ScalarNode:
        return self.represent_scalar(
            "tag:yaml.org,2002:str", text, None if text.isidentifier() else '"'
        )

    def represent_float(self, number: float) -> yaml.ScalarNode:
        return (
            self.represent_int(int(number))
            if number.is_integer()
            else super().represent_float(number)
        )


_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(float, _Dumper.represent_float)


def _relative(value: Unchecked, folder: Path) -> Unchecked:
    """Paths near the configuration become relative, so that the two can move together."""
    if isinstance(value, dict):
        return {
            key: inner if key in _USERS_OWN_WORDS else _relative(inner, folder)
            for key, inner in value.items()
        }
    if isinstance(value, list):
        return [_relative(inner, folder) for inner in value]
    if isinstance(value, str) and Path(value).is_relative_to(folder.parent):
        return Path(os.path.relpath(value, folder)).as_posix()
    return value


def _lines(settings: Settings, notes: dict[str, str], prefix: str = "") -> list[str]:
    lines, indent = [], "  " * prefix.count(".")
    for name, value in settings.items():
        key = prefix + name
        if value is None and key not in _SHOWN_WHEN_NULL:
            continue
        for comment in filter(None, [_COMMENTS.get(key), notes.get(key)]):
            comment = "".join(char if char.isprintable() else " " for char in comment)
            lines += [
                f"{indent}# {line}"
                for line in textwrap.wrap(
                    comment, 96, break_long_words=False, break_on_hyphens=False
                )
            ]
        if key in ("people", "territory", "friendship"):
            lines += [f"{name}:", *_lines(value, notes, f"{key}.")]
        else:
            flow = yaml.dump(
                [value if name in _USERS_OWN_WORDS else briefly(value)],
                Dumper=_Dumper,
                default_flow_style=True,
                sort_keys=False,
                allow_unicode=True,
                width=1 << 30,
            )
            lines.append(f"{indent}{name}: {flow.strip()[1:-1]}")
    return lines


def render(config: Config, folder: Path, notes: dict[str, str]) -> str:
    """`notes` are further comments, by key."""
    settings = config.model_dump(mode="json")
    if config.people and not config.households:  # null would read as if their own were dropped
        del settings["households"]
    settings |= {
        key: _relative(value, folder) for key, value in settings.items() if isinstance(value, dict)
    }
    head = "# Paths are relative to this file. docs/configuration.md lists every key."
    return "\n".join([head, *_lines(settings, notes)]) + "\n"
