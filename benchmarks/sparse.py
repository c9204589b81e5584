"""The norm and its minimization on sparse models, in units of one sparse LU factorization.

With a folder as the argument, every .mat file below it is timed instead. Needs pyMOR and Linux.
"""

import resource
import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from common import best_times, header, row, timed
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from scipy.sparse.linalg import splu

import control_hinf as ch


def convection(n):
    """Heat that is carried along a rod and lost through its sides; pentadiagonal."""
    bands = [0.1, 1.3, -2.8 - 1e-4, 1.2, 0.2]
    A = sp.diags_array(bands, offsets=range(-2, 3), shape=(n, n), format="csc")
    x = np.linspace(0, 1, n)
    return ch.DescriptorSystem(A, np.c_[np.sin(3 * x), x], np.array([np.cos(2 * x), x * x]) / n)


def synthetic(n):
    """Example 4.4 of Aliyev, Benner, Mengi and Voigt."""
    grid = np.linspace(10, 1000, n // 2)
    rotation = sp.kron(sp.diags_array(grid), [[0, 1], [-1, 0]], format="csc")
    A = ch.AffineMatrix(rotation, [sp.diags_array(np.repeat(-grid, 2), format="csc")])
    return ch.ParametricSystem(A, np.tile([2.0, 0], n // 2), np.tile([1.0, 0], n // 2))


def lu_time(system):
    if isinstance(system, ch.SecondOrderSystem):
        matrix = system.stiffness + 1j * system.damping - system.mass
    else:
        matrix = 1j * sp.csc_array(system.E) - sp.csc_array(system.A)
    matrix = sp.csc_array(matrix)
    return best_times(lambda: splu(matrix), seconds=0.2)[1][0]


def scaling():
    header("States", "s", "LUs", "Gain from 2 workers", "Peak GiB")
    for n in (10**4, 10**5, 10**6):
        system = convection(n)
        _, (alone, shared) = best_times(
            lambda system=system: ch.hinfnorm(system),
            lambda system=system: ch.hinfnorm(system, workers=2),
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        row(f"{n:,}", alone, alone / lu_time(system), alone / shared, peak)


def against_pymor():
    set_log_levels({"pymor": "ERROR"})
    header("States", "s", "× pyMOR", "Relative difference")
    for n in (200, 500, 1300):
        system = convection(n)
        ours, seconds = timed(lambda system=system: ch.hinfnorm(system).value)
        theirs, slower = timed(LTIModel.from_matrices(system.A, system.B, system.C).hinf_norm)
        row(n, seconds, slower / seconds, f"{abs(theirs / ours - 1):.0e}")


def minimization():
    header("States", "Minimization, s", "LUs")
    for n in (10**5, 10**6):
        family = synthetic(n)
        result, seconds = timed(lambda family=family: ch.hinf_minimize(family, bounds=[(0.02, 1)]))
        row(f"{n:,}", seconds, seconds / lu_time(family(result.x)))


def published(folder):
    header("Model", "Norm", "s", "LUs")
    for path in sorted(Path(folder).rglob("*.mat")):
        try:
            system = ch.load_system(path)
        except ValueError as fault:
            row(path.stem, fault, "", "")
            continue
        peak, seconds = timed(lambda system=system: ch.linfnorm(system))
        row(path.stem, repr(peak.value), seconds, seconds / lu_time(system))


if __name__ == "__main__":
    if sys.argv[1:]:
        published(sys.argv[1])
    else:
        scaling()
        against_pymor()
        minimization()
