"""BFGS with a weak Wolfe line search, for functions with kinks, within a box.

At a kink the inverse Hessian estimate becomes very ill-conditioned, and that is what lets the
method follow the kink (Lewis and Overton, "Nonsmooth optimization via quasi-Newton methods").
Variables that press against a bound are held there, and a step ends at the first bound it meets.
In one variable, a bracket can take over once the slope has changed its sign.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .bracket import Bracket, End
from .linalg import TINY, Array

# Takes a point and a ceiling, and returns the value and a gradient. Once the value is known to be
# above the ceiling, any number above it will do, and no gradient is needed.
Function = Callable[[Array, float], tuple[float, Array | None]]

_DECREASE, _CURVATURE = 1e-4, 0.6


@dataclass(slots=True)
class Descent:
    """The whole state of a descent, so that it can be paused and sent to another process."""

    x: Array
    value: float
    gradient: Array
    low: Array | None = None
    high: Array | None = None
    tolerance: float = 1e-10  # the decrease over some steps that counts as none
    first_step: float = 0.1
    seeks_bracket: bool = False
    bracket: Bracket | None = None
    done: bool = False
    inverse_hessian: Array | None = None
    recent: list[float] = field(default_factory=list)
    restart_value: float = math.inf

    def step(self, function: Function) -> None:
        """Take one step downhill, or set `done`."""
        if self.bracket is not None:
            self._narrow(function, self.bracket)
            return
        direction = self._direction()
        slope = float(self.gradient.dot(direction))
        is_promising = -math.inf < slope < -0.01 * self.tolerance
        found = self._line_search(function, direction, slope) if is_promising else None
        if self.bracket is not None:
            self.x, self.value, self.gradient = found or (self.x, self.value, self.gradient)
            if found is None:
                self._narrow(function, self.bracket)
            return
        if found is not None:
            x, value, gradient = found
            self._update(x - self.x, gradient - self.gradient)
            self.recent = [*self.recent, self.value][-min(6 + len(x), 30) :]
            self.x, self.value, self.gradient = found
            if len(self.recent) < min(6 + len(x), 30) or self.recent[0] - value > self.tolerance:
                return
        # A stale Hessian estimate can stall the descent, so it is dropped before giving up.
        is_stuck = self.restart_value - self.value <= 10 * self.tolerance
        self.done = is_stuck or self.inverse_hessian is None or len(self.x) == 1
        self.first_step = 1e-3
        self.restart_value, self.inverse_hessian, self.recent = self.value, None, []

    def _narrow(self, function: Function, bracket: Bracket) -> None:
        """Narrow the bracket until a point is lower; it is given up where convexity fails."""
        for _ in range(40):
            point, promise = bracket.trial()
            if promise < 0.01 * self.tolerance or not bracket.left.x < point < bracket.right.x:
                break
            x = np.array([point])
            value, gradient = function(x, math.inf)
            if gradient is None or not bracket.narrow(End(point, value, float(gradient[0]))):
                self.bracket, self.seeks_bracket, self.inverse_hessian = None, False, None
                self.first_step = (bracket.right.x - bracket.left.x) / max(2.0, 2 * abs(point))
                return
            if value < self.value:
                self.x, self.value, self.gradient = x, value, gradient
                return
        self.done = True

    def slide(self, normal: Array) -> None:
        """Resume along a wall with this normal, beyond which the function is infinite."""
        unit = normal / (np.linalg.norm(normal) + TINY)
        length = 0.1 * max(1.0, float(np.abs(self.x).max())) / (np.abs(self.gradient).max() + TINY)
        self.inverse_hessian = length * (np.eye(len(unit)) - np.outer(unit, unit))
        self.done, self.recent = False, []

    def _direction(self) -> Array:
        gradient, H = self.gradient, self.inverse_hessian
        if self.low is not None and self.high is not None:
            at_low, at_high = self.x <= self.low, self.x >= self.high
        elif H is not None:
            return -H.dot(gradient)
        else:
            at_low = at_high = np.zeros(len(gradient), bool)
        if H is None:
            direction = np.where(
                (at_low & (gradient > 0)) | (at_high & (gradient < 0)), 0.0, -gradient
            )
            length = self.first_step * max(1.0, float(np.abs(self.x).max()))
            return direction / (np.abs(direction).max() + TINY) * length
        direction = free_step = -H.dot(gradient)
        held = (at_low & (gradient > 0)) | (at_high & (gradient < 0))
        while True:
            if held.any():
                push = np.linalg.lstsq(H[held][:, held], free_step[held], rcond=None)[0]
                direction = np.where(held, 0.0, free_step - H[:, held].dot(push))
            leaving = (at_low & (direction < 0)) | (at_high & (direction > 0))
            if not leaving.any():
                return direction
            held = held | leaving

    def _line_search(
        self, function: Function, direction: Array, slope: float
    ) -> tuple[Array, float, Array] | None:
        longest, ends, rooms = math.inf, self.x, self.x
        if self.low is not None and self.high is not None:
            ends = np.where(direction > 0, self.high, self.low)
            rooms = np.divide(
                ends - self.x, direction, out=np.full(len(ends), np.inf), where=direction != 0
            )
            longest = float(rooms.min())
        short, long, length, found = 0.0, math.inf, min(1.0, longest), None
        for _ in range(40):
            x = self.x + length * direction
            if longest < math.inf:
                x = np.clip(np.where(rooms <= length, ends, x), self.low, self.high)
            ceiling = self.value + _DECREASE * length * slope
            value, gradient = function(x, math.inf if self.seeks_bracket else ceiling)
            if self.seeks_bracket and gradient is not None and gradient.dot(direction) > 0:
                pair = found or (self.x, self.value, self.gradient), (x, value, gradient)
                self.bracket = Bracket(*sorted(End(p.item(), f, g.item()) for p, f, g in pair))
                return pair[1] if value < pair[0][1] else found
            if not value <= ceiling or gradient is None:
                long = length
            else:
                found, short = (x, value, gradient), length
                if gradient.dot(direction) >= _CURVATURE * slope or length >= longest:
                    break
            if long == math.inf:
                length = min(2.5 * length, longest)
            elif (long - short) * -slope < 0.1 * self.tolerance or long - short < 1e-3 * long:
                break
            else:
                length = 0.5 * (short + long) if short else (0.35 if long > 0.01 else 0.1) * long
        return found

    def _update(self, step: Array, change: Array) -> None:
        product = float(step.dot(change))
        if not TINY < product < math.inf:
            return
        H = self.inverse_hessian
        if H is None:
            H = np.eye(len(step)) * (product / change.dot(change))
        image = H.dot(change) / product
        half = np.outer(step, (0.5 * (1 + change.dot(image)) / product) * step - image)
        self.inverse_hessian = H + half + half.T


def descend(
    function: Function, x: Array, steps: int, tolerance: float, target: float = -math.inf
) -> Descent:
    """Run one unbounded descent to its end, or until the value is at the target."""
    value, gradient = function(x, math.inf)
    descent = Descent(
        x, value, np.zeros_like(x) if gradient is None else gradient, tolerance=tolerance
    )
    for _ in range(steps):
        if descent.done or descent.value <= target:
            break
        descent.step(function)
    return descent
