"""The global minimum of a singular value, or real perturbation value, of pencils over a region.

The problem is that of Lam and Davison, "A fast algorithm to compute the controllability,
decentralized fixed-mode, and minimum-phase radius of LTI systems". They rule out sectors by level
sets on a grid of rays, which proves nothing between the rays. Here descents from the eigenvalues
find the minimum, and branch and bound over boxes proves it, or shows a better start.

For real perturbations the value off the real axis is the largest over t of a singular value of
[[W - xE, (y^2 / t) E], [-t E, W - xE]]. Any one t gives a lower bound that is affine in x and y^2,
so the same bounds on boxes apply. On the axis the value drops to the complex one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._numerics.bfgs import Descent
from .._numerics.branch_and_bound import branch_and_bound, split
from .._numerics.linalg import TINY, Array, chunks, thin_svd
from .._numerics.monitor import Monitor
from .._numerics.singular_bounds import SingularValueModel
from .problem import Pencil, Region
from .real_values import extremum, realified
from .sieve import Sieve

GAP = 1e-8
# Takes a point and returns the value and its gradient, d/dx + i d/dy.
Slope = Callable[[complex], tuple[float, complex]]


@dataclass(slots=True)
class Best:
    """The lowest value so far, where it is, and on which pencil."""

    value: float = math.inf
    point: complex = complex(math.nan)
    pencil: Pencil | None = None

    def offer(self, value: float, point: complex, pencil: Pencil) -> None:
        """Keep a point if it is lower."""
        if value < self.value * (1 - 1e-13):
            self.value, self.point, self.pencil = (
                value * (value > pencil.rounding(point)),
                point,
                pencil,
            )

    def level(self) -> float:
        """What the bounds must reach."""
        rounding = 0.0 if self.pencil is None else self.pencil.rounding(self.point)
        return self.value * (1 - 0.9 * GAP) - 2 * rounding


def descend_in(
    region: Region, function: Slope, start: complex, scale: float, upper_half: bool
) -> tuple[float, complex]:
    """A local minimum in the region, in coordinates that make the region a box."""
    scale = max(scale, abs(start))
    if region.is_round:
        turn = math.pi / 2 if region.right_half else math.inf
        low, high = (
            np.array([region.inner / scale, 0.0 if upper_half else -turn]),
            np.array([region.outer / scale, min(turn, math.pi) if upper_half else turn]),
        )
        z = np.array([abs(start) / scale, np.angle(start)])
    else:
        low, high = (
            np.array([0.0 if region.right_half else -np.inf, 0.0 if upper_half else -np.inf]),
            np.full(2, np.inf),
        )
        z = np.array([start.real, start.imag]) / scale

    def point_of(z: Array) -> complex:
        if not region.is_round:
            return complex(*z) * scale
        exact = {math.pi: -1.0, math.pi / 2: 1j, -math.pi / 2: -1j}
        return complex(scale * z[0] * exact.get(z[1], np.exp(1j * z[1])))

    def logarithm(z: Array, _: float) -> tuple[float, Array | None]:
        point = point_of(z)
        value, slope = function(point) if abs(point) < 1e7 * scale else (math.inf, 0j)
        if not value < math.inf:
            return math.inf, None
        slope = slope * scale * (np.exp(-1j * z[1]) if region.is_round else 1.0) / (value + TINY)
        return math.log(value + TINY), np.array(
            [slope.real, slope.imag * (z[0] if region.is_round else 1.0)]
        )

    z = np.clip(z, low, high)
    value, gradient = logarithm(z, math.inf)
    if gradient is None:
        return math.inf, start
    descent = Descent(
        z, value, gradient, low, high, 1e-12, min(0.05, 0.3 / (np.abs(gradient).max() + TINY))
    )
    descent.restart_value = -math.inf  # these functions are smooth, so a restart gains nothing
    for _ in range(80):
        if not descent.done:
            descent.step(logarithm)
    return math.exp(descent.value), point_of(descent.x)


class ComplexSearch:
    """The search on one pencil for complex perturbations; `on_axis` keeps it to real s."""

    _finest_sieve = 0.2
    _cleared_at = math.inf
    _cleared: tuple[Array, Array, float] = np.zeros(2), -np.ones(2), 0.0  # a box and its bound

    def __init__(
        self, pencil: Pencil, region: Region, best: Best, monitor: Monitor, on_axis: bool = False
    ) -> None:
        self.pencil, self.region, self.best, self._monitor, self._on_axis = (
            pencil,
            region,
            best,
            monitor,
            on_axis,
        )

    def slope(self, point: complex) -> tuple[float, complex]:
        """The singular value and its gradient."""
        pencil, k = self.pencil, self.pencil.index - 1
        U, values, Vh = thin_svd(pencil.at(point if point.imag else point.real))
        return float(values[k]), -complex(U[:, k].dot(pencil.E.conj()).dot(Vh[k]))

    def descend(self, start: complex) -> None:
        """Offer the local minimum near a start."""
        pencil = self.pencil
        value, point = descend_in(self.region, self.slope, start, pencil.rate, pencil.real)
        if pencil.real and 0 < point.imag < 1e-4 * pencil.rate:  # prefer a real point
            self.best.offer(
                *descend_in(self.region, self.slope, complex(point.real), pencil.rate, True), pencil
            )
        self.best.offer(value, point, pencil)

    def start(self) -> None:
        """Descend from the likeliest points, and look at infinity."""
        pencil, best = self.pencil, self.best
        limit = pencil.at_infinity()[0] if math.isinf(self.region.outer) else math.inf
        if limit > pencil.rounding(0j):
            points = np.r_[
                pencil.likely_points(), [self.region.outer] * math.isfinite(self.region.outer)
            ]
            points = self.region.nearest(points.real if self._on_axis else points)
            values = np.concatenate(
                [pencil.values(points[k]) for k in chunks(len(points), pencil.W.size)]
            )
            point, value = complex(points[values.argmin()]), float(values.min())
            best.offer(value, point, pencil)
            if 0 < best.value > 0.7 * value:
                self.descend(point)
        # Far out the value only creeps toward its limit, so the limit wins a tie.
        if abs(best.point) > 1e3 * pencil.rate and limit < best.value * (1 + 1e-7):
            best.value = math.inf
        best.offer(limit, complex(math.inf), pencil)

    def _first_boxes(self) -> tuple[Array, Array, float]:
        """Boxes that hold the whole region up to some radius, and a bound beyond that."""
        pencil, region, tail = self.pencil, self.region, math.inf
        radius = max(0.5 * pencil.rate, 2 * region.inner)
        while radius < region.outer:
            constant, linear = pencil.exterior(radius)
            # With u = radius / s, the right half-plane is the half of the square with Re u >= 0.
            shift = 0.5 * region.right_half
            reach = np.array([math.sqrt(2) * pencil.norm])
            changes = np.array([[(1 - shift) * linear, 1j * linear]])
            model = SingularValueModel(
                (constant + shift * linear)[None] + 0j, changes, reach, pencil.index
            )
            tail = float(model.lower_bounds(self.best.level())[0])
            if tail >= self.best.level() or radius > pencil.horizon:
                break
            radius *= 2
        else:
            radius, tail = region.outer, math.inf
        xs, ys = (
            [0.5] if region.right_half else [-0.5, 0.5],
            [0.0] if self._on_axis else [0.5] if pencil.real else [-0.5, 0.5],
        )
        centres = radius * np.array([(x, y) for x in xs for y in ys])
        return (
            centres,
            np.tile([radius / 2, 0.0 if self._on_axis else radius / 2], (len(centres), 1)),
            tail,
        )

    def prove(self, budget: int) -> float:
        """A lower bound over the region; any lower point met on the way is offered."""
        if not self.best.value or not self.pencil.rank:
            return self.best.value
        centres, halves, tail = self._first_boxes()
        centres, halves = split(*split(centres, halves))
        level, pencil = self.best.level(), self.pencil
        # Near a low limit at infinity the function is flat, and there the models do better.
        if pencil.at_infinity()[0] > 2 * level and 0 < level < math.inf:
            centres, halves = self._sieved(centres, halves)
            tail = min(tail, self.best.level())
        batch = max(4, min(96, 40_000 // self.pencil.W.size))
        return min(
            tail, branch_and_bound(self._bound_all, self.best.level, centres, halves, budget, batch)
        )

    def _sieved(self, centres: Array, halves: Array) -> tuple[Array, Array]:
        """The boxes that the sieve leaves. Many can mean a lower minimum, so some are sampled."""
        sieve, level = Sieve(self.pencil), math.inf
        while len(centres) and 0 < self.best.level() < 0.99 * level:
            level = self.best.level()
            centres, halves = sieve.survivors(
                self.region, centres, halves, level, self._finest_sieve
            )
            if len(centres) > 40:
                stride = len(centres) // 8
                self.bound(centres[::stride], halves[::stride])
        return centres, halves

    def _clear_around_best(self, half: Array) -> None:
        """Settle a box around the minimum, where the slope is zero and one bound is enough."""
        best, self._cleared_at = self.best, self.best.value
        if best.pencil is self.pencil and abs(best.point) < math.inf:
            halves = half * np.array([[8.0], [3.0], [1.0], [0.3]])
            centres = np.tile([best.point.real, best.point.imag], (len(halves), 1))
            bounds = self.box_bounds(centres, halves)[1]
            if (bounds >= best.level()).any():
                k = (bounds >= best.level()).argmax()
                self._cleared = centres[k], halves[k], bounds[k]

    def _bound_all(self, centres: Array, halves: Array) -> Array:
        if len(centres) and self.best.value < self._cleared_at:
            self._clear_around_best(halves.max(0))
        centre, half, bound = self._cleared
        is_cleared = (np.abs(centres - centre) + halves <= half).all(1)
        bounds = np.where(is_cleared, bound, np.inf)
        wanted = np.flatnonzero(~(is_cleared | self.region.misses(centres, halves)))
        for part in chunks(len(wanted), 4 * self.pencil.W.size):
            bounds[wanted[part]] = self.bound(centres[wanted[part]], halves[wanted[part]])
        self._monitor.step(None, self.best.value)
        return bounds

    def box_bounds(self, centres: Array, halves: Array) -> tuple[Array, Array]:
        """The singular value at the centres, and its lower bounds on the boxes."""
        pencil = self.pencil
        changes = (halves * (-1, -1j))[:, :, None, None] * pencil.E
        reach = np.hypot(*halves.T) * pencil.mass_norm
        model = SingularValueModel(pencil.at(centres @ (1, 1j)), changes, reach, pencil.index)
        return model.values, model.lower_bounds(
            self.best.level(), self.region.penalty(centres, halves, model.slopes)
        )

    def bound(self, centres: Array, halves: Array) -> Array:
        """Lower bounds on boxes; a centre below the best value starts a descent."""
        values, bounds = self.box_bounds(centres, halves)
        if values.min() < self.best.level():
            points = self.region.nearest(centres[values < self.best.level()] @ (1, 1j))
            values = (
                self.pencil.values(points)
                if self.region.is_round
                else values[values < self.best.level()]
            )
            if values.min() < self.best.level():
                self.descend(complex(points[values.argmin()]))
        return bounds


class RealSearch(ComplexSearch):
    """The search off the real axis for real perturbations."""

    _finest_sieve = 2.0  # the sieve tests the complex value, which is below the level in places

    def __init__(self, pencil: Pencil, region: Region, best: Best, monitor: Monitor) -> None:
        super().__init__(pencil, region, best, monitor)
        self._position = 2 * pencil.index - 2
        self._log_gamma: float | None = None
        self._points, self._log_ts = np.array([1j * pencil.rate]), np.log([2 * pencil.rate])
        zero, E = np.zeros_like(pencil.E), pencil.E
        self._changes = np.array(
            [np.block([[-E, zero], [zero, -E]]), np.block([[zero, E], [zero, zero]])]
        )

    def slope(self, point: complex) -> tuple[float, complex]:
        """The real perturbation value and its gradient."""
        if point.imag <= 1e-9 * self.pencil.rate:
            return math.inf, 0j
        branch = extremum(self.pencil.at(point), self._position, 1.0, self._log_gamma)
        self._log_gamma = branch.log_gamma
        x, y = (
            branch.left @ realified(-unit * self.pencil.E + 0j, branch.log_gamma) @ branch.right
            for unit in (1, 1j)
        )
        return branch.value, complex(x, y)

    def descend(self, start: complex) -> None:
        """See `ComplexSearch`."""
        self._log_gamma = None
        if 2 * self.pencil.index - 1 <= self.pencil.rank:
            return  # no real perturbation can cancel so much of the imaginary part
        value, point = descend_in(self.region, self.slope, start, self.pencil.rate, True)
        if value < self.best.value:
            # Below the smallest singular value, the function of g can have several maxima.
            check = extremum(
                self.pencil.at(point), self._position, 1.0, None, 9 if self.pencil.is_least else 40
            )
            self.best.offer(max(value, check.value), point, self.pencil)
        if self._log_gamma is not None and point.imag > 0:
            self._remember(np.array([point]), np.array([math.log(point.imag) - self._log_gamma]))

    def _remember(self, points: Array, log_ts: Array) -> None:
        self._points, self._log_ts = (
            np.r_[points, self._points[:3000]],
            np.r_[log_ts, self._log_ts[:3000]],
        )

    def _values(self, points: Array, log_ts: Array) -> Array:
        stack = realified(self.pencil.at(points), np.log(points.imag) - log_ts)
        return np.linalg.svd(stack, compute_uv=False)[:, self._position]

    def _good_ts(self, points: Array, sizes: Array) -> tuple[Array, Array]:
        """For each point, a log t that is near the best or is good enough, and its value."""
        nearest = np.abs(points[:, None] - self._points).argmin(1)
        log_ts, steps = (
            self._log_ts[nearest],
            np.minimum(np.abs(points - self._points[nearest]) / points.imag, 1.0),
        )
        values, ceiling = self._values(points, log_ts), math.log(1e5 * self.pencil.rate)
        for _ in range(4):
            low = np.flatnonzero(values < self.best.value + 0.3 * sizes * self.pencil.mass_norm)
            if not low.size:
                break
            trials = np.minimum(log_ts[low] + steps[low] * np.array([[-1.0], [1.0]]), ceiling)
            results = self._values(np.tile(points[low], 2), trials.ravel()).reshape(2, -1)
            rises = results.max(0) > values[low]
            log_ts[low] = np.where(rises, trials[results.argmax(0), range(len(low))], log_ts[low])
            values[low] = np.maximum(values[low], results.max(0))
            steps[low] *= np.where(rises, 1.3, 0.3)
        self._remember(points, log_ts)
        return log_ts, values

    def bound(self, centres: Array, halves: Array) -> Array:
        """See `ComplexSearch`."""
        pencil, bounds = self.pencil, self.box_bounds(centres, halves)[1]
        todo = np.flatnonzero(bounds < self.best.level())
        if not todo.size:
            return bounds
        (x, y), (wide, tall) = centres[todo].T, halves[todo].T
        # The box's range of y^2 is centred a little above the square of its own centre.
        points = x + 1j * np.hypot(y, tall)
        log_ts, values = self._good_ts(points, wide)
        if values.min() < self.best.level():
            start = complex(self.region.nearest(points[values.argmin(), None])[0])
            self._log_gamma = None
            if self.slope(start)[0] < self.best.level():
                self.descend(start)
        steps = np.column_stack([wide, 2 * y * tall / np.exp(log_ts)])
        stack = realified(pencil.at(points), np.log(points.imag) - log_ts)
        model = SingularValueModel(
            stack,
            steps[:, :, None, None] * self._changes,
            steps.sum(1) * pencil.mass_norm,
            self._position + 1,
        )
        bounds[todo] = np.maximum(
            bounds[todo],
            model.lower_bounds(
                self.best.level(), self._penalty(points, wide, 2 * y * tall, model.slopes)
            ),
        )
        return bounds

    def _penalty(
        self, points: Array, wide: Array, squares: Array, slopes: Array
    ) -> tuple[Array, Array, Array] | None:
        """The region's penalty for boxes in x and y^2, where |s|^2 is linear in the second."""
        centres = np.column_stack([points.real, points.imag])
        penalty = self.region.penalty(
            centres, np.column_stack([wide, squares / (2 * points.imag)]), slopes
        )
        return penalty and (penalty[0], penalty[1], penalty[2] * (1, 0))


def minimize(
    pencils: list[Pencil], region: Region, is_real: bool, budget: int | None, monitor: Monitor
) -> tuple[Best, float]:
    """The lowest value over all the pencils, and a lower bound on it."""
    if budget is None:
        budget = max(1500, min(40_000, 600_000_000 // max(max(p.W.shape) for p in pencils) ** 3))
    best = Best()
    lower = _complex_minimum(pencils, region, best, budget, monitor, False)
    if not is_real or not best.point.imag or not best.value:
        return best, lower
    complex_best, best = best, Best()
    on_axis = _complex_minimum(pencils, region, best, budget, monitor, True)
    searches = [RealSearch(pencil, region, best, monitor) for pencil in pencils]
    for search in searches:
        if search.pencil is complex_best.pencil:
            search.descend(complex_best.point)
    off_axis = min(search.prove(budget // 12) for search in searches)
    return best, max(lower, min(on_axis, off_axis))


def _complex_minimum(
    pencils: list[Pencil], region: Region, best: Best, budget: int, monitor: Monitor, on_axis: bool
) -> float:
    searches = [ComplexSearch(pencil, region, best, monitor, on_axis) for pencil in pencils]
    for search in searches:
        search.start()
    return min(search.prove(budget) for search in searches)
