"""Degrees against a Poisson and a lognormal law. `counts[k]` people have degree k."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, log_ndtr, xlogy


def mean_of(counts: np.ndarray) -> float:
    return int(counts @ np.arange(len(counts))) / int(counts.sum())


def log_poisson(counts: np.ndarray) -> np.ndarray:
    """The log probability of each degree under the Poisson law of the same mean."""
    degree, mean = np.arange(len(counts)), mean_of(counts)
    return xlogy(degree, mean) - mean - gammaln(degree + 1)


def poisson_kl(counts: np.ndarray) -> float:
    """The Kullback-Leibler divergence from that law, in nats."""
    share = counts[counts > 0] / counts.sum()
    return float(np.sum(share * (np.log(share) - log_poisson(counts)[counts > 0])))


class Tail(NamedTuple):
    """A lognormal, rounded to whole degrees and cut off below `start`."""

    start: int
    mu: float
    sigma: float

    def log_shares(self, stop: int) -> np.ndarray:
        """The log share of the tail at each degree from `start` to `stop`."""
        above = log_ndtr((self.mu - np.log(np.arange(self.start, stop + 1) - 0.5)) / self.sigma)
        step = np.minimum(np.diff(above), -1e-300)
        return above[:-1] + np.log(-np.expm1(step)) - above[0]


def fit_tail(counts: np.ndarray) -> Tail | None:
    """Maximum likelihood over the degrees from the mean up; None if there is no clear maximum."""
    from scipy.optimize import minimize

    start = max(math.ceil(mean_of(counts)), 1)
    if np.count_nonzero(counts[start:]) < 3:
        return None
    share = counts[start:] / counts[start:].sum()

    def cost(guess: np.ndarray) -> float:
        return -float(np.sum(share * Tail(start, *guess).log_shares(len(counts))))

    bounds = np.array([[-20.0, 20.0], [0.001, 10.0]])
    tolerances = {"xatol": 1e-7, "fatol": 1e-13, "maxiter": 2000}
    best = minimize(
        cost, [math.log(start), 0.5], method="Nelder-Mead", bounds=bounds, options=tolerances
    )
    if not best.success or np.isclose(best.x[:, None], bounds, rtol=1e-3).any():
        return None
    return Tail(start, *np.round(best.x, 5).tolist())
