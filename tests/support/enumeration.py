"""The law of an outbreak on a tiny graph, day by day. It shares no code with the engine."""

import itertools
import math
from collections import Counter

import numpy as np

import usn_gpu


def exact_law(people, ties, chance_on, latent, infectious, gives, takes, last_day):
    """The chance of each outcome: everyone's (day, infector), or None. Person 0 is the index case.

    `ties` are (u, v, layer), and `chance_on(layer, day)` gives a tie's chance of transmission.
    """
    arcs = [(a, b, layer) for u, v, layer in ties for a, b in ((u, v), (v, u))]
    law = Counter()
    for periods in itertools.product(itertools.product(latent, infectious), repeat=people):
        weight = math.prod(latent[wait] * infectious[length] for wait, length in periods)
        states = {((0, -1), *[None] * (people - 1)): weight}
        for day in range(1, last_day + 1):
            following = Counter()
            for state, mass in states.items():
                hazards = [{} for _ in state]
                for source, target, layer in arcs:
                    wait, length = periods[source]
                    is_due = state[source] and 1 <= day - state[source][0] - wait <= length
                    if is_due and not state[target] and chance_on(layer, day):
                        hazard = -math.log1p(-chance_on(layer, day))
                        hazards[target][source] = hazard * gives[source] * takes[target]
                fates = []
                for now, rivals in zip(state, hazards, strict=True):
                    total = sum(rivals.values())
                    hits = [
                        ((day, by), -math.expm1(-total) * part / total)
                        for by, part in rivals.items()
                    ]
                    fates.append([(now, math.exp(-total)), *hits])
                for fate in itertools.product(*fates):
                    outcomes, chances = zip(*fate, strict=True)
                    following[outcomes] += mass * math.prod(chances)
            states = following
        law.update(states)
    return law


def copies_of(people, ties, copies):
    """A network of many separate copies of a tiny graph, with the layers that its ties name."""
    import pandas as pd

    rows = pd.DataFrame({"age": np.full(people * copies, 30), "row": 0, "col": 0})
    record = usn_gpu.generate(
        {"people": rows, "friendship": {"mean_degree": 0}}, seed=1, backend="cpu"
    ).record
    layers, shift = {}, people * np.arange(copies)[:, None]
    for name in dict.fromkeys(layer for _, _, layer in ties):
        ends = np.array([(u, v) for u, v, layer in sorted(ties) if layer == name]).T
        layers[name] = tuple((shift + end).ravel().astype(np.int32) for end in ends)
    return usn_gpu.Network(record.manifest, record.territory, record.columns, layers)
