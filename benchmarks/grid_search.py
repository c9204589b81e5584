"""The peer of the radii: a grid, with its best local minima polished. It proves nothing."""

import numpy as np
import scipy.ndimage
import scipy.optimize


def _over_gamma(M, position, sign):
    """The extremum over g of a singular value of [[X, -gY], [Y / g, X]], for M = X + iY."""

    def value(log_gamma):
        g = np.exp(log_gamma)
        P = np.block([[M.real, -g * M.imag], [M.imag / g, M.real]])
        return -sign * np.linalg.svd(P, compute_uv=False)[position]

    return lambda tolerance: (
        -sign
        * (scipy.optimize.minimize_scalar(value, bounds=(-9, 0), options={"xatol": tolerance}).fun)
    )


def _best_minima(values, count=5):
    minima = np.argwhere(values == scipy.ndimage.minimum_filter(values, 3))
    return sorted(minima, key=lambda index: values[tuple(index)])[:count]


def plane_search(A, pencils, unstable_only, field, size):
    """On size x size / 2 points of the upper half of a square around the eigenvalues."""
    masses = [np.eye(*W.shape) * (np.arange(len(W)) < len(A))[:, None] for W, _ in pencils]

    def distance(point, tolerance=1e-7):
        s = complex(max(point[0], 0) if unstable_only else point[0], point[1])
        return min(
            _over_gamma(W - s * E, 2 * rank - 2, 1)(tolerance)
            if field == "real" and s.imag
            else np.linalg.svd(W - s * E, compute_uv=False)[rank - 1]
            for (W, rank), E in zip(pencils, masses)
        )

    def polish(x, y):
        # A real radius jumps down on the real axis, so a start on the axis stays there.
        is_pinned = field == "real" and not y
        return scipy.optimize.minimize(
            (lambda z: distance((z[0], 0.0))) if is_pinned else distance,
            (x,) if is_pinned else (x, y),
            method="Nelder-Mead",
            options={"xatol": 1e-7, "fatol": 1e-11},
        ).fun

    reach = 1.2 * np.abs(np.linalg.eigvals(A)).max()
    xs = np.linspace(-reach * (not unstable_only), reach, size)
    ys = np.linspace(0, reach, size // 2)
    values = np.array([[distance((x, y), 0.1) for y in ys] for x in xs])
    return min(polish(xs[i], ys[j]) for i, j in _best_minima(values))


def frequency_search(A, B, C, field, size):
    """The stability radius, on zero and `size` frequencies around those of the poles."""

    def distance(frequency, tolerance=1e-7):
        G = C @ np.linalg.solve(1j * frequency * np.eye(len(A)) - A, B)
        is_real = field == "real" and frequency
        return 1 / (_over_gamma(G, 1, -1)(tolerance) if is_real else np.linalg.norm(G, 2))

    moduli = np.abs(np.linalg.eigvals(A))
    grid = np.r_[0, np.geomspace(0.1 * moduli.min(), 10 * moduli.max(), size)]
    values = np.array([distance(frequency, 0.1) for frequency in grid])
    polished = [
        scipy.optimize.minimize_scalar(
            distance, bounds=grid[[max(k - 1, 0), min(k + 1, size)]], options={"xatol": 1e-8}
        ).fun
        for (k,) in _best_minima(values)
    ]
    return min(values[0], *polished)
