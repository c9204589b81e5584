"""Each radius beside a grid search with local polishing. Needs slycot.

The grid has 100 x 50 points on the upper half of a square around the eigenvalues, and its best
five local minima are polished by Nelder-Mead. It is doubled, twice at most, until it reaches the
radius to 1e-6; only the last grid is timed. The real radii are timed alone.
"""

import itertools

import control as ct
import numpy as np
import scipy.ndimage
import scipy.optimize
from common import best_times, header, row, timed
from slycot import ab13fd

import control_hinf as ch

STATIONS = [([0], [0]), ([1], [1])]


def problems(system):
    """Name: (the call, the pencils as (matrix, rank), whether only unstable points count)."""
    A, B, C, D = system.A, system.B, system.C, system.D
    n, whole = len(A), np.block([[A, B], [C, D]])
    splits = [
        (whole[np.ix_([*range(n), *{n, n + 1} - set(inputs)], [*range(n), *inputs])], n)
        for size in range(3)
        for inputs in itertools.combinations((n, n + 1), size)
    ]
    return {
        "controllability": (ch.controllability_radius, [(np.c_[A, B], n)], False),
        "observability": (ch.observability_radius, [(np.r_[A, C], n)], False),
        "stabilizability": (ch.stabilizability_radius, [(np.c_[A, B], n)], True),
        "detectability": (ch.detectability_radius, [(np.r_[A, C], n)], True),
        "fixed mode": (
            lambda s, **field: ch.fixed_mode_radius(s, STATIONS, **field),
            splits,
            False,
        ),
    }


def grid_search(A, pencils, unstable_only, size):
    def distance(point):
        s = complex(max(point[0], 0) if unstable_only else point[0], point[1])
        return min(
            np.linalg.svd(
                M - s * (np.eye(*M.shape) * (np.arange(len(M)) < len(A))[:, None]), compute_uv=False
            )[rank - 1]
            for M, rank in pencils
        )

    reach = 1.2 * np.abs(np.linalg.eigvals(A)).max()
    xs, ys = (
        np.linspace(-reach * (not unstable_only), reach, size),
        np.linspace(0, reach, size // 2),
    )
    values = np.array([[distance((x, y)) for y in ys] for x in xs])
    minima = np.argwhere(values == scipy.ndimage.minimum_filter(values, 3))
    options = {"xatol": 1e-7, "fatol": 1e-11}
    return min(
        scipy.optimize.minimize(distance, (xs[i], ys[j]), method="Nelder-Mead", options=options).fun
        for i, j in sorted(minima, key=lambda index: values[tuple(index)])[:5]
    )


def compare(system, call, pencils, unstable_only):
    (radius,), (seconds,) = best_times(lambda: call(system), seconds=0.1)
    for size in (100, 200, 400):
        found, slower = timed(lambda size=size: grid_search(system.A, pencils, unstable_only, size))
        if found <= radius.value * (1 + 1e-6):
            break
    return f"{1e3 * seconds:.0f} ms, {slower / seconds:.0f}×"


def random_system(n, minimum_phase=False):
    rng = np.random.default_rng(n)
    A, B, C = (rng.standard_normal(shape) for shape in ((n, n), (n, 2), (2, n)))
    A /= np.sqrt(n)
    if minimum_phase:
        A += B @ C / n - (np.linalg.eigvals(A).real.max() + 0.3) * np.eye(n)
    return ct.ss(A, B / np.sqrt(n), C / np.sqrt(n), np.eye(2))


def all_problems(n):
    system, invertible = random_system(n), random_system(n, True)
    whole = np.block([[invertible.A, invertible.B], [invertible.C, invertible.D]])
    return {name: (system, *rest) for name, rest in problems(system).items()} | {
        "minimum phase": (invertible, ch.minimum_phase_radius, [(whole, n + 2)], True)
    }


if __name__ == "__main__":
    header("Radius", "5 states", "20 states", "50 states", "Real, 10 states, s")
    tables = [all_problems(n) for n in (5, 20, 50)]
    for name, (system, call, *_) in all_problems(10).items():
        real = timed(lambda call=call, system=system: call(system, field="real"))[1]
        row(name, *(compare(*table[name]) for table in tables), real)
    header("Stability radius, states", "ms", "× AB13FD", "Relative difference")
    for n in (5, 20, 50):
        A = random_system(n).A - 2 * np.eye(n)
        (ours, theirs), times = best_times(
            lambda A=A: ch.stability_radius(A).value, lambda A=A: ab13fd(len(A), A)[0]
        )
        row(n, 1e3 * times[0], times[1] / times[0], f"{abs(theirs / ours - 1):.0e}")
