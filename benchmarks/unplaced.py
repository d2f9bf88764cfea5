"""Households under the paper's noise on the age shares."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import usn_gpu
from usn_gpu.support import bundled


def noisy_ages(place: str, omega: float, seed: int, folder: Path) -> Path:
    """Each share times 1 + e, where e is normal about omega or -omega with deviation omega."""
    table, random = pd.read_csv(bundled.tables("ages")[place]), np.random.default_rng(seed)
    shares = table["share"] * (1 + random.normal(random.choice([-omega, omega], len(table)), omega))
    table.assign(share=shares / shares.sum()).to_csv(folder / "ages.csv", index=False)
    return folder / "ages.csv"


def unplaced(rounds: int) -> None:
    """Percent of people without a household, as the mean (and the largest) of 20 seeds."""
    with tempfile.TemporaryDirectory() as folder:
        for place in ("florence", "viterbo", "sabaudia"):
            cells = []
            for omega in (0, 0.01, 0.1):
                shares = []
                for seed in range(20):
                    overrides = {
                        "ages": noisy_ages(place, omega, seed, Path(folder)),
                        "friendship.mean_degree": 0,
                    }
                    counts = usn_gpu.generate(place, seed=seed, overrides=overrides).manifest[
                        "counts"
                    ]
                    shares.append(100 * counts["unplaced"] / counts["people"])
                cells.append(f"omega {omega:g}: {np.mean(shares):.2f} ({max(shares):.2f})")
            print(f"  {place:10}{'   '.join(cells)}")
