"""Age bands that cover every age once."""

from dataclasses import dataclass

import numpy as np

from usn_gpu.support import limits


@dataclass(frozen=True)
class Bands:
    """Bands that follow each other from age 0, without gap or overlap."""

    starts: tuple[int, ...]
    stop: int | None

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def labels(self) -> list[str]:
        stops = [*self.starts[1:], self.stop]
        return [
            f"{start}+"
            if stop is None
            else f"{start}-{stop - 1}"
            if stop > start + 1
            else f"{start}"
            for start, stop in zip(self.starts, stops, strict=True)
        ]

    def of(self, age: np.ndarray) -> np.ndarray:
        """The index of each age's band."""
        by_year = np.searchsorted(self.starts, np.arange(limits.OLDEST_AGE + 1), side="right") - 1
        return by_year.astype(np.int8).take(age.astype(np.intp))
