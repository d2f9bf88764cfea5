"""The work of a sweep, wherever it is done. A Job carries its inputs, so no file is needed."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from usn_gpu.analysis.figures import COMMUNITY_FIGURES, compute
from usn_gpu.analysis.measures import Curve, Measures, Method, largest_sizes
from usn_gpu.backend import Choice, Work, Workload, host, on_best_backend, with_room_on_card
from usn_gpu.config.disease import Disease
from usn_gpu.errors import BackendError, DeviceFullError, InputError, spell_error
from usn_gpu.network import Network
from usn_gpu.outbreaks import run_requests
from usn_gpu.outbreaks.calibration import calibrated
from usn_gpu.outbreaks.checks import NetworkFacts
from usn_gpu.outbreaks.engine import Request
from usn_gpu.outbreaks.reading import check_after_changes
from usn_gpu.outbreaks.result import Outbreak
from usn_gpu.outbreaks.town import Town
from usn_gpu.support.arithmetic import ratio
from usn_gpu.support.types import Settings
from usn_gpu.sweeps import records
from usn_gpu.sweeps.bases import Base
from usn_gpu.sweeps.records import RunRecord
from usn_gpu.sweeps.steps import NO_STEPS, Steps

Result = TypeVar("Result")


class Placement(NamedTuple):
    """The backend and the threads with which one run is to take place."""

    backend: str
    threads: int
    reason: str | None = None  # for the CPU, if the sweep chose it and the user did not
    edges: float = math.inf  # of all the runs that would gain from starting CUDA


class Outcome(NamedTuple):
    records: dict[str, RunRecord]  # by point
    network: Network | None = None  # if it is to be kept


class Ran(NamedTuple):
    """One outbreak of a run."""

    record: RunRecord  # what is stored of it
    outbreak: Outbreak | None = None  # for the user's `measure`


def failure(points: Sequence[str], error: BaseException) -> Outcome:
    return Outcome({point: {"error": spell_error(error)} for point in points})


def _is_on_card(network: Network) -> bool:
    return network.manifest["backend"] == "gpu"


def _distributions(measures: Measures, figures: Sequence[str]) -> dict[str, records.Curve]:
    """Compute the distributions that cost next to nothing beside these figures."""
    curves = {"degrees": Curve(np.arange(len(measures.degree_counts)), measures.degree_counts)}
    record = measures.record
    if record.has_ages and len((groups := record.age_groups()).starts) > 1:
        starts = groups.starts
        group = measures.graph.xp.asarray(groups.of_person)
        ends, people = (measures.sums(group, len(starts), by) for by in (measures.degrees, None))
        curves["degree_by_age"] = Curve(np.array(starts), ratio(ends, people))
    if "mean_edge_length" in figures and record.territory:
        curves["edge_lengths"] = measures.by_length(measures.edges_by_offset)
    if {"components", "giant_percent"}.intersection(figures):
        curves["component_sizes"] = largest_sizes(measures.components)
    if set(COMMUNITY_FIGURES).intersection(figures):
        curves["community_sizes"] = largest_sizes(measures.communities)
    return {
        name: {"x": x[~np.isnan(y)].tolist(), "y": y[~np.isnan(y)].tolist()}
        for name, (x, y) in curves.items()
    }


@dataclass(frozen=True, eq=False)
class Job:
    """What the grid points of one network share. They differ in their diseases alone."""

    network_id: str
    base: Base
    diseases: Mapping[str, Disease | None]  # by point
    layer: str = "all"
    figures: Sequence[str] = ()
    refine: bool = False
    communities_on_host: bool = True
    keep_network: bool = False
    steps: Steps = NO_STEPS
    arguments: Settings = field(default_factory=dict)  # of `prepare`
    reserved: Sequence[str] = ()  # the names of columns that `measure` may not return
    # Over a fit's draws, a seed is the number of a draw, which has a network and a run of its own.
    network_seeds: Sequence[int] = ()
    draws: Mapping[str, Sequence[Request]] | None = None  # by point

    @property
    def edges(self) -> float:
        return max(self.base.edges, 1)

    @property
    def is_analysed(self) -> bool:
        return bool(self.figures) or not all(self.diseases.values())

    def _on_backend(self, do: Callable[[Choice], Result], kind: Work, where: Placement) -> Result:
        if where.reason:
            return do(Choice(host(where.threads), where.reason))
        return on_best_backend(do, where.backend, where.threads, Workload(kind, where.edges))

    def _generate(self, seed: int, where: Placement) -> Network:
        draw = partial(self.base.network, seed, where.threads)
        return self._on_backend(draw, "generation", where)

    def _check(self, disease: Disease, town: Town) -> None:
        """Do the checks that had to wait for `prepare`."""
        if self.steps.prepare:
            before = self.base.facts.before_changes()
            check_after_changes(disease, before, NetworkFacts.of(town.record))

    def _analyse(self, network: Network, threads: int, choice: Choice) -> RunRecord:
        method = Method(
            network.seed, refine=self.refine, communities_on_host=self.communities_on_host
        )
        measures = Measures(network.record, self.layer, choice.backend, threads, method)
        record: RunRecord = {
            "columns": dict(compute(measures, self.figures)),
            "distributions": _distributions(measures, self.figures),
            "backend": choice.backend.name,
            "backend_reason": choice.reason,
        }
        if measures.with_communities:
            record["community_method"] = measures.community_method
        return record

    def request(self, point: str, seed: int) -> Request | None:
        if self.draws:
            return self.draws[point][seed]
        return Request(disease, seed) if (disease := self.diseases[point]) else None

    def run_together(
        self, town: Town, requests: Mapping[str, Request], choice: Choice
    ) -> list[Ran]:
        """Run the outbreaks of some points, and return what is stored of each."""
        listed = list(requests.values())
        for disease, _ in listed:
            self._check(disease, town)
        if self.draws:  # those whose grid point sets `r0` have it still
            listed = [Request(calibrated(town, disease, 1), seed) for disease, seed in listed]
        outbreaks = run_requests(town, listed, self.steps.sees_outbreak, choice)
        return [Ran({"columns": dict(each), "outbreak": each.curves()}, each) for each in outbreaks]

    def _outbreaks(
        self, network: Network, requests: Mapping[str, Request], where: Placement
    ) -> dict[str, Ran]:
        """Run the points' outbreaks together; or if that fails, each on its own."""
        if not requests:
            return {}
        if not _is_on_card(network):  # they run where the edges are
            where = Placement("cpu", where.threads, network.manifest["backend_reason"])
        try:
            run = partial(self.run_together, Town(network.record), requests)
            return dict(zip(requests, self._on_backend(run, "outbreak", where), strict=True))
        except Exception as error:
            is_of_input = isinstance(error, InputError) and not isinstance(error, BackendError)
            if _is_on_card(network) and not is_of_input:
                raise
            if len(requests) == 1:
                return dict.fromkeys(requests, Ran({"error": spell_error(error)}))
        alone = (self._outbreaks(network, {point: x}, where) for point, x in requests.items())
        return {point: record for each in alone for point, record in each.items()}

    def _rows(
        self, network: Network, seed: int, points: Sequence[str], where: Placement
    ) -> Outcome:
        backend, reason = network.manifest["backend"], network.manifest["backend_reason"]
        shared: RunRecord = {"columns": {}, "backend": backend}
        if self.is_analysed:
            analyse = partial(self._analyse, network, where.threads)
            shared = self._on_backend(analyse, "analysis", where)
        if shared["backend"] != backend:
            reason += f"; analysed on the {shared['backend'].upper()}: {shared['backend_reason']}"
            backend += f"+{shared['backend']}"
        shared |= {"error": None, "backend": backend, "backend_reason": reason}
        shared["warnings"] = network.manifest["warnings"]
        requests = {point: request for point in points if (request := self.request(point, seed))}
        outbreaks = self._outbreaks(network, requests, where)
        steps = self.steps
        measure = partial(self.steps.own_columns, network, self.reserved)
        for_all = {} if steps.sees_outbreak else measure(None)

        def row(ran: Ran) -> RunRecord:
            if ran.record.get("error"):
                return ran.record
            try:
                measured = measure(ran.outbreak) if steps.sees_outbreak else for_all
            except InputError as error:
                return {"error": str(error)}
            columns = {**shared["columns"], **ran.record.get("columns", {}), **measured}
            return shared | ran.record | {"columns": columns}

        by_point = {point: row(outbreaks.get(point, Ran({}))) for point in points}
        if not self.keep_network:
            return Outcome(by_point)
        # The card may have failed by the time that the network is saved.
        network.record = replace(network.record, layers=network.record.host_layers())
        return Outcome(by_point, network)

    def _attempt(self, seed: int, points: Sequence[str], where: Placement) -> Outcome:
        network = self._generate(self.network_seeds[seed] if self.draws else seed, where)
        try:
            return self._rows(self.steps.prepared(network, self.arguments), seed, points, where)
        except Exception as error:
            if where.backend != "auto" or not _is_on_card(network):
                raise
            # After a lasting fault its edges cannot be fetched, so it is made again.
            where = where._replace(reason=f"the run failed on the GPU ({spell_error(error):.200})")
        del network
        return self._attempt(seed, points, where)

    def run(self, seed: int, points: Sequence[str], where: Placement) -> Outcome:
        """Make the rows of one network. Only a fault of a GPU that was insisted on is raised."""
        start = time.perf_counter()
        attempt = partial(self._attempt, seed, points, where)
        try:
            outcome = with_room_on_card(attempt) if where.backend == "gpu" else attempt()
        except Exception as error:
            if isinstance(error, BackendError) and not isinstance(error, DeviceFullError):
                raise
            return failure(points, error)
        for record in outcome.records.values():
            if record["error"] is None:
                record["seconds"] = round((time.perf_counter() - start) / len(points), 3)
        return outcome


class Calibration(Job):
    """A job whose columns are the chances of transmission that give each point its `r0`."""

    def _rows(
        self, network: Network, seed: int, points: Sequence[str], where: Placement
    ) -> Outcome:
        town = Town(replace(network.record, layers=network.record.host_layers()))

        def calibrate(disease: Disease) -> RunRecord:
            try:
                self._check(disease, town)
                chances = calibrated(town, disease, where.threads).transmission
                return {"error": None, "columns": dict(chances or {})}
            except InputError as error:
                return {"error": str(error)}

        diseases = {point: disease for point in points if (disease := self.diseases[point])}
        return Outcome({point: calibrate(disease) for point, disease in diseases.items()})


class Task(NamedTuple):
    """One network, and the rows that are wanted of it."""

    job: Job
    seed: int
    points: tuple[str, ...]

    def run(self, where: Placement) -> Outcome:
        return self.job.run(self.seed, self.points, where)


class Ended(NamedTuple):
    task: Task
    outcome: Outcome
