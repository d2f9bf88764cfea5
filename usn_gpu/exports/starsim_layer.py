"""In a module of its own, so that simulations can be pickled and Starsim stays optional."""

import starsim


class FixedLayer(starsim.Network):
    def step(self) -> None:
        """The edges never change."""
