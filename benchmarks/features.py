"""What each addition to the paper's model costs, and how that grows."""

from functools import cache, partial

import pandas as pd

import usn_gpu
from benchmarks import contenders
from benchmarks.contenders import entrant
from benchmarks.measure import Made, compare, data_file, in_turns, per_edge, verdict

ITALY = {"country": "ITA"}
LAYERS = {"schools": ITALY, "work": ITALY}
_OWN_PEOPLE = 3_000_000


def _added(label: str, overrides: dict, rounds: int) -> tuple[float, float]:
    """On Florence, the time and the time per edge, as multiples of the plain model's."""
    entrants = {
        f"Florence, {label}": entrant("florence", overrides),
        f"Rome, {label}": entrant("rome", overrides),
        "Florence, plain": entrant("florence", {}),
    }
    timings, peaks = compare(entrants, rounds)
    per_edge(timings, peaks)
    added, _, plain = timings.values()
    return added.seconds / plain.seconds, plain.rate / added.rate


def country(rounds: int) -> None:
    """A country's households against the paper's."""
    overrides = {"ages": ITALY, "households": ITALY}
    verdict("Country / paper, time", _added("country", overrides, rounds)[0], at_most=1.5)


def layers(rounds: int) -> None:
    """Four layers against two, and against Covasim's hybrid population."""
    verdict("Four / two, time per edge", _added("four layers", LAYERS, rounds)[1], at_most=1.5)
    four = entrant("florence", LAYERS)
    hybrid = partial(contenders.covasim_hybrid, len(four(0).graph))
    ours, theirs = in_turns({"ours": four, "Covasim": hybrid}, min(rounds, 3)).values()
    print(f"  Covasim: {theirs.edges:,} edges in {theirs.seconds:.1f} s; ours {ours.seconds:.2f} s")
    verdict("Covasim / ours, time", theirs.seconds / ours.seconds, at_least=10)


def cohesion(rounds: int) -> None:
    """Cohesion 0.85 against the plain model."""
    overrides = {"friendship.cohesion": 0.85}
    verdict("Cohesion / plain, time", _added("cohesion", overrides, rounds)[0], at_most=4)
    network = entrant("florence", overrides)(1).graph
    found = usn_gpu.analyze(network, "friendship", figures=["transitivity"])["transitivity"]
    print(f"  Transitivity of Florence's friendships: {found:.3f}")


def balance(rounds: int) -> None:
    """Balance 1 against the plain model, and at 100 m."""
    overrides = {"friendship.balance": 1}
    print(f"  Balance / plain, time: {_added('balance', overrides, rounds)[0]:.2f}")
    if raster := data_file("world/wpop_ahrvalley.tif"):
        fine = {"territory": {"raster": raster, "tile_size": 100}, "friendship.mean_degree": 3}
        made = entrant("florence", overrides | fine)(1)
        report = made.graph.manifest["model"]["balance"]
        print(f"  The Ahr at 100 m: {sum(made.stages.values()):.1f} s of stages, {report}")


@cache
def _residents() -> pd.DataFrame:
    """Rome's people and some of them again, in no order."""
    rome = entrant("rome", {"friendship.mean_degree": 0})(0).graph
    people = rome.people.join(rome.tiles[["lon", "lat"]], on="tile")
    again = people.sample(_OWN_PEOPLE - len(people), random_state=0)
    again["household"] += len(people)
    both = pd.concat([people, again]).sample(frac=1, random_state=0, ignore_index=True)
    return both[["age", "lon", "lat", "household"]]


def _of_own_people(is_new: bool, seed: int) -> Made:
    people = _residents()
    if is_new:  # so that it is read, checked and put on tiles again
        people.loc[0, "age"] = 20 + seed % 60
    friendship = {"mean_degree": contenders.MEAN_DEGREE, "contacts": "italy"}
    network = usn_gpu.generate({"people": people, "friendship": friendship}, seed=seed)
    return Made(network.manifest["counts"]["edges"], network.manifest["timings"], network)


def own_people(rounds: int) -> None:
    """A frame of three million people, with longitudes and households, against Rome."""
    entrants = {
        "A new frame": partial(_of_own_people, True),
        "The same frame again": partial(_of_own_people, False),
        "Rome": entrant("rome", {}),
    }
    timings = in_turns(entrants, min(rounds, 5))
    rome = timings.pop("Rome").seconds
    for name, timing in timings.items():
        verdict(f"{name} ({timing.seconds:.2f} s) / Rome, time", timing.seconds / rome, at_most=2)
