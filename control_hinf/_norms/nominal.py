"""A stable, proper system made ready for questions that sweep its response over frequency."""

import math
from dataclasses import dataclass

import numpy as np

from .._numerics.linalg import Array
from .._response.boundary import AXIS, Boundary, whole_band
from .._response.forms import forms
from .._response.infinite import separate
from .._response.realization import Realization
from .._response.triangular import TriangularResponse
from .level_sets import pole_grid


@dataclass(slots=True)
class Nominal:
    """A standard realization with an evaluator. `defect` tells if it is unstable or improper."""

    model: Realization
    boundary: Boundary
    real: bool
    evaluator: TriangularResponse | None
    defect: str = ""
    hidden: int = 0  # the number of unstable modes that the transfer function does not have

    @classmethod
    def of(cls, given: Realization, boundary: Boundary) -> "Nominal":
        """Remove the infinite and the hidden unstable modes."""
        with np.errstate(all="ignore"):
            parts = separate(given)
            nominal = cls(parts.proper, boundary, given.real, None, "improper" * parts.improper)
            if parts.proper.order:
                form = next(forms(parts.proper, boundary, parts.rounding))
                nominal.model, nominal.hidden = form.model, form.hidden.size
                nominal.defect = nominal.defect or "unstable" * bool(form.unstable.size)
            if nominal.model.order:
                nominal.evaluator = TriangularResponse.of(nominal.model, boundary)
        return nominal

    def on_axis(self) -> "Nominal":
        """The equivalent continuous-time system; the boundary converts its frequencies."""
        model = self.boundary.model_on_axis(self.model)
        if model is self.model:
            return self
        return Nominal(
            model, AXIS, self.real, self.evaluator and TriangularResponse.of(model, AXIS)
        )

    @property
    def band(self) -> tuple[float, float]:
        """All the frequencies that need a look."""
        return whole_band(self.boundary, self.real)

    @property
    def poles(self) -> Array:
        """The finite poles."""
        return np.zeros(0, complex) if self.evaluator is None else self.evaluator.poles

    def is_real_at(self, frequency: float) -> bool:
        """Whether the response is a real matrix here, by symmetry."""
        return self.real and frequency in self.band

    def responses(self, frequencies: Array) -> Array:
        """G at frequencies that may be infinite, stacked along the first axis."""
        stack = np.tile(self.model.D + 0j, (len(frequencies), 1, 1))
        is_finite = np.isfinite(frequencies)
        if self.evaluator is not None and is_finite.any():
            with np.errstate(all="ignore"):
                stack[is_finite] = self.evaluator.responses(frequencies[is_finite])
        stack.imag[np.isin(frequencies, self.band) & self.real] = 0.0
        return stack

    def expand(self, frequency: float) -> tuple[Array, Array]:
        """G and its derivative with respect to frequency."""
        if self.evaluator is None or math.isinf(frequency):
            return self.model.D + 0j, 0j * self.model.D
        G, slope = self.evaluator.expand(frequency)[0][:2]
        return G.real + 0j if self.is_real_at(frequency) else G, slope

    def response(self, frequency: float) -> Array:
        """G at one frequency."""
        return self.expand(frequency)[0]

    def width(self, frequency: float) -> float:
        """The scale on which G changes here; zero at infinity."""
        if self.evaluator is None or math.isinf(frequency):
            return 0.0
        return float(np.abs(self.boundary.point(frequency) - self.poles).min())

    def rates(self) -> tuple[float, float]:
        """The slowest and the fastest pole, as frequencies."""
        rates = np.abs(self.poles - self.boundary.point(0.0))
        rates = rates[rates > 0] if rates.any() else np.ones(1)
        return float(rates.min()), float(rates.max())

    def middle(self, low: float, high: float) -> float:
        """Where to split an interval that lies on one side of zero and may be unbounded."""
        sign, (near, far) = (1.0 if high > 0 else -1.0), sorted((abs(low), abs(high)))
        if math.isinf(far):
            return sign * max(8 * near, self.rates()[1])
        return sign * (math.sqrt(near * far) if near else min(0.3 * far, self.rates()[0]))

    def grid(self, per_decade: int) -> Array:
        """Sorted frequencies that show every pole at its own scale, with the band's ends."""
        (low, high), (slow, fast) = self.band, self.rates()
        if self.evaluator is None:
            return np.zeros(1)
        decades = math.log10(fast / slow) + 4
        spread = np.geomspace(slow / 100, 100 * fast, int(per_decade * decades))
        even = (
            np.linspace(0, high, 3 * len(self.poles) + per_decade)
            if math.isfinite(high)
            else spread[:0]
        )
        near = pole_grid(
            self.poles[
                np.abs(self.boundary.margin(self.poles))
                < 0.3 * np.abs(self.boundary.frequency(self.poles))
            ],
            self.boundary,
        )
        # The flanks of a thin resonance reach many widths out, to where the coarse grid takes over.
        centres, margins = (
            self.boundary.frequency(self.poles),
            np.abs(self.boundary.margin(self.poles)),
        )
        flanks = margins[:, None] * 20 * 3.0 ** np.arange(28)
        flanks = [
            (centres[:, None] + side * flanks)[flanks < 0.2 * np.abs(centres[:, None])]
            for side in (-1, 1)
        ]
        grid = np.concatenate([spread, -spread, even, -even, near, *flanks, [0.0]])
        grid = np.unique(np.r_[grid[(grid > low) & (grid < high)], low, high])
        return grid[np.r_[True, ~np.isclose(grid[1:], grid[:-1], rtol=1e-13, atol=0)]]
