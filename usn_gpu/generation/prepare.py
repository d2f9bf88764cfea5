"""Turning a configuration as it was written into a Blueprint."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from usn_gpu.config import Draft
from usn_gpu.config.files import Saved, is_file
from usn_gpu.errors import Faults, InputError, some, warn
from usn_gpu.generation import layers
from usn_gpu.generation.caches import PROCESS
from usn_gpu.generation.layers.groups import column_named
from usn_gpu.generation.listed_ties import listed_ties
from usn_gpu.generation.population import possible_columns
from usn_gpu.inputs.load import load_blueprint
from usn_gpu.inputs.provenance.reader import Reader
from usn_gpu.record.stored_inputs import read_readings
from usn_gpu.record.values import no_such_column
from usn_gpu.scenario import Blueprint
from usn_gpu.scenario.reading import Reading
from usn_gpu.support.manifests import STORED_INPUTS
from usn_gpu.support.types import Unchecked


def _stored_readings(saved: Saved | None) -> dict[str, Reading]:
    if not (saved and saved.has_inputs):
        return {}
    path, written = saved.folder / STORED_INPUTS, saved.manifest["files"][STORED_INPUTS]
    status = path.stat() if is_file(path) else None
    stamp = path, status and (status.st_ino, status.st_ctime_ns)
    return PROCESS.stored_inputs.get(stamp, partial(read_readings, path, written))


def _check_columns(blueprint: Blueprint, label: str) -> None:
    faults = [
        f"{layer.key}.{key}: {no_such_column(name, known)}"
        for layer in layers.further_layers(blueprint.config)
        for name, key in layer.kind.needed_columns().items()
        if column_named(name, known := possible_columns(blueprint)) is None
    ]
    if faults:
        raise Faults(label, faults)


def _warn_of_changed_layers(saved: Saved, label: str) -> None:
    changes = saved.manifest.get("changes", ())
    if layers := [change["layer"] for change in changes if "layer" in change]:
        warn(
            f"{label} is drawn anew from its configuration, without its changes to the layer "
            f"{some(layers)}. To use it as it is, open it with `usn_gpu.load`."
        )


def prepare(
    draft: Draft,
    overrides: Mapping[str, Unchecked] | None = None,
    overrides_folder: Path | None = None,
) -> Blueprint:
    """Validate it and read its inputs. Unchanged files are parsed once in a process."""
    if draft.saved and "model" not in draft.saved.manifest:
        raise InputError(
            f"{draft.label} holds a graph that was given, so there is no configuration to generate "
            "from. Open it with `usn_gpu.load`."
        )
    config = draft.resolve(layers.LayeredConfig, overrides, overrides_folder)
    reader = Reader(PROCESS.inputs, config.saved, _stored_readings(config.saved))
    blueprint = load_blueprint(config, draft.label, reader)
    _check_columns(blueprint, draft.label)
    try:
        listed_ties(blueprint)
    except InputError as error:
        raise Faults(draft.label, [str(error)]) from None
    if draft.saved:
        _warn_of_changed_layers(draft.saved, draft.label)
    return blueprint
