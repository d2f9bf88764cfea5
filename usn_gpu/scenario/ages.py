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

    def shares_of(self, bands: Bands) -> np.ndarray:
        """The last band is open."""
        return np.diff([*map(self.share_below, bands.starts), self.share_below(np.inf)])


@dataclass(frozen=True)
class ContactMatrix:
    bands: Bands
    contacts: np.ndarray  # of a person in the row's band, with people in the column's

    def mean(self, people: np.ndarray) -> float:
        """Contacts a person, if the bands have so many people."""
        return float(np.sum(self.contacts * np.outer(people, people > 0)) / people.sum())
