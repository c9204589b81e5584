"""Close in on a minimum in one variable, from a falling and a rising end.

At a kink BFGS gains only a fixed share of a digit at each step, but the ends' tangents cross ever
closer to it. On a parabola they cross halfway, and a convex cubic fits the ends exactly when they
cross in the middle third; then its minimum is tried instead. Both rules converge superlinearly.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple


class End(NamedTuple):
    """A point with the function's value and slope there."""

    x: float
    value: float
    slope: float


@dataclass(slots=True)
class Bracket:
    """An interval whose `left` end has a negative slope, and whose `right` end has none."""

    left: End
    right: End

    def trial(self) -> tuple[float, float]:
        """The next point to try, and how far below both ends its value may be."""
        (a, high, fall), (b, other, rise) = self.left, self.right
        span = b - a
        chord = (other - high) / span
        share = (rise - chord) / (rise - fall)
        if not 0 < share < 1:  # a concave piece: the crossing is mirrored at the end it has passed
            inward = min(max(abs(share - 0.5) - 0.5, 0.01), 0.5) * span
            return b - inward if share > 0.5 else a + inward, span * min(-fall, rise)
        if 1 / 3 < share < 2 / 3:
            square, cube = 3 * chord - 2 * fall - rise, fall + rise - 2 * chord
            share = -fall / (square + math.sqrt(max(square * square - 3 * cube * fall, 0.0)))
        return a + share * span, span * min(-fall * share, rise * (1 - share))

    def narrow(self, end: End) -> bool:
        """Move an end to a point inside, unless that is higher, which no convex function allows."""
        if end.slope < 0 and end.value <= self.left.value:
            self.left = end
        elif end.slope >= 0 and end.value <= self.right.value:
            self.right = end
        else:
            return False
        return True
