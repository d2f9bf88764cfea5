"""One run of a sweep, wherever it is done. A Job carries its inputs, so no file is needed."""

import math
import pickle
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from usn_gpu._version import __version__
from usn_gpu.analysis.figures import COMMUNITY_FIGURES, FIGURES, TAIL_FIGURES, compute
from usn_gpu.analysis.measures import PATH_ERROR, Measures, largest_sizes, ratio
from usn_gpu.backend import select_analyser, select_backend
from usn_gpu.compute.protocols import Backend
from usn_gpu.errors import InputError, UsnError
from usn_gpu.generation.memory import check_device_memory, check_host_memory, peak_bytes
from usn_gpu.generation.population import Populations
from usn_gpu.generation.stages import Run
from usn_gpu.network import Network
from usn_gpu.scenario import Scenario
from usn_gpu.sweeps.measure import Measure
from usn_gpu.sweeps.records import RunRecord

OWN_COLUMNS = ("seed", "backend", "network", "error")
POPULATIONS = Populations()


@dataclass(frozen=True, eq=False)
class Job:
    """What the runs of one grid point share."""

    point: str
    scenario: Scenario
    layer: str
    figures: list[str]
    backend: str
    keys: Sequence[str] = ()
    keep_network: bool = False
    refine: bool = False
    measure: Measure | None = None


class Outcome(NamedTuple):
    record: RunRecord
    network: Network | None = None  # if it is to be kept


def _distributions(measures: Measures, figures: list[str]) -> dict[str, dict[str, list]]:
    """Those that cost next to nothing beside these figures, as x and y."""
    record = measures.record
    group, starts = record.array("age_group"), record.manifest["model"]["age_group_starts"]
    by_age = ratio(
        np.bincount(group, measures.degree, len(starts)), np.bincount(group, minlength=len(starts))
    )
    found = {"degrees": (np.arange(len(measures.degree_counts)), measures.degree_counts)}
    if len(starts) > 1:
        found["degree_by_age"] = (np.array(starts), by_age)
    if "mean_edge_length" in figures:
        found["edge_lengths"] = measures.by_length(measures.edges_by_offset)
    if {"components", "giant_percent"}.intersection(figures):
        found["component_sizes"] = largest_sizes(measures.component)
    if set(COMMUNITY_FIGURES).intersection(figures):
        found["community_sizes"] = largest_sizes(measures.community)
    return {
        name: {"x": x[~np.isnan(y)].tolist(), "y": y[~np.isnan(y)].tolist()}
        for name, (x, y) in found.items()
    }


def _extra_columns(job: Job, network: Network) -> dict[str, Any]:
    returned = job.measure(network) if job.measure else {}
    if not isinstance(returned, Mapping):
        raise InputError(f"measure must return a dict of columns, not a {type(returned).__name__}.")
    columns = {}
    for name, value in returned.items():
        value = (
            value.item()
            if isinstance(value, np.generic | np.ndarray) and value.size == 1
            else value
        )
        if not isinstance(name, str) or name in (*OWN_COLUMNS, *job.figures, *job.keys):
            raise InputError(f"measure returned the column {name!r}, which is taken. Rename it.")
        if not isinstance(value, int | float | str | None):
            raise InputError(
                f"measure's column '{name}' is a {type(value).__name__}. Return a number or text."
            )
        columns[name] = None if isinstance(value, float) and math.isnan(value) else value
    return columns


def _measure(
    job: Job, network: Network, backend: Backend, threads: int
) -> tuple[Measures, dict[str, Any]]:
    """All but the tail's fit, which is the host's work alone and must not hold up a device."""
    settings = threads, network.seed, PATH_ERROR, job.refine
    measures = Measures(network.record, job.layer, backend, *settings)
    names = [name for name in job.figures if not (backend.has_device and name in TAIL_FIGURES)]
    found = {
        "columns": compute(measures, names),
        "distributions": _distributions(measures, job.figures),
    }
    if set(COMMUNITY_FIGURES).intersection(names):
        found["community_method"] = measures.community_method  # type: ignore[assignment]
    del measures.graph  # its memory is the next run's
    return measures, found


def _run(job: Job, seed: int, threads: int) -> Outcome:
    start, scenario = time.perf_counter(), job.scenario
    generator, reason = select_backend(job.backend, threads)
    check_host_memory(scenario, peak_bytes(scenario))
    # Outside the device's lock, so that it overlaps other runs' work there.
    run = Run(scenario, seed, POPULATIONS.get(scenario, seed, threads), generator, reason, threads)
    with generator.exclusive():
        check_device_memory(scenario, generator)
        network = run.draw()
        del run
        size = len(network), network.record.edge_count(job.layer)
        analyser, why = select_analyser(job.backend, threads, *size)
        if analyser.has_device:
            measures, found = _measure(job, network, analyser, threads)
    if not analyser.has_device:
        measures, found = _measure(job, network, analyser, threads)
    known = found["columns"]
    figures = {
        name: known[name] if name in known else FIGURES[name].compute(measures)
        for name in job.figures
    }
    del measures
    split = analyser.name != generator.name
    record = found | {
        "error": None,
        "columns": figures | _extra_columns(job, network),
        "backend": f"{generator.name}+{analyser.name}" if split else generator.name,
        "backend_reason": f"{reason}; analysed on the CPU: {why}" if split else reason,
        "warnings": network.manifest["warnings"],
        "seconds": round(time.perf_counter() - start, 3),
    }
    return Outcome(record, network if job.keep_network else None)


def failure(error: BaseException) -> Outcome:
    reason = str(error) if isinstance(error, UsnError) else f"{type(error).__name__}: {error}"
    return Outcome({"error": reason})


def run(job: Job, seed: int, threads: int) -> Outcome:
    try:
        return _run(job, seed, threads)
    except (Exception, SystemExit) as error:  # whatever the user's function raises, the rest go on
        return failure(error)


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Job:
    """The same object for every seed, so that its geometry is worked out once."""
    return pickle.loads(packed)


def run_packed(version: str, packed: bytes, seed: int, threads: int) -> Outcome:
    if version != __version__:
        raise InputError(
            f"A worker has usn-gpu {__version__}, not {version}. Install the same on all."
        )
    return run(_unpack(packed), seed, threads)
