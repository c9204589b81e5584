"""An upper bound on mu that holds at all frequencies.

Scalings that are optimal at one frequency keep the bound below a level beta on an interval around
it. For fixed T and H, that holds exactly where the gain of the system

    (T_out G T_in^-1 - i H^H) (beta^2 + H H^H)^(-1/2)

is below one, so the interval's ends are among the eigenvalues of a level-set pencil. Intervals are
taken off the band until nothing is left (Lawrence, Tits and Van Dooren, "A fast algorithm for the
computation of an upper bound on the mu-norm"). The level rises whenever a frequency needs more.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from .._norms.level_sets import crossing_frequencies
from .._norms.nominal import Nominal
from .._numerics.monitor import Monitor
from .._response.realization import Realization
from .blocks import BlockStructure
from .scalings import Scalings, optimal_scalings

Interval = tuple[float, float]

# Where the optimal scalings sit on a kink, fixed ones cover an interval that is only as long as the
# slack. So the slack widens in stages, each with a budget of intervals.
_STAGES = ((1e-6, 40), (5e-5, 260), (1e-3, 150), (1e-2, 150))


@dataclass(slots=True)
class Cover:
    """The highest pointwise bound so far, and the level that is being proved."""

    nominal: Nominal
    structure: BlockStructure
    frequency: float
    scalings: Scalings
    level: float = 0.0
    is_complete: bool = False

    def _optimize(
        self, frequency: float, start: Scalings | None, target: float, tolerance: float
    ) -> Scalings:
        found = optimal_scalings(
            self.nominal.response(frequency), self.structure, start, tolerance, 1000, target
        )
        if found.value > self.scalings.value:
            if tolerance > 1e-9:
                return self._optimize(frequency, found, 0.999 * self.scalings.value, 1e-9)
            self.frequency, self.scalings = frequency, found
        return found

    def _climb(self, gap: Interval) -> None:
        """Raise the highest bound to a local maximum over frequency."""
        centre, width = self.frequency, self.nominal.width(self.frequency)
        limits = max(gap[0] - centre, -width), min(gap[1] - centre, width)
        if width and limits[0] < limits[1]:
            scipy.optimize.minimize_scalar(
                lambda offset: (
                    -self._optimize(
                        centre + offset, self.scalings, 0.8 * self.scalings.value, 1e-8
                    ).value
                ),
                bounds=limits,
                options={"xatol": 1e-4 * width, "maxiter": 20},
            )

    def _middle(self, gap: Interval) -> float:
        (low, high), (slow, fast) = gap, self.nominal.rates()
        if low < 0 < high:
            return 0.0
        sign, (near, far) = (1.0 if high > 0 else -1.0), sorted(map(abs, gap))
        if math.isinf(far):
            return sign * max(10 * near, fast)
        return sign * (math.sqrt(near * far) if near else min(0.3 * far, slow))

    def _uncovered(
        self, gaps: list[Interval], scalings: Scalings, frequency: float
    ) -> list[Interval]:
        """What is left of the gaps once those parts are gone where the scalings prove the level."""
        model, H = self.nominal.model, scalings.H / self.level
        squares, axes = np.linalg.eigh(np.eye(len(H)) + H @ H.conj().T)
        right = scalings.T_in_inverse @ (axes / np.sqrt(squares)) @ axes.conj().T / self.level
        D = (scalings.T_out @ model.D - 1j * scalings.H.conj().T @ scalings.T_in) @ right
        scaled = Realization.from_blocks(model.A, model.B @ right, scalings.T_out @ model.C, D)
        crossings = crossing_frequencies(scaled, self.nominal.boundary, self.nominal.poles, 1.0)
        if not crossings.size:
            return gaps
        pieces = []
        for low, high in gaps:
            marks = [
                low,
                *np.sort(crossings[(crossings > low) & (crossings < high)]).tolist(),
                high,
            ]
            pieces += [piece for piece in zip(marks, marks[1:]) if piece[0] < piece[1]]
        # Rounding may have misplaced an end, so each piece is tested in the middle and near both.
        middles = np.array([self._middle(piece) for piece in pieces])
        ends = np.clip(
            np.array(pieces),
            -1e9 * np.abs(middles[:, None]) - 1,
            1e9 * np.abs(middles[:, None]) + 1,
        )
        probes = np.column_stack([middles, ends + 1e-2 * (middles[:, None] - ends)])
        tops = np.linalg.eigvalsh(
            scalings.form(self.nominal.responses(probes.ravel()), self.level)
        )[:, -1]
        left: list[Interval] = []
        for piece, is_proved in zip(pieces, (tops.reshape(-1, 3) <= 1).all(1)):
            if not is_proved:
                is_joined = left and left[-1][1] == piece[0] != frequency
                left.append((left.pop()[0], piece[1]) if is_joined else piece)
        return left

    def run(self, monitor: Monitor) -> None:
        """Try to cover the whole band."""
        nominal = self.nominal
        if nominal.evaluator is None:
            self.level, self.is_complete = self.scalings.value, True
            return
        grid = nominal.grid(4)
        floor = 1e-9 * float(np.abs(self.scalings.scaled(nominal.responses(grid))).max()) + 1e-300
        gaps, waiting, last = [nominal.band], [self.frequency, *nominal.band], self.scalings
        self._climb(nominal.band)
        waiting[0] = self.frequency
        for slack, budget in _STAGES:
            for _ in range(max(budget * 100**2 // max(nominal.model.order, 100) ** 2, 10)):
                if not gaps or monitor.stopped:
                    break
                gap = max(gaps, key=self._breadth)
                frequency, highest = (
                    waiting.pop(0) if waiting else self._middle(gap),
                    self.scalings.value,
                )
                found = self._optimize(
                    frequency, last, max(0.7 * highest, 0.5 * floor), 0.1 * slack
                )
                if found.value > highest * (1 + slack):
                    self._climb(gap)
                self.level = max(self.level, self.scalings.value * (1 + slack), floor)
                gaps, last = self._uncovered(gaps, found, frequency), found
                monitor.step(None, self.level)
        self.is_complete = not gaps
        for gap in gaps[:200]:
            self._optimize(self._middle(gap), last, self.scalings.value, 1e-6)

    def _breadth(self, gap: Interval) -> float:
        middle = self._middle(gap)
        return (gap[1] - gap[0]) / self.nominal.width(middle)
