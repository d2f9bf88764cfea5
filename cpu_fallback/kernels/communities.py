"""The steps of Louvain's method, on a graph (starts, arcs, weights) without loops.

`volume` is each node's weighted degree, its inner edges included.
"""

import numpy as np

from usn_gpu.compute.jit import at, compiled, helper, prefetch


@helper
def _weigh(graph: tuple, node: int, label: np.ndarray, room: tuple, count: int) -> int:
    """Add a node's arcs to `pull` by label, listing new labels in `met` from `count` on."""
    (starts, arcs, weights), (pull, met) = graph, room
    for arc in range(at(starts[at(node)]), at(starts[at(node + 1)])):
        prefetch(label, arcs[arc + at(32)])
        own = label[at(arcs[arc])]
        met[at(count)] = own
        count += pull[at(own)] == 0
        pull[at(own)] += weights[arc] if len(weights) else 1
    return count


@compiled
def move_nodes(
    graph: tuple, volume: np.ndarray, edges: float, label: np.ndarray, held: np.ndarray, room: tuple
) -> bool:
    """Move each node in turn to the first community of greatest gain. `held` has their volumes."""
    (pull, met), moved = room, False
    for node in range(len(volume)):
        count, home, own = _weigh(graph, node, label, room, np.int64(0)), label[node], volume[node]
        staying, left, best, most = pull[at(home)], held[at(home)] - own, home, 0.0
        for index in range(count):
            other = met[index]
            gain = (pull[at(other)] - staying) / edges
            gain += (left - held[at(other)]) * own / (2 * edges * edges)
            if gain > most and other != home:
                best, most = other, gain
            pull[at(other)] = 0
        if best != home:
            held[at(home)] -= own
            held[at(best)] += own
            label[node], moved = best, True
    return moved


@compiled
def contract(
    graph: tuple, label: np.ndarray, members: np.ndarray, coarse: tuple, room: tuple
) -> None:
    """Write the graph of communities. `members` lists the nodes by label, which count from 0."""
    (starts, arcs, weights), (pull, met) = coarse, room
    count = filled = 0
    for index in range(len(members)):
        count, own = _weigh(graph, members[index], label, room, count), label[at(members[index])]
        if index + 1 < len(members) and label[at(members[index + 1])] == own:
            continue
        for other in met[:count]:
            arcs[at(filled)], weights[at(filled)] = other, pull[at(other)]
            filled += other != own
            pull[at(other)] = 0
        starts[at(own + 1)], count = filled, 0
