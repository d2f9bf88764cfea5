"""Everything that fixes the probability of each pair, arranged for bounds on whole cells."""

from typing import NamedTuple

from usn_gpu.model.people import People
from usn_gpu.sampler.cells import CellTree
from usn_gpu.sampler.loops.cells import CellModel


class PairModel(NamedTuple):
    people: People
    tree: CellTree
    cells: CellModel
