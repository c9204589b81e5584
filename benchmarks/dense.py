"""The dense norm beside control.norm and control.linfnorm, and its memory. Needs slycot."""

import tracemalloc

import control as ct
import numpy as np
from common import best_times, header, row, timed
from fom_norm import penzl_fom
from support.reference import peak_gain

import control_hinf as ch


def random_system(n, ports=2, dt=0, seed=0):
    rng = np.random.default_rng([n, seed])
    A = rng.standard_normal((n, n)) / np.sqrt(n)
    poles = np.linalg.eigvals(A)
    A = A * 0.97 / np.abs(poles).max() if dt else A - (poles.real.max() + 0.03) * np.eye(n)
    return ct.ss(A, rng.standard_normal((n, ports)), rng.standard_normal((ports, n)), 0, dt)


def compare(name, systems):
    """Median times over the systems, and the worst errors: against mpmath up to 10 states."""
    times, errors = [], []
    for system in systems:
        values, seconds = best_times(
            lambda system=system: ch.hinfnorm(system).value,
            lambda system=system: ct.norm(system, "inf"),
            lambda system=system: ct.linfnorm(system)[0],
            seconds=0.2,
        )
        truth = float(peak_gain(system)) if system.nstates <= 10 else values[0]
        times.append(seconds)
        errors.append(np.abs(np.array(values) / truth - 1))
    ratios = np.median(np.array(times) / np.array(times)[:, :1], 0)
    worst = [f"{error:.0e}" for error in np.max(errors, 0)]
    worst[0] = worst[0] if system.nstates <= 10 else ""
    row(name, 1e3 * np.median(times, 0)[0], *ratios[1:], *worst)


def memory(n, ports):
    system = random_system(n, ports)
    tracemalloc.start()
    _, seconds = timed(lambda: ch.hinfnorm(system))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    row(n, ports, seconds, peak / 2**20, peak / system.A.nbytes)


if __name__ == "__main__":
    header("States", "ms", "× `norm`", "× `linfnorm`", "Error", "of `norm`", "of `linfnorm`")
    for n in (4, 10, 20, 50, 100, 200, 400):
        compare(n, [random_system(n, seed=seed) for seed in range(5 if n < 200 else 1)])
    for n in (20, 200):
        compare(f"{n}, discrete", [random_system(n, dt=0.1)])
    compare("1006, FOM", [penzl_fom()])
    header("States", "Inputs and outputs", "s", "Peak MiB", "Copies of A")
    memory(2000, 2)
    memory(400, 50)
