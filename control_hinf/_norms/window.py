"""Look at a large model around one shift: its peaks, its poles, and how far the view reaches.

Two Krylov spaces share the shift's factorization. The one started from the inputs models the
response. But a needle's residue is tiny, so it may not show there before its neighbours have
converged. The other is started from a generic vector, in which every mode has the same weight.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._numerics.linalg import EPS, TINY, Array, row_norms
from .._response.boundary import Boundary
from .._response.krylov import LocalModel, RitzPoles
from .._response.polynomial import PolynomialModel
from .._response.sample import Sample, generic_direction

REACH = 16.0  # the largest ratio of a frequency to that of the shift which covers it


class Candidate(NamedTuple):
    """A local maximum of a local model. It is between `floor` and, most likely, `gain`."""

    gain: float
    floor: float
    frequency: float
    width: float


class Shift(NamedTuple):
    """Where to look, which gap to examine, and how closely."""

    frequency: float
    gap: tuple[float, float]
    steps: tuple[int, ...]  # the sizes of local model to try
    best: float  # the largest gain so far
    tolerance: float
    seeks_needles: bool


@dataclass(slots=True)
class Window:
    """What one shift showed. `poles` are those of the response, and then those of all modes."""

    frequency: float
    covered: tuple[float, float]
    candidates: list[Candidate]
    poles: list[RitzPoles]
    edge_gain: float
    needles: list[tuple[float, complex]]  # thin poles that the response lacks, with a top height


class _Reading(NamedTuple):
    """A local model on the test frequencies where it has converged."""

    poles: RitzPoles
    frequencies: Array
    responses: Array
    gains: Array
    steps: int
    is_complete: bool  # it has converged wherever it could

    def within(self, others: Array) -> "_Reading":
        """The part in the range of other sorted frequencies."""
        inside = (self.frequencies >= others[0]) & (self.frequencies <= others[-1])
        frequencies, responses, gains = (
            part[inside] for part in (self.frequencies, self.responses, self.gains)
        )
        return self._replace(frequencies=frequencies, responses=responses, gains=gains)


def examine(model: PolynomialModel, task: tuple[Boundary, Shift]) -> Window:
    """Build the local models at a shift, and read off their peaks and their reach."""
    boundary, shift = task
    centre = shift.frequency
    with np.errstate(all="ignore"):
        # Slightly off the boundary, so that a needle cannot drown the rest in rounding.
        depth = 1e-5 * min(abs(centre), shift.gap[1] - shift.gap[0])
        point = complex(boundary.outside(centre, depth))
        sample = Sample(model, point.real if abs(centre) == boundary.top_frequency else point)
        output, direction = _probes(sample)
        local = LocalModel(sample, direction, shift.steps[-1])
        generics = [LocalModel(sample, None, shift.steps[-1])] if shift.seeks_needles else []
        for steps in shift.steps:
            local.grow(steps, *generics)
            readings = [_read(local, boundary, shift, model.top_rate, steps)]
            if not (readings[0].is_complete or steps == shift.steps[-1]):
                continue
            seen = shift._replace(gap=tuple(readings[0].frequencies[[0, -1]]), best=math.inf)  # type: ignore[arg-type]
            readings += [_read(other, boundary, seen, model.top_rate, 0) for other in generics]
            if readings[-1].is_complete:
                break
        reading = readings[0].within(readings[-1].frequencies)
        poles = [each.poles for each in readings]
        needles = (
            _needles(poles[1], reading, boundary, sample.point, local.size) if generics else []
        )
        del local, generics
        candidates = _candidates(reading, sample, output, boundary, shift)
    covered = float(reading.frequencies[0]), float(reading.frequencies[-1])
    return Window(centre, covered, candidates, poles, max(reading.gains[[0, -1]]), needles)


def _needles(
    poles: RitzPoles, reading: _Reading, boundary: Boundary, point: complex, size: float
) -> list[tuple[float, complex]]:
    """Poles, with the heights they could reach. A missing one is a sliver of the `size`."""
    frequencies, margins = boundary.frequency(poles.values), np.abs(boundary.margin(poles.values))
    distances = np.abs(poles.values - point)
    gaps = np.abs(poles.values[:, None] - reading.poles.values)
    apart = gaps.min(1, initial=np.inf)
    is_missing = (apart > 0.3 * margins) & (
        np.maximum(margins, poles.errors) < 0.03 * np.maximum(distances, apart)
    )
    heights = (
        0.1
        * size
        * poles.outputs
        * distances
        / np.maximum(margins - poles.errors, 1e-9 * distances)
    )
    if gaps.size:  # one that it has can still hide in other input directions, if it is a rare one
        is_rare = (margins < 0.02 * np.median(margins)) & ~is_missing
        heights = np.where(
            is_missing, heights, is_rare * 30 * reading.poles.weights[gaps.argmin(1)] / margins
        )
    is_needle = (frequencies >= reading.frequencies[0]) & (frequencies <= reading.frequencies[-1])
    return list(zip(heights[is_needle].tolist(), poles.values[is_needle].tolist()))


def _candidates(
    reading: _Reading, sample: Sample, output: Array, boundary: Boundary, shift: Shift
) -> list[Candidate]:
    model, (poles, frequencies, responses, gains, steps, _) = sample.model, reading
    padded = np.r_[-1.0, gains, -1.0]
    tops = np.flatnonzero((gains > padded[:-2]) & (gains >= padded[2:]))
    frequencies, heights = frequencies[tops], gains[tops]
    points = boundary.point(frequencies)
    distances = np.abs(points[:, None] - poles.values)
    widths = distances.min(1, initial=abs(shift.frequency) + model.top_rate)
    # Many poles far away, as in an FIR filter, make ripples narrower than their distance.
    spacings = np.r_[np.inf, np.diff(frequencies), np.inf]
    widths = np.minimum(widths, np.minimum(spacings[1:], spacings[:-1])[: len(tops)])
    doubts = np.full(len(tops), 1.1)
    if model.D.shape[1] > 1:  # one input direction shows only part of the gain
        doubts[:] = np.where(np.abs(frequencies - shift.frequency) <= 2 * widths, 1.4, 2.0)
        resonant = (poles.weights / distances).max(1, initial=0.0) > 0.6 * heights
        resonant &= heights > 0.05 * max(shift.best, gains.max())
        if (resonant & (widths < 0.02 * np.abs(frequencies))).any():
            # At a resonance G has rank one, so its gain follows from G v and G^H u.
            left = LocalModel(sample, output, steps, True).grow(steps).evaluate(points)
            cross = np.abs(responses[tops].dot(output.conj())[:, 0]) + TINY
            doubts = np.where(resonant, 1.2 * np.clip(row_norms(left) / cross, 1, 30), doubts)
    table = np.column_stack([heights * doubts, heights, frequencies, widths])
    return [Candidate(*row) for row in table.tolist()]


def _read(local: LocalModel, boundary: Boundary, shift: Shift, rate: float, steps: int) -> _Reading:
    """Where a local model has converged. With no `steps`, the gap is known to be within reach."""
    poles = local.poles()
    gap = _within_reach(poles, boundary, shift, rate) if steps and not local.is_exact else shift.gap
    frequencies = _test_frequencies(poles, boundary, shift.frequency, gap)
    points = boundary.point(frequencies)
    responses, state_errors, errors = local.evaluate_with_errors(points)
    gains = np.nan_to_num(row_norms(responses), posinf=0.0)
    # On a pole that lies on the boundary no model can converge; such poles are judged apart.
    nearest = np.abs(points[:, None] - poles.values).min(1, initial=np.inf)
    singular = nearest <= 1e-14 * np.abs(points) + EPS * rate
    gains[singular] = state_errors[singular] = errors[singular] = 0.0
    # The error must be small beside the gains too, which are tiny where two models cancel.
    is_good = state_errors <= shift.tolerance
    scale = max(shift.best, gains[is_good & (errors <= shift.tolerance * gains)].max(initial=0.0))
    bad = np.flatnonzero(~(is_good & (errors <= shift.tolerance * scale)))
    middle = int(np.abs(frequencies - shift.frequency).argmin())
    first = min(bad[bad < middle].max(initial=-1) + 1, max(middle - 1, 0))
    inside = slice(first, max(bad[bad > middle].min(initial=len(gains)), middle + 2))
    return _Reading(
        poles, frequencies[inside], responses[inside], gains[inside], steps, not bad.size
    )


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
        reach = max(3 * REACH * float(nearest), 1e-13 * rate)
        return max(low, -reach), min(high, reach)
    near, far = size / REACH, size * REACH if size < 0.1 * rate else math.inf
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
    if math.isfinite(boundary.top_frequency) and math.isfinite(span):  # delays ripple evenly
        grid.append(np.linspace(low, high, int(4 * len(distances) * span / math.pi) + 2))
    if max(-low, high) > 4 * min(abs(low), abs(high)):
        grid.append(centre * 0.55 ** np.arange(1, 10))
    frequencies = np.unique(np.r_[np.concatenate(grid), centre, low, high])
    return frequencies[(frequencies >= low) & (frequencies <= high)]
