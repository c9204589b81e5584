"""Rule out most of the complex plane without computing a singular value.

Whether a singular value of M = W - sE exceeds t is told by the inertia of M M^H - t^2 I, and a
factorization that gives it costs a twentieth of an SVD. Let r be a box's half-diagonal.

The smallest singular value exceeds t on the box if M M^H - r^2 E E^H - t^2 I is positive definite
at the corners. That is because M M^H - |s - centre|^2 E E^H is affine in s, so its least
eigenvalue is concave. Any other one must exceed t + r |E| at the centre.
"""

import math

import numpy as np
from scipy.linalg.lapack import zhetrf, zpotrf

from .._numerics.branch_and_bound import split
from .._numerics.linalg import EPS, Array
from .problem import Pencil, Region

_CORNERS = np.array([-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j])
_CACHED_ENTRIES = 20_000


class Sieve:
    """The Gram matrix of a pencil, as a polynomial in the real and imaginary parts of s."""

    def __init__(self, pencil: Pencil) -> None:
        is_tall = pencil.W.shape[0] > pencil.W.shape[1]
        W, E = (pencil.W.T, pencil.E.T) if is_tall else (pencil.W, pencil.E)
        cross, self._pencil, self._size = W @ E.conj().T, pencil, len(W)
        terms = [W @ W.conj().T, -cross - cross.conj().T, 1j * (cross - cross.conj().T)]
        terms += [E @ E.conj().T, -np.eye(len(W))]
        self._terms = np.array(terms).reshape(5, -1).view(float)

    def survivors(
        self, region: Region, centres: Array, halves: Array, level: float, finest: float
    ) -> tuple[Array, Array]:
        """Smaller boxes that hold every point below the level; the given ones are of one size.

        Splitting ends at `finest` levels, or when the boxes are too many for it to pay.
        """
        pencil = self._pencil
        while True:
            is_open = ~region.misses(centres, halves)
            is_open[is_open] = ~self._clears(centres[is_open] @ (1, 1j), halves[0], level)
            centres, halves = centres[is_open], halves[is_open]
            if not 0 < len(centres) <= 30 * self._size:
                return centres, halves
            if math.hypot(*halves[0]) < max(finest * level / pencil.mass_norm, 1e-5 * pencil.rate):
                return centres, halves
            centres, halves = split(centres, halves)

    def _clears(self, centres: Array, half: Array, level: float) -> Array:
        reach = math.hypot(*half)
        if not self._pencil.is_least:
            return self._exceeds(centres, 0.0, level + reach * self._pencil.mass_norm)
        corners = (
            centres[:, None] + (half[0] * _CORNERS.real + 1j * half[1] * _CORNERS.imag)
        ).ravel()
        _, first, back = np.unique(np.rint(corners / half[0]), True, True)
        return np.asarray(self._exceeds(corners[first], reach, level)[back].reshape(-1, 4).all(1))

    def _exceeds(self, points: Array, reach: float, level: float) -> Array:
        pencil, size, moduli = self._pencil, self._size, np.abs(points)
        rounding = 20 * size * EPS * (pencil.norm + (moduli + reach) * pencil.mass_norm) ** 2
        weights = np.empty((len(points), 5))
        weights.T[:] = (
            moduli**0,
            points.real,
            points.imag,
            moduli**2 - reach**2,
            level**2 + rounding,
        )
        answers, step = [], 1 + _CACHED_ENTRIES // size**2
        for start in range(0, len(points), step):
            stack = weights[start : start + step].dot(self._terms).view(complex)
            matrices = stack.reshape(-1, size, size).swapaxes(1, 2)
            if pencil.is_least:
                answers += [not zpotrf(M, 1, 0, 1)[1] for M in matrices]
            else:
                answers += (_positive_counts(matrices) >= pencil.index).tolist()
        return np.array(answers, bool)


def _positive_counts(matrices: Array) -> Array:
    """The numbers of positive eigenvalues; each 2 x 2 pivot of Bunch and Kaufman has one."""
    factors = [zhetrf(M, 1, len(M), 1) for M in matrices]
    is_paired = np.array([pivots for _, pivots, _ in factors]) < 0
    is_positive = np.array([ldu.diagonal() for ldu, _, _ in factors]).real > 0
    return np.where(is_paired, 0.5, is_positive).sum(1)
