"""The gain g = sigma_max(G) and its derivatives along the boundary.

With G v = g u, the slope is Re(u^H G' v). The curvature comes from second-order perturbation
of the largest eigenvalue of G^H G, and exists only while that eigenvalue is simple.
"""

import math

import numpy as np

from .._numerics.linalg import Array, thin_svd

# Beyond this many inputs and outputs G'' costs more than the secant steps that replace it.
NEWTON_CHANNELS = 16


def expansion_terms(shape: tuple[int, ...]) -> int:
    """How many of G, G' and G'' an evaluator of this shape should supply."""
    return 3 if min(shape) <= NEWTON_CHANNELS else 2


def gain_derivatives(expansion: Array) -> tuple[float, float, float | None]:
    """The gain, its slope and its curvature (None if unknown) from G, G' and perhaps G''."""
    count, rows, columns = expansion.shape
    if count == 3 and (rows == 1 or columns == 1):
        flat = expansion.reshape(3, -1)
        (square, first, second), (_, speed, _) = flat[:2].conj().dot(flat.T).tolist()
        gain = math.sqrt(square.real)
        if not 0 < gain < math.inf:
            return gain, 0.0, None
        slope = first.real / gain
        return gain, slope, (second.real + speed.real - slope * slope) / gain
    if rows < columns:
        expansion = expansion.transpose(0, 2, 1)
    if not math.isfinite(np.vdot(expansion, expansion).real):
        return math.nan, 0.0, None
    U, values, Vh = thin_svd(expansion[0])
    gain, *others = values.tolist()
    moved = expansion[1:].dot(Vh[0].conj())
    projected = moved.dot(U.conj()).tolist()
    slope = projected[0][0].real
    if count == 2 or not gain or others[0] > gain * (1 - 1e-7):
        return gain, slope, None
    turned = Vh.dot(expansion[1].T.conj().dot(U[:, 0])).tolist()
    total = gain * projected[1][0].real + float(np.vdot(moved[0], moved[0]).real)
    for value, left, right in zip(others, projected[0][1:], turned[1:]):
        total += abs((value * left + gain * right) / gain) ** 2 / (1 - (value / gain) ** 2)
    return gain, slope, (total - slope * slope) / gain
