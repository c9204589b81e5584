"""Check the Ritz values of a large model that seem to be on or beyond the stability boundary.

Each suspect is refined by two-sided Rayleigh quotient iteration, as in the dominant pole algorithm.
Its eigenvectors give the error that rounding of the data allows. Whether the transfer function has
the pole is judged from G itself, which also works for multiple poles: near one that it has,
d |G'(pole + d)| grows as d shrinks, and stands above the rounding noise.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from .._numerics.linalg import EPS, TINY, Array, frobenius
from .._response.polynomial import PolynomialModel, taylor_term
from .._response.sample import Sample, generic_direction
from .peak import Peak, Query
from .window import Window

_MAX_SUSPECTS = 16


@dataclass(slots=True)
class PoleCheck:
    """Follows up the suspects of a scan, each once."""

    model: PolynomialModel
    query: Query
    band: tuple[float, float]  # the finite part of the query's
    hidden: list[complex] = field(default_factory=list)
    # Around a hidden pole on the boundary G is noise: (frequency, distance at which it is not).
    blind_spots: list[tuple[float, float]] = field(default_factory=list)
    _seen: list[complex] = field(default_factory=list)

    def infinite_peak(self, windows: list[Window]) -> Peak | None:
        """The infinite result that a pole in these windows causes, if any does."""
        return next(filter(None, map(self.judge, self._suspects(windows))), None)

    def judge(self, guess: complex, from_ports: bool = False) -> Peak | None:
        """The infinite result that a pole near the guess causes, if it does."""
        boundary, (low, high) = self.query.boundary, self.query.band
        (pole, error), rate = refine_pole(self.model, guess, from_ports), self.model.top_rate
        margin, frequency = boundary.margin(pole), float(boundary.frequency(pole))
        frequency = abs(frequency) if self.model.real else frequency
        # A large error marks an infinite eigenvalue that rounding has made finite.
        if not margin <= error or (error > 1e-4 * rate and abs(pole) > 2 * rate):
            return None
        error = min(
            error, 1e-7 * rate
        )  # on a Jordan block the first-order estimate is far too large
        is_visible, clearance = _visibility(self.model, pole, error, frequency, self.query)
        if not (is_visible or self.query.internal):
            if not from_ports:
                self.hidden.append(pole)
                self.blind_spots += [(frequency, clearance)] * bool(margin >= -error)
                if margin < -error and abs(pole - guess) > 100 * error + 1e-9 * abs(pole):
                    return self.judge(guess, True)  # this may be a hidden neighbour of the suspect
        elif margin >= -error and low - error <= frequency <= high + error:
            return Peak.infinite("boundary", frequency, np.array([pole]))
        elif self.query.require_stability:
            return Peak.infinite("unstable", poles=np.array([pole]))
        return None

    def _suspects(self, windows: list[Window]) -> list[complex]:
        boundary, rate, suspects = self.query.boundary, self.model.top_rate, []
        for window, poles in ((each, poles) for each in windows for poles in each.poles):
            margins = boundary.margin(poles.values)
            tolerance = 1e-13 * np.abs(poles.values) + 30 * EPS * rate
            distances = np.abs(poles.values - boundary.point(window.frequency))
            # Rounding splits a multiple pole by much more than it moves a simple one.
            gaps = np.sort(np.abs(poles.values[:, None] - poles.values))[:, 1:2].min(
                1, initial=np.inf
            )
            tolerance += np.where(gaps < 1e-5 * np.abs(poles.values) + 1e-7 * rate, 2 * gaps, 0.0)
            doubtful = (np.abs(margins) <= tolerance) & (
                poles.errors <= 1e-6 * distances + tolerance
            )
            if self.query.require_stability:
                doubtful |= (poles.errors < -0.3 * margins) & (np.abs(poles.values) < 1e3 * rate)
            for k in np.argsort(poles.errors / (np.abs(margins) + TINY)):
                pole, room = poles.values[k], 3 * poles.errors[k] + tolerance[k]
                is_new = all(abs(pole - seen) > room + 1e-8 * abs(seen) for seen in self._seen)
                if doubtful[k] and is_new and len(self._seen) < _MAX_SUSPECTS:
                    self._seen.append(complex(pole))
                    suspects.append(complex(pole))
        return suspects


def refine_pole(
    model: PolynomialModel, guess: complex, from_ports: bool = False
) -> tuple[complex, float]:
    """A pole near the guess and its error, which is NaN if the iteration did not converge.

    Started from the inputs and outputs, the iteration keeps to the poles that they reach.
    """
    pole = complex(guess.real) if model.real and abs(guess.imag) < 1e-9 * abs(guess) else guess
    right = left = generic_direction(model.order, model.D)
    error = math.nan
    for count in range(6):
        sample = Sample(model, pole)
        if from_ports and not count:
            _, outputs, inputs = sample.directions(1)
            right, left = sample.states(inputs), sample.states(outputs, True)
        for _ in range(3):
            right, left = _inverse_step(sample, right, False), _inverse_step(sample, left, True)
        slope = np.vdot(left, taylor_term(model.pencil, sample.shift, 1, right))
        step = np.vdot(left, taylor_term(model.pencil, sample.shift, 0, right)) / slope
        if not np.isfinite(step):
            return pole, abs(sample.point - pole) if sample.moved else error
        sizes = taylor_term([abs(K) for K in model.pencil], abs(pole), 0, np.abs(right))
        rounding = 4 * EPS * float(np.vdot(np.abs(left), sizes) / abs(slope))
        # On a multiple pole the iteration converges only linearly, and the rest is a few steps.
        pole, error = complex(sample.point - step), rounding + 8 * abs(step)
        if abs(step) <= max(rounding, 1e-15 * abs(pole), 1e-14 * model.top_rate * sample.moved):
            return pole, error
    return pole, error if abs(step) <= 1e-9 * (abs(pole) + 1e-3 * model.top_rate) else math.nan


def _inverse_step(sample: Sample, vector: Array, adjoint: bool) -> Array:
    pencil = sample.model.pencil
    right = taylor_term(pencil, sample.shift, 1, vector, adjoint)
    if not right.any():  # a double pole at rest: the first derivative of K vanishes
        right = right + taylor_term(pencil, sample.shift, 2, vector, adjoint)
    vector = sample.factors.solve(right, adjoint)
    return vector / (frobenius(vector) + TINY)


def _visibility(
    model: PolynomialModel, pole: complex, error: float, frequency: float, query: Query
) -> tuple[bool, float]:
    """Whether G has the pole, and how far from it G is clear of rounding noise."""
    outward = complex(query.boundary.outside(frequency, 1.0) - query.boundary.point(frequency))
    distance, previous = 100 * max(error, EPS * (abs(pole) + 1e-4 * model.top_rate)), None
    for _ in range(12):
        sample = Sample(model, pole + distance * outward)
        slope, noise = sample.slope_and_noise()
        growth = distance * frobenius(slope)
        if previous is not None and previous > 2 * growth:
            return True, 0.0
        if noise <= 1e-6 * frobenius(sample.response) and (
            previous is not None or growth <= 30 * noise
        ):
            break
        previous = growth if growth > 30 * noise else None
        distance *= 10
    return False, distance
