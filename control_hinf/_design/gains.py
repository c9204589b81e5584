"""The variables in which damper gains are optimized."""

from dataclasses import dataclass

import numpy as np

from .._numerics.linalg import Array
from .box import Box
from .objective import Objective
from .starts import best_of

_INFINITE = 1e6  # a gain this many times its unit locks its damper


@dataclass(slots=True)
class GainMap:
    """Gains as g = unit t / (1 - t), so that zero and infinity are both ends of a box.

    The norm is smooth in t at both ends, which lets a descent reach an infinite gain in one step.
    """

    low: Array
    high: Array
    units: Array

    def fractions(self, gains: Array) -> Array:
        """The variables t of some gains."""
        gains = np.minimum(np.clip(gains, self.low, self.high), self._top)
        return gains / (gains + self.units)

    @property
    def _top(self) -> Array:
        return np.where(
            np.isinf(self.high), _INFINITE * np.maximum(self.units, self.low), self.high
        )

    @property
    def box(self) -> Box:
        """The range of t."""
        return Box(self.fractions(self.low), self.fractions(self.high), np.ones(len(self.low)))

    def __call__(self, t: Array) -> Array:
        """The gains; those at a bound are exactly there."""
        box, gains = self.box, self.units * t / (1 - t)
        return np.where(t <= box.low, self.low, np.where(t >= box.high, self._top, gains))

    def jacobian(self, t: Array) -> Array:
        """The derivatives of the gains."""
        return np.diag(self.units / (1 - t) ** 2)

    def recentre(self, objective: Objective) -> Array:
        """Rescale the units to the best common multiple of them; returns that point's t."""
        points = [self.fractions(self.units * factor) for factor in np.logspace(-5, 3, 17)]
        gains = self(best_of(objective, points, 1)[0])
        self.units = np.where(gains > 0, gains, self.units)
        objective.box = self.box
        return self.fractions(gains)
