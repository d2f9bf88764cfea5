"""Checks that a saved manifest is whole, and true of the arrays beside it."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from usn_gpu.config.schema import Decay
from usn_gpu.inputs.households import TABLE_ROLES, TYPES, UNPLACED
from usn_gpu.record.core import FORMAT_1_LAYERS, Record
from usn_gpu.support import limits
from usn_gpu.support.manifests import Shape, check_shape, damaged

Matrix = list[list[NonNegativeFloat]]
Ages = Annotated[list[Annotated[float, Field(ge=0, le=limits.OLDEST_AGE)]], Field(min_length=1)]


def _has_shape(matrix: list[list[float]], rows: int, columns: int) -> bool:
    return len(matrix) == rows and all(len(row) == columns for row in matrix)


class _Households(Shape):
    band_starts: Ages
    role_shares: Matrix
    size_shares: Annotated[Matrix, Field(min_length=1)]

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        if not _has_shape(self.role_shares, len(self.band_starts), len(TABLE_ROLES)):
            raise ValueError("role_shares does not fit band_starts")
        if not _has_shape(self.size_shares, len(TYPES), len(self.size_shares[0])):
            raise ValueError("size_shares does not fit the household types")
        return self


class _Sites(Shape):
    size_shares: list[NonNegativeFloat]


class _Taken(Shape):
    file: str
    column: str
    rows: int
    total: float | None


class _Model(Shape):
    tile_size: PositiveFloat
    crs: str | None
    origin: Annotated[list[float], Field(min_length=2, max_length=2)] | None
    age_edges: Ages
    age_shares: list[NonNegativeFloat]
    age_groups: list[str]
    age_group_starts: Ages
    distance: Decay
    scale: Matrix
    expected_friendships: Matrix
    households: _Households | None
    sites: dict[Literal["school", "work"], _Sites] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        groups, squares = len(self.age_groups), (self.scale, self.expected_friendships)
        if len(self.age_group_starts) != groups or not all(
            _has_shape(matrix, groups, groups) for matrix in squares
        ):
            raise ValueError("its tables do not fit its age_groups")
        if len(self.age_edges) != len(self.age_shares) + 1:
            raise ValueError("age_shares does not fit age_edges")
        return self


class _Counts(Shape):
    people: Annotated[int, Field(ge=1, le=limits.PEOPLE)]
    tiles: NonNegativeInt
    households: NonNegativeInt
    unplaced: NonNegativeInt
    edges: NonNegativeInt


class _Config(Shape):
    name: str | None
    credit: str | None


class _Manifest(Shape):
    seed: Annotated[int, Field(ge=0, le=limits.SEED)]
    config: _Config
    versions: dict[str, str]
    backend: str
    backend_reason: str
    counts: _Counts
    warnings: list[str]
    model: _Model
    inputs: dict[str, _Taken] = Field(default_factory=dict)
    layers: list[str] = Field(default_factory=lambda: list(FORMAT_1_LAYERS))


def check_manifest(manifest: dict[str, Any], path: Path) -> None:
    check_shape(manifest, _Manifest, path)
    counts = manifest["counts"]
    by_layer = [counts.get(f"{name}_edges") for name in manifest.get("layers", FORMAT_1_LAYERS)]
    if (
        not all(type(own) is int and own >= 0 for own in by_layer)
        or sum(by_layer) != counts["edges"]
    ):
        raise damaged(path, "the counts of its layers do not add up to counts.edges")


def check_arrays(record: Record, edges_by_layer: dict[str, int], path: Path) -> None:
    counts, columns = record.manifest["counts"], record.columns
    found = {f"{name}_edges": count for name, count in edges_by_layer.items()}
    found["households"] = int(columns["household"].max()) + 1
    found["unplaced"] = int(np.count_nonzero(columns["role"].codes == UNPLACED))
    for name, count in found.items():
        if counts.get(name) != count:
            raise damaged(path, f"counts.{name} is {counts.get(name)}, but the files hold {count}")
    if [name for name in record.layers if name in edges_by_layer] != list(edges_by_layer):
        raise damaged(path, "its layers are not those of the edges")
    if columns["age_group"].max() >= len(record.manifest["model"]["age_groups"]):
        raise damaged(path, "model.age_groups lacks groups that people are in")
