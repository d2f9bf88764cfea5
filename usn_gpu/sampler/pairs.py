"""Everything that fixes the probability of each pair, arranged for bounds on whole cells."""

from dataclasses import dataclass

import numpy as np

from usn_gpu.model.people import People
from usn_gpu.sampler.cells import CellTree


@dataclass(frozen=True)
class PairModel:
    people: People
    tree: CellTree
    decay: np.ndarray  # by offset in rows and columns
    scale: np.ndarray  # (groups, groups)
    mass: np.ndarray  # (cells, groups): total fitness
    fittest: np.ndarray  # (cells, groups): greatest fitness
