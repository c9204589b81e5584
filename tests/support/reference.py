"""Peak gains in 300-bit arithmetic on the stored doubles, sharing no code with the package."""

import control as ct
import mpmath as mp
import numpy as np
import scipy.linalg as la

PRECISION = 300


def _interpolate(points, values):
    """Coefficients, highest power first, of the polynomial through the values."""
    table = list(values)
    for level in range(1, len(points)):
        for k in range(len(points) - 1, level - 1, -1):
            table[k] = (table[k] - table[k - 1]) / (points[k] - points[k - level])
    coefficients = [table[-1]]
    for point, value in zip(points[-2::-1], table[-2::-1]):
        coefficients = [a - point * b for a, b in zip([*coefficients, value], [0, *coefficients])]
    return coefficients


def _horner(coefficients, s):
    total = 0
    for coefficient in coefficients:
        total = total * s + coefficient
    return total


def _fractions(system):
    """Numerators and denominators by entry, and roughly the poles."""
    if isinstance(system, ct.TransferFunction):
        exact = lambda rows: [[[mp.mpf(c) for c in entry] for entry in row] for row in rows]  # noqa: E731
        poles = np.concatenate([np.roots(entry) for row in system.den for entry in row])
        return exact(system.num), exact(system.den), poles
    E = getattr(system, "E", np.eye(system.nstates))
    A, B, C, D, mass = (mp.matrix(M.tolist()) for M in (system.A, system.B, system.C, system.D, E))
    points = [mp.pi / 7 * (k + 1) for k in range(system.nstates + 1)]
    with mp.workprec(4 * PRECISION):
        determinants = [mp.det(s * mass - A) for s in points]
        values = [
            (C * (mp.inverse(s * mass - A) * B) + D) * d for s, d in zip(points, determinants)
        ]
        denominator = _interpolate(points, determinants)
        numerators = [
            [_interpolate(points, [G[i, j] for G in values]) for j in range(D.cols)]
            for i in range(D.rows)
        ]
    poles = np.r_[la.eigvals(system.A, E), np.roots([complex(c) for c in denominator])]
    return numerators, [[denominator] * D.cols] * D.rows, poles[np.abs(poles) < 1e14]


def _norm(rows):
    """The 2-norm, from a Rayleigh quotient whose error is the square of the vector's."""
    direction = la.svd(np.array([[complex(entry) for entry in row] for row in rows]))[2][0].conj()
    direction = [mp.mpc(entry) for entry in direction]
    image = [mp.fdot(row, direction) for row in rows]
    return mp.norm(image) / mp.norm(direction)


def _golden(gain, low, high):
    ratio = (mp.sqrt(5) - 1) / 2
    left, right = high - ratio * (high - low), low + ratio * (high - low)
    left_gain, right_gain = gain(left), gain(right)
    for _ in range(44):
        if left_gain > right_gain:
            high, right, right_gain = right, left, left_gain
            left = high - ratio * (high - low)
            left_gain = gain(left)
        else:
            low, left, left_gain = left, right, right_gain
            right = low + ratio * (high - low)
            right_gain = gain(right)
    return max(left_gain, right_gain)


def peak_gain(system, band=None):
    """The largest gain on a fine grid around the poles, with each high local maximum polished."""
    with mp.workprec(PRECISION):
        numerators, denominators, poles = _fractions(system)

        def gain(angle):
            s = mp.expj(angle) if system.dt else mp.mpc(0, angle)
            return _norm(
                [
                    [_horner(top, s) / _horner(bottom, s) for top, bottom in zip(*rows)]
                    for rows in zip(numerators, denominators)
                ]
            )

        poles = np.log(poles[poles != 0] + 0j) if system.dt else poles
        sizes = np.r_[np.abs(poles[poles != 0]), 1.0]
        grid = np.geomspace(sizes.min() / 300, sizes.max() * 300, 150)
        offsets = np.array([-5, -2.5, -1.3, -0.6, -0.25, 0, 0.25, 0.6, 1.3, 2.5, 5])
        near = poles.imag[:, None] + np.abs(poles.real)[:, None] * offsets
        grid = np.r_[grid, -grid, near.ravel(), np.linspace(-np.pi, np.pi, 241 if system.dt else 1)]
        top = np.pi if system.dt else sizes.max() * 1e9 if band is None else np.inf
        is_complex = any(np.iscomplexobj(getattr(system, name, 0)) for name in "ABCDE")
        low, high = np.multiply(band, system.dt or 1) if band else (-top * is_complex, top)
        grid = np.unique(np.r_[grid[(grid > low) & (grid < high)], low, high])
        grid = grid[np.r_[True, np.diff(grid) > 4e-16 * np.abs(grid[1:])]]
        gains = [gain(mp.mpf(angle)) for angle in grid]
        best = max(gains)
        for k, value in enumerate(gains):
            left, right = max(k - 1, 0), min(k + 1, len(grid) - 1)
            if value >= max(gains[left], gains[right], 0.9 * best):
                for a, b in ((left, k), (k, right)):
                    best = max(best, _golden(gain, mp.mpf(grid[a]), mp.mpf(grid[b])))
        return float(best)
