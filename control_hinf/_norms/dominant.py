"""Find the dominant poles of a large model, and with them every candidate for the peak.

This is a dominant pole iteration with Krylov subspace acceleration. Each shift gets one
factorization and a local model, whose Ritz values and residues show the poles nearby. The next
shifts go to the most dominant poles that have not converged (Rommes and Martins, "Efficient
computation of multivariable transfer function dominant poles using subspace acceleration").

A local model also tells on which interval of frequencies it has converged. Further shifts fill
the gaps between those intervals, so a thin resonance cannot hide between shifts: as the pole
nearest to the boundary, it is the first to converge. Only a budget of shifts ends this early.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._numerics.linalg import EPS, TINY, Array, row_norms
from .._response.boundary import Boundary
from .._response.krylov import LocalModel, RitzPoles
from .._response.polynomial import PolynomialModel
from .._response.sample import Sample, generic_direction
from .peak import Query

_HUGE = 60_000  # beyond this order, Arnoldi's method costs more than the factorizations
_REACH = 16.0  # the largest ratio of a frequency to that of the shift which covers it
_SHIFTS_PER_ROUND = 4


class Candidate(NamedTuple):
    """A local maximum of a local model. It is between `floor` and, most likely, `gain`."""

    gain: float
    floor: float
    frequency: float
    width: float


class Shift(NamedTuple):
    """Where to look, which gap to examine, with how many steps, and the best gain so far."""

    frequency: float
    gap: tuple[float, float]
    steps: tuple[int, ...]  # the sizes of local model to try
    best: float
    tolerance: float


@dataclass(slots=True)
class Window:
    """What one shift showed."""

    frequency: float
    covered: tuple[float, float]
    candidates: list[Candidate]
    poles: RitzPoles
    edge_gain: float


@dataclass(slots=True)
class Scan:
    """The windows so far, over a band that is cut off far beyond the fastest pole."""

    model: PolynomialModel
    query: Query
    windows: list[Window] = field(default_factory=list)

    @property
    def band(self) -> tuple[float, float]:
        """The finite band."""
        low, high = self.query.band
        finite = [abs(end) for end in (low, high) if math.isfinite(end)]
        ceiling = 300 * max([self.model.top_rate, *finite])
        return max(low, -ceiling), min(high, ceiling)

    @property
    def candidates(self) -> list[Candidate]:
        """The candidates, highest first, except where one window only rises into the next."""
        found = [candidate for window in self.windows for candidate in window.candidates]
        edges = Counter(edge for window in self.windows for edge in set(window.covered))
        edges.subtract(candidate.frequency for candidate in found)
        tops = [candidate for candidate in found if edges[candidate.frequency] <= 0]
        return sorted(tops or found, reverse=True)

    @property
    def best(self) -> float:
        """The largest gain seen."""
        return max((c.floor for w in self.windows for c in w.candidates), default=0.0)

    def advance(self) -> list[Window]:
        """Run one round of shifts; nothing comes back once the band or the budget is used up."""
        # Small models can afford to resolve thousands of poles.
        if len(self.windows) >= min(max(24, 8_000_000 // self.model.order), 1200):
            return []
        shifts = self._next_shifts() if self.windows else self._first_shifts()
        found = self.query.pool.map(
            _examine, self.model, [(self.query.boundary, s) for s in shifts]
        )
        self.windows += found
        return found

    def gaps(self) -> list[tuple[Window | None, float, float, Window | None]]:
        """The uncovered intervals, each between the windows that border it."""
        (reached, end), before = self.band, None
        gaps: list[tuple[Window | None, float, float, Window | None]] = []
        for window in sorted(self.windows, key=lambda window: window.covered):
            low, high = window.covered
            if low - reached > 1e-11 * max(abs(low), abs(reached), 1e-4 * self.model.top_rate):
                gaps.append((before, reached, low, window))
            if high >= reached:
                reached, before = high, window
        return [*gaps, (before, reached, end, None)] if reached < end else gaps

    def _steps(self, is_crowded: bool = False) -> tuple[int, ...]:
        most = 26 if self.model.order <= _HUGE else 18
        return (most,) if is_crowded else (11, most)

    @property
    def _tolerance(self) -> float:
        """The error at which a local model counts as converged."""
        return 5e-2 if self.query.rough else 1e-3 if self.model.order <= _HUGE else 1e-2

    def _first_shifts(self) -> list[Shift]:
        low, high = self.band
        top = self.query.boundary.top_frequency
        rate = top if math.isfinite(top) else 0.3 * self.model.top_rate
        frequencies = np.unique(np.clip([0.0, rate, -rate], low, high))
        return [
            Shift(frequency, self.band, self._steps(), 0.0, self._tolerance)
            for frequency in frequencies.tolist()
        ]

    def _next_shifts(self) -> list[Shift]:
        best, ranked = self.best, []
        for before, low, high, after in self.gaps():
            neighbours = [window for window in (before, after) if window is not None]
            urgency, frequency = _dominant_in(neighbours, low, high, self.query.boundary)
            frequencies, is_crowded = _filling(before, low, high, after)
            if urgency > 0.5 * best:
                frequencies = [frequency]
            urgency = max(urgency, *(window.edge_gain for window in neighbours))
            ranked += [
                (
                    -urgency,
                    Shift(frequency, (low, high), self._steps(is_crowded), best, self._tolerance),
                )
                for frequency in frequencies
            ]
        count = _SHIFTS_PER_ROUND + len(self.windows) // 8
        return [shift for _, shift in sorted(ranked)[:count]]


def _dominant_in(
    windows: list[Window], low: float, high: float, boundary: Boundary
) -> tuple[float, float]:
    """The height and frequency of the most dominant lightly damped Ritz value in a gap."""
    top = 0.0, low
    for window in windows:
        poles = window.poles
        frequencies, margins = (
            boundary.frequency(poles.values),
            np.abs(boundary.margin(poles.values)),
        )
        distances = np.abs(frequencies - window.frequency)
        # Only a pole that stands out from its neighbours: a cluster has large errors.
        inside = (frequencies >= low) & (frequencies <= high)
        inside &= np.maximum(margins, poles.errors) < 0.02 * distances
        if inside.any():
            heights = poles.weights / (np.maximum(margins, 0.1 * poles.errors) + TINY) * inside
            top = max(top, (float(heights.max()), float(frequencies[heights.argmax()])))
    return top


def _filling(
    before: Window | None, low: float, high: float, after: Window | None
) -> tuple[list[float], bool]:
    """Shifts that should cover a gap from its ends, and whether it seems crowded with poles."""
    if low < 0 < high:
        return [0.0], False
    sign = 1.0 if high > 0 else -1.0
    (near, inner), (far, outer) = sorted(
        ((abs(low), before), (abs(high), after)), key=lambda e: e[0]
    )
    near = max(near, 1e-6 * far) if inner is None or not near else near

    def reach(window: Window | None, edge: float) -> float:
        """How far a window got, as a logarithm; its successor is likely to get as far."""
        if window is None or not window.frequency:
            return math.log(_REACH)
        return min(max(abs(math.log(edge / abs(window.frequency))), 1e-9), math.log(_REACH))

    span, up, down = math.log(far / near), reach(inner, near), reach(outer, far)
    middle = sign * math.sqrt(near * far)
    if span <= 1.1 * (up + down):
        return [middle], span > 0.4 * (up + down) and up + down < 2
    ends = [
        sign * near * math.exp(min(0.8 * up, span / 3)),
        sign * far * math.exp(-min(0.8 * down, span / 3)),
    ]
    return [*ends, middle] if span > 12 * (up + down) else ends, up + down < 2


class _Reading(NamedTuple):
    """A local model on the test frequencies where it has converged."""

    poles: RitzPoles
    frequencies: Array
    responses: Array
    gains: Array
    is_complete: bool  # it has converged wherever it could


def _examine(model: PolynomialModel, task: tuple[Boundary, Shift]) -> Window:
    """Build the local model at a shift, and read off its peaks and its reach."""
    boundary, shift = task
    centre = shift.frequency
    with np.errstate(all="ignore"):
        # Slightly off the boundary, so that a needle cannot drown the rest in rounding.
        depth = 1e-5 * min(abs(centre), shift.gap[1] - shift.gap[0])
        point = complex(boundary.outside(centre, depth))
        sample = Sample(model, point.real if abs(centre) == boundary.top_frequency else point)
        output, direction = _probes(sample)
        local = LocalModel(sample, direction, shift.steps[-1])
        for steps in shift.steps:
            reading = _read(local.grow(steps), boundary, shift, model.top_rate)
            if reading.is_complete:
                break
        del local
        poles, frequencies, responses, gains, _ = reading
        padded = np.r_[-1.0, gains, -1.0]
        tops = np.flatnonzero((gains > padded[:-2]) & (gains >= padded[2:]))
        points, heights = boundary.point(frequencies[tops]), gains[tops]
        distances = np.abs(points[:, None] - poles.values)
        widths = distances.min(1, initial=abs(centre) + model.top_rate)
        doubts = np.full(len(tops), 1.1)
        if model.D.shape[1] > 1:  # one input direction shows only part of the gain
            doubts[:] = np.where(np.abs(frequencies[tops] - centre) <= 2 * widths, 1.4, 2.0)
            resonant = (poles.weights / distances).max(1, initial=0.0) > 0.6 * heights
            resonant &= heights > 0.05 * max(shift.best, gains.max())
            if (resonant & (widths < 0.02 * np.abs(frequencies[tops]))).any():
                # At a resonance G has rank one, so its gain follows from G v and G^H u.
                left = LocalModel(sample, output, steps, True).grow(steps).evaluate(points)
                cross = np.abs(responses[tops].dot(output.conj())[:, 0]) + TINY
                doubts = np.where(resonant, 1.2 * np.clip(row_norms(left) / cross, 1, 30), doubts)
    table = np.column_stack([heights * doubts, heights, frequencies[tops], widths])
    covered = float(frequencies[0]), float(frequencies[-1])
    candidates = [Candidate(*row) for row in table.tolist()]
    return Window(centre, covered, candidates, poles, max(gains[0], gains[-1]))


def _read(local: LocalModel, boundary: Boundary, shift: Shift, rate: float) -> _Reading:
    poles = local.poles()
    gap = shift.gap if local.is_exact else _within_reach(poles, boundary, shift, rate)
    frequencies = _test_frequencies(poles, boundary, shift.frequency, gap)
    points = boundary.point(frequencies)
    responses, state_errors, errors = local.evaluate_with_errors(points)
    gains = np.nan_to_num(row_norms(responses), posinf=0.0)
    # On a pole that lies on the boundary no model can converge; such poles are judged apart.
    nearest = np.abs(points[:, None] - poles.values).min(1, initial=np.inf)
    singular = nearest <= 1e-14 * np.abs(points) + EPS * rate
    gains[singular] = state_errors[singular] = errors[singular] = 0.0
    # The error must be small beside the gains too, which are tiny where two models cancel.
    trusted = gains[(state_errors <= shift.tolerance) & (errors <= shift.tolerance * gains)]
    scale = max(shift.best, trusted.max(initial=0.0))
    bad = np.flatnonzero(~((state_errors <= shift.tolerance) & (errors <= shift.tolerance * scale)))
    middle = int(np.abs(frequencies - shift.frequency).argmin())
    first = min(bad[bad < middle].max(initial=-1) + 1, max(middle - 1, 0))
    inside = slice(first, max(bad[bad > middle].min(initial=len(gains)), middle + 2))
    return _Reading(poles, frequencies[inside], responses[inside], gains[inside], not bad.size)


def _probes(sample: Sample) -> tuple[Array, Array]:
    """An output and an input direction: the strongest here, mixed with one that sees every mode."""
    p, m = sample.model.D.shape
    if m == 1:
        return np.eye(p, 1), np.ones((1, 1))
    mixed = [v + 0.5 * generic_direction(len(v), v) for v in sample.directions(1)[1:]]
    return mixed[0] / np.linalg.norm(mixed[0]), mixed[1] / np.linalg.norm(mixed[1])


def _within_reach(
    poles: RitzPoles, boundary: Boundary, shift: Shift, rate: float
) -> tuple[float, float]:
    """The part of the gap that a shift can see at all.

    Poles on a very different time scale barely enter the Krylov space, so there a local model
    stagnates, which would pass for convergence.
    """
    (low, high), size = shift.gap, abs(shift.frequency)
    if not size:
        nearest = np.abs(poles.values - boundary.point(0.0)).min(initial=rate)
        reach = max(3 * _REACH * float(nearest), 1e-13 * rate)
        return max(low, -reach), min(high, reach)
    near, far = size / _REACH, size * _REACH if size < 0.1 * rate else math.inf
    ends = (near, far) if shift.frequency > 0 else (-far, -near)
    return max(low, ends[0]), min(high, ends[1])


def _test_frequencies(
    poles: RitzPoles, boundary: Boundary, centre: float, gap: tuple[float, float]
) -> Array:
    """Frequencies in the gap that show every feature of a local model, sorted."""
    low, high = gap
    distances = np.sort(np.abs(poles.values - boundary.point(centre)))
    span = max(high - centre, centre - low, TINY)
    near = min(0.2 * distances[min(1, len(distances) - 1)] if distances.size else span, 0.3 * span)
    growth = np.r_[1.0, np.full(14, 1.45), np.full(8, 2.0), np.full(24, 5.0)]
    offsets = max(near, 1e-14 * abs(centre), 1e-20 * span) * np.cumprod(growth)
    margins, resonances = np.abs(boundary.margin(poles.values)), boundary.frequency(poles.values)
    grid = [centre + offsets, centre - offsets, resonances[margins < 0.5 * np.abs(resonances)]]
    if max(-low, high) > 4 * min(abs(low), abs(high)):
        grid.append(centre * 0.55 ** np.arange(1, 10))
    frequencies = np.unique(np.r_[np.concatenate(grid), centre, low, high])
    return frequencies[(frequencies >= low) & (frequencies <= high)]
