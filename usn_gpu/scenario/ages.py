"""How old people are, and which ages meet."""

from dataclasses import dataclass

import numpy as np

from usn_gpu.scenario.bands import Bands


@dataclass(frozen=True)
class AgeTable:
    edges: np.ndarray  # bands + 1 ages in years
    shares: np.ndarray
    female: np.ndarray | None = None  # the share of women in each band, if it is known

    def share_below(self, age: float) -> float:
        return float(np.interp(age, self.edges, np.cumsum([0, *self.shares])))


@dataclass(frozen=True)
class ContactMatrix:
    bands: Bands
    contacts: np.ndarray  # of a person in the row's band, with people in the column's
