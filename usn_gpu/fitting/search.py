"""The waves of a fit. Each runs outbreaks where the one before found the data likely."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from usn_gpu.compute.chunks import spans
from usn_gpu.config.disease import Disease
from usn_gpu.errors import InputError, collecting_warnings
from usn_gpu.fitting.method import Emulator, Polynomial
from usn_gpu.fitting.problem import Problem
from usn_gpu.fitting.summaries import Summaries
from usn_gpu.fitting.trials import Trials
from usn_gpu.model.streams import generator, named_stream
from usn_gpu.outbreaks import hazards
from usn_gpu.outbreaks.calibration import unscaled_chances, what_decides
from usn_gpu.outbreaks.engine import BATCH
from usn_gpu.support import limits
from usn_gpu.support.progress import Progress
from usn_gpu.sweeps import folder as files
from usn_gpu.sweeps.draws import Draw, FitManifest, FitResult
from usn_gpu.sweeps.engine import Engine
from usn_gpu.sweeps.jobs import Calibration, Job, Task
from usn_gpu.sweeps.ranges import sobol
from usn_gpu.sweeps.records import RunRecord

_WAVES, _FEWEST_NETWORKS, _MOST_BLOCKS = 5, 8, 12
_NEAREST_AT_FIRST = 0.3  # of the first wave, to which the first emulator is fitted
_POWER = 0.3  # of the likelihood in a wave, which so covers more than the posterior
_FEWEST_DRAWS, _MOST_DRAWS, _SAMPLES = 20, 100, 2000
_DAYS_OF_FORECAST = 56  # at least
_STREAM = named_stream("fit")


class _Runs(NamedTuple):
    """Finished runs, each with the shares of the ranges at which it was made."""

    points: np.ndarray
    draws: list[Draw]

    def __add__(self, other: "_Runs") -> "_Runs":  # type: ignore[override]
        return _Runs(np.vstack([self.points, other.points]), self.draws + other.draws)


class Search:
    def __init__(
        self,
        folder: Path,
        problem: Problem,
        manifest: FitManifest,
        engine: Engine,
        progress: Progress,
    ) -> None:
        self._folder, self._problem, self._engine = folder, problem, engine
        self._seed, self._progress = manifest["seed"], progress
        self.data = Summaries(manifest["series"], problem.through, _MOST_BLOCKS)
        self._draws = int(np.clip(problem.file.runs // 15, _FEWEST_DRAWS, _MOST_DRAWS))
        per_wave = (problem.file.runs - self._draws) // _WAVES
        self._per_wave = max(per_wave, 10 * (len(problem.ranges) + 1))
        networks = max(math.ceil(self._per_wave / BATCH), _FEWEST_NETWORKS)
        self._networks = generator(self._seed, _STREAM).randint(2**31, size=networks).tolist()
        self._done = 0
        self._backends = set[str]()
        self._errors = list[str]()

    def _records(
        self, stage: str, tasks: Sequence[Task], asked: dict[str, str]
    ) -> dict[str, RunRecord]:
        """Return each point's record, running what is not stored. `asked` spells each point."""
        records: dict[str, RunRecord] = {}
        waiting = {}

        def note(batch: dict[str, RunRecord]) -> None:
            records.update(batch)
            self._done += len(batch)
            self._progress("Runs", min(self._done / (_WAVES * self._per_wave + self._draws), 1))

        for number, task in enumerate(tasks):
            stored = files.read_run(self._folder, stage, number)
            if stored and stored.get("columns") == {point: asked[point] for point in task.points}:
                note(stored["batch"])
            else:
                waiting[task.points] = number
        with closing(self._engine.run([tasks[number] for number in waiting.values()])) as ended:
            for task, outcome in ended:
                first = next((x for x in outcome.records.values() if not x["error"]), None)
                if first is not None:  # a batch that failed as a whole is tried again next time
                    batch: RunRecord = {
                        "error": None,
                        "batch": outcome.records,
                        "backend": "",
                        "backend_reason": "",
                    }
                    batch["columns"] = {point: asked[point] for point in task.points}
                    files.write_run(self._folder, stage, waiting[task.points], batch)
                note(outcome.records)
        return records

    def _tabulate_scales(self) -> None:
        """Calibrate `r0` at some points, so that a polynomial can stand in for it at all others."""
        problem = self._problem
        keys = len(self._problem.ranges)

        def disease_at(point: np.ndarray) -> Disease:
            return problem.trial(problem.values_at(point), 1).disease

        ends = 0.5 + np.eye(keys)[:, None] * [[-0.5], [0.5]]
        differing = [len({what_decides(disease_at(end)) for end in both}) > 1 for both in ends]
        self._scaled_keys = np.flatnonzero(differing)
        count = len(self._scaled_keys)
        design = np.full((min(3 * (count + 1) * (count + 2) // 2, 96) if count else 1, keys), 0.5)
        if count:
            design[:, self._scaled_keys] = sobol(len(design), count, 0).round(
                1 if count == 1 else 3
            )
            design[:2, self._scaled_keys] = [[0], [1]]
        diseases = {str(index): disease_at(point) for index, point in enumerate(design)}
        job = Calibration("", problem.base, diseases)
        tasks = [
            Task(job, 0, tuple(diseases)[some]) for some in spans(len(design), -(-len(design) // 2))
        ]
        records = self._records(
            "r0", tasks, {name: what_decides(x) for name, x in diseases.items()}
        )
        scales = []
        for point, (name, disease) in zip(design, diseases.items(), strict=True):
            if error := records[name]["error"]:
                raise InputError(f"At {json.dumps(problem.values_at(point))}: {error}")
            usual = self._hazards(disease)
            weakest = np.where(usual > 0, usual, np.inf).argmin().item()  # its chance is far from 1
            chance = float(records[name]["columns"][problem.facts.layers[weakest]] or 0)
            scales.append(math.log(-math.log1p(-min(chance, 1 - 1e-9)) / usual[weakest]))
        self._scale = Polynomial(self._logarithms(design), np.array(scales), 2)
        self._done = 0

    def _hazards(self, disease: Disease) -> np.ndarray:
        given = disease.model_copy(update={"transmission": unscaled_chances(disease)})
        return hazards.usual_hazards(given, self._problem.facts.layers)

    def _logarithms(self, points: np.ndarray) -> np.ndarray:
        """Return the keys that the scale depends on. It is nearly a power of those above 0."""
        ranges = list(self._problem.ranges.values())
        columns = [points[:, :0]]
        for key in self._scaled_keys:
            numbers = ranges[key].number(points[:, key : key + 1])
            numbers = numbers if ranges[key].kind == "number" else numbers.round()
            columns.append(np.log(numbers) if ranges[key].low > 0 else numbers)
        return np.hstack(columns)

    def _transmission(self, disease: Disease, point: np.ndarray) -> dict[str, float] | None:
        if disease.r0 is None:
            return None
        scale = math.exp(self._scale(self._logarithms(point[None]))[0])
        chances = -np.expm1(-scale * self._hazards(disease))
        return {
            x: float(f"{p:.4g}") for x, p in zip(self._problem.facts.layers, chances, strict=True)
        }

    def _run(
        self, stage: str, points: np.ndarray, seeds: Sequence[tuple[int, int]], last_day: int
    ) -> _Runs:
        """Run an outbreak at each point, with its network's seed and its own."""
        draws: dict[str, Draw] = {}
        diseases = {}
        observations = {}
        by_network = defaultdict(list)
        for index, (point, (network_seed, seed)) in enumerate(zip(points, seeds, strict=True)):
            name, values = str(index), self._problem.values_at(point)
            try:
                disease, observations[name] = self._problem.trial(values, last_day)
            except InputError as error:  # the keys may each be right, and not together
                self._errors.append(str(error))
                continue
            chances = self._transmission(disease, point)
            diseases[name] = disease.model_copy(
                update={"transmission": chances or disease.transmission}
            )
            draws[name] = Draw(
                values=values,
                transmission=chances,
                network_seed=network_seed,
                seed=seed,
                figures={},
                curves={},
            )
            by_network[network_seed].append(name)
        luck = {name: draw["seed"] for name, draw in draws.items()}
        job: Job = Trials(
            "",
            self._problem.base,
            diseases,
            seeds=luck,
            observations=observations,
            last_day=last_day,
        )
        tasks = [
            Task(job, seed, tuple(names[some]))
            for seed, names in by_network.items()
            for some in spans(len(names), BATCH)
        ]
        records = self._records(stage, tasks, {name: json.dumps(x) for name, x in draws.items()})
        for name in list(draws):
            if fault := (record := records[name])["error"]:
                self._errors.append(fault)
                del draws[name]
                continue
            draws[name]["curves"] = record["curves"]
            draws[name]["figures"] = {"attack_rate": float(record["columns"]["attack_rate"] or 0)}
            self._backends.add(f"{record['backend']} ({record['backend_reason']})")
        if len(draws) < len(points) / 2:
            raise InputError(f"Most runs of the fit failed. The first: {self._errors[0]}")
        return _Runs(points[[*map(int, draws)]], list(draws.values()))

    def _summaries(self, runs: _Runs) -> np.ndarray:
        return self.data.of_runs([draw["curves"] for draw in runs.draws])

    def _wave(self, number: int, points: np.ndarray) -> _Runs:
        luck = generator(self._seed, _STREAM, 1 + number).randint(2**31, size=len(points)).tolist()
        seeds = [(self._networks[k % len(self._networks)], seed) for k, seed in enumerate(luck)]
        return self._run(f"wave{number + 1}", points.round(5), seeds, self._problem.through)

    def _nearest(self, runs: _Runs, count: int, noise: float) -> _Runs:
        order = np.argsort(self.data.distances(self._summaries(runs), noise), kind="stable")[:count]
        return _Runs(runs.points[order], [runs.draws[index] for index in order])

    def run(self) -> FitResult:
        problem = self._problem
        random = generator(self._seed, _STREAM, 100)
        with collecting_warnings():  # reading the disease has given them once
            if problem.disease.r0:
                self._tabulate_scales()
            waves = [self._wave(0, sobol(self._per_wave, len(problem.ranges), self._seed))]
            training = self._nearest(waves[0], round(_NEAREST_AT_FIRST * self._per_wave), noise=1)
            for number in range(1, _WAVES):
                emulator = Emulator(training.points, self._summaries(training), self.data)
                waves.append(self._wave(number, emulator.sample(self._per_wave, _POWER, random)))
                training = waves[-1] + waves[-2] if number > 2 else waves[-1]
            emulator = Emulator(training.points, self._summaries(training), self.data)
            posterior = emulator.sample(_SAMPLES, 1, random)
            noise = emulator.noise(posterior)
            nearest = self._nearest(sum(waves[1:], waves[0]), self._draws, noise)
            seeds = [(draw["network_seed"], draw["seed"]) for draw in nearest.draws]
            last_day = min(
                max(problem.disease.days, problem.through + _DAYS_OF_FORECAST), limits.OUTBREAK_DAYS
            )
            futures = self._run("draws", nearest.points, seeds, last_day).draws
        # A draw's figures are those of the last fitted day, of which the data can speak.
        figures = {draw["seed"]: draw["figures"] for draw in nearest.draws}
        failed = [
            f"{len(self._errors):,} runs failed. The first: {error}" for error in self._errors[:1]
        ]
        return {
            "posterior": posterior.round(4).tolist(),
            "noise": noise,
            "draws": [draw | {"figures": figures[draw["seed"]]} for draw in futures],
            "runs": self._done,
            "warnings": failed,
            "backends": sorted(self._backends),
        }
