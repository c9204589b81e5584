"""Check the Ritz values of a large model that seem to be on or beyond the stability boundary.

Each suspect is refined by two-sided Rayleigh quotient iteration, started from the input and output
matrices as in the dominant pole algorithm. Its eigenvectors then give the error that rounding of
the data allows, and tell whether the transfer function has the pole at all.
"""

from dataclasses import dataclass, field

import numpy as np

from .._numerics.linalg import EPS, TINY, Array, frobenius
from .._response.polynomial import PolynomialModel, taylor_term
from .._response.sample import Sample, generic_direction
from .dominant import Window
from .peak import Peak, Query

_MAX_SUSPECTS = 12


@dataclass(slots=True)
class PoleCheck:
    """Follows up the suspects of a scan, each once."""

    model: PolynomialModel
    query: Query
    hidden: list[complex] = field(default_factory=list)
    _seen: list[complex] = field(default_factory=list)

    def infinite_peak(self, windows: list[Window]) -> Peak | None:
        """The infinite result that a pole in these windows causes, if any does."""
        boundary, (low, high) = self.query.boundary, self.query.band
        for guess in self._suspects(windows):
            found = refine_pole(self.model, guess)
            if found is None:
                continue
            pole, error, is_visible = found
            margin, frequency = boundary.margin(pole), float(boundary.frequency(pole))
            frequency = abs(frequency) if self.model.real else frequency
            if margin > error:
                continue
            if not is_visible:
                self.hidden.append(pole)
            elif margin >= -error and low - error <= frequency <= high + error:
                return Peak.infinite("boundary", frequency, np.array([pole]))
            elif self.query.require_stability:
                return Peak.infinite("unstable", poles=np.array([pole]))
        return None

    def _suspects(self, windows: list[Window]) -> list[complex]:
        boundary, rate, suspects = self.query.boundary, self.model.top_rate, []
        for window in windows:
            poles = window.poles
            margins = boundary.margin(poles.values)
            tolerance = 1e-13 * np.abs(poles.values) + 30 * EPS * rate
            distances = np.abs(poles.values - boundary.point(window.frequency))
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


def refine_pole(model: PolynomialModel, guess: complex) -> tuple[complex, float, bool] | None:
    """A pole near the guess, its error, and whether G has it; None if none converges."""
    pole, right, left = guess, None, None
    if model.real and abs(pole.imag) < 1e-9 * abs(pole):
        pole = complex(pole.real)
    for _ in range(6):
        sample = Sample(model, pole)
        if right is None or left is None:
            right = sample.states(generic_direction(model.D.shape[1], model.D))
            left = sample.states(generic_direction(model.D.shape[0], model.D), True)
            if not (right.any() and left.any()):
                return None
        for _ in range(3):
            right, left = _inverse_step(sample, right, False), _inverse_step(sample, left, True)
        slope = np.vdot(left, taylor_term(model.pencil, sample.shift, 1, right))
        step = np.vdot(left, taylor_term(model.pencil, sample.shift, 0, right)) / slope
        if not np.isfinite(step):
            return None
        pole = complex(sample.point - step)
        sizes = taylor_term([abs(K) for K in model.pencil], abs(pole), 0, np.abs(right))
        error = 4 * EPS * float(np.vdot(np.abs(left), sizes) / abs(slope))
        if abs(step) <= max(error, 1e-9 * abs(pole), 1e-11 * model.top_rate * sample.moved):
            return pole, error + 1e-6 * abs(step), _is_visible(sample, right, left)
    return None


def _inverse_step(sample: Sample, vector: Array, adjoint: bool) -> Array:
    right = taylor_term(sample.model.pencil, sample.shift, 1, vector, adjoint)
    if not right.any():  # a double pole at rest: the first derivative of K vanishes
        right = taylor_term(sample.model.pencil, sample.shift, 2, vector, adjoint) + right
    vector = sample.factors.solve(right, adjoint)
    return vector / (frobenius(vector) + TINY)


def _is_visible(sample: Sample, right: Array, left: Array) -> bool:
    """Whether unit eigenvectors show in the outputs and the inputs beyond their own error."""
    model = sample.model
    size_C = sum(frobenius(C) * abs(sample.point) ** k for k, C in enumerate(model.outputs))
    seen = frobenius(sample.outputs(right)) > 1e-11 * size_C
    return seen and frobenius(sample.outputs(left, True)) > 1e-11 * frobenius(model.B)
