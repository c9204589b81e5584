"""Generators of systems that are hard in one way each. Every one takes a random generator."""

import control as ct
import numpy as np
import scipy.linalg as la
import scipy.signal

import control_hinf as ch


def rotation(rng, n):
    return la.qr(rng.standard_normal((n, n)))[0]


def modes(frequencies, dampings):
    return la.block_diag(*[[[-w * z, w], [-w, -w * z]] for w, z in zip(frequencies, dampings)])


def with_ports(rng, A, dt=0, feedthrough=0.1, rotate=True, shape=None):
    n, (p, m) = len(A), shape or rng.integers(1, 4, 2)
    Q = rotation(rng, n) if rotate else np.eye(n)
    B, C, D = (rng.standard_normal(size) for size in ((n, m), (p, n), (p, m)))
    return ct.ss(Q @ A @ Q.T, B, C, feedthrough * D, dt)


def ordinary(rng, pairs=3, shape=None):
    A = modes(10 ** rng.uniform(-1, 1, pairs), 10 ** rng.uniform(-2, 0.3, pairs))
    return with_ports(rng, A, shape=shape)


def light_damping(rng):
    return with_ports(rng, modes(10 ** rng.uniform(-1, 1, 3), 10 ** rng.uniform(-9, -6, 3)))


def needle(rng):
    return with_ports(rng, modes(rng.uniform(1, 2, 2), 10 ** rng.uniform(-13, -11, 2)))


def stiff(rng):
    return with_ports(rng, modes(np.geomspace(1e-4, 1e4, 4), 10 ** rng.uniform(-2, 0, 4)))


def very_stiff(rng):
    A = modes(np.geomspace(1e-6, 1e6, 4), 10 ** rng.uniform(-1, 0, 4))
    return with_ports(rng, A, rotate=bool(rng.integers(2)))


def twin_peaks(rng):
    """Decoupled resonances whose heights differ in the ninth to twelfth digit."""
    frequencies = 10 ** rng.uniform(-1, 1, 3)
    heights = 1 + 10 ** rng.uniform(-12, -9) * rng.standard_normal(3)
    A = la.block_diag(*[w * np.array([[0, 1], [-1, -0.04]]) for w in frequencies])
    B, C = np.kron(np.diag(frequencies * heights), [[0], [1]]), np.kron(np.eye(3), [[1, 0]])
    Q = rotation(rng, 6)
    return ct.ss(Q @ A @ Q.T, Q @ B, C @ Q.T, 0)


def state_scaling(rng):
    system, scales = ordinary(rng), 10 ** rng.uniform(-6, 6, 6)
    A = system.A * scales[:, None] / scales
    return ct.ss(A, system.B * scales[:, None], system.C / scales, system.D)


def unit_scaling(rng):
    system, (time, inputs, outputs) = ordinary(rng), 10 ** rng.uniform(-12, 12, 3)
    B, C = system.B * time * inputs, system.C * outputs
    return ct.ss(system.A * time, B, C, system.D * inputs * outputs)


def near_feedthrough(rng):
    system = ordinary(rng)
    return ct.ss(system.A, system.B * 10 ** rng.uniform(-10, -4), system.C, 10 * system.D)


def high_pass(rng):
    poles = -(10 ** rng.uniform(-2, 2, 4))
    return ct.ss(ct.tf(2 * np.poly(poles * rng.uniform(0.1, 0.9, 4)), np.poly(poles)))


def repeated_poles(rng):
    count, block = rng.integers(2, 5), modes([1.0], [10 ** rng.uniform(-2, -0.5)])
    A = np.kron(np.eye(count), block) + np.eye(2 * count, k=2)
    return with_ports(rng, A, rotate=bool(rng.integers(2)))


def non_normal(rng):
    A = np.triu(rng.uniform(1, 4) * rng.standard_normal((10, 10)), 1)
    return with_ports(rng, A - np.diag(rng.uniform(0.3, 2, 10)))


def all_pass(rng):
    """Flat but for the rounding of its coefficients."""
    denominator = np.poly(ordinary(rng, 2).A)
    return ct.tf(denominator * (-1) ** np.arange(5), denominator)


def flat_and_ill_conditioned(rng):
    """Like an optimal loop: flat to 1e-6, with a pole at -1e7 and skewed coordinates."""
    denominator = np.poly(ordinary(rng, 2).A)
    numerator = denominator * (-1) ** np.arange(5) * (1 + 1e-6 * rng.standard_normal(5))
    system = ct.ss(*scipy.signal.tf2ss(numerator, denominator)) * ct.ss(-1e7, 1e7, 1, 0)
    T = rotation(rng, 5) @ np.diag(np.geomspace(1, 300, 5)) @ rotation(rng, 5)
    return ct.ss(la.solve(T, system.A @ T), la.solve(T, system.B), system.C @ T, system.D)


def reduction_error(rng):
    system = ordinary(rng, 2)
    change = 10 ** rng.uniform(-8, -3) * rng.standard_normal((4, 4))
    return system - ct.ss(system.A + change, system.B, system.C, system.D)


def equiripple(rng):
    order, edge = rng.integers(4, 11), 10 ** rng.uniform(-2, 3)
    return ct.tf(*scipy.signal.ellip(order, rng.uniform(0.1, 2), 60, edge, analog=True))


def butterworth(rng):
    return ct.tf(*scipy.signal.butter(rng.integers(2, 20), rng.uniform(0.1, 100), analog=True))


def polynomial_units(rng):
    poles = la.eigvals(modes(10 ** rng.uniform(2, 7, 4), 10 ** rng.uniform(-3, 0, 4)))
    return ct.tf(1e18 * np.poly(-(10 ** rng.uniform(2, 6, 3))), 3.7 * np.poly(poles).real)


def stiff_repeated(rng):
    slow, fast = 10 ** rng.uniform(-6, -3), 10 ** rng.uniform(3, 6)
    return ct.tf([fast**3, 0, 0], np.poly([-slow] * 3 + [-fast] * 3))


def digital_filter(rng):
    order, edge = rng.integers(4, 10), rng.uniform(0.04, 0.4)
    return ct.tf(*scipy.signal.cheby1(order, 1, edge), 1 / 48000)


def fir(rng):
    taps = rng.integers(4, 30)
    return ct.tf(rng.standard_normal(taps), np.eye(1, taps)[0], True)


def transfer_matrix(rng):
    entries = [[ct.tf(ordinary(rng, 1, (1, 1))) for _ in range(2)] for _ in range(3)]
    return ct.tf(
        *([[getattr(g, part)[0][0] for g in row] for row in entries] for part in ("num", "den"))
    )


def sampled(rng):
    return ct.c2d(ordinary(rng), rng.uniform(0.01, 0.3))


def fast_sampled(rng):
    return ct.c2d(ordinary(rng), 10 ** rng.uniform(-8, -5))


def near_nyquist(rng):
    system = ct.c2d(ordinary(rng), 10 ** rng.uniform(-4, -2))
    return ct.ss(-system.A, system.B, system.C, 0, 0.5)


def discrete_polynomial(rng):
    return ct.tf(rng.standard_normal(6), [2.0, rng.uniform(-1.5, 1.5)], 0.1)


def unstable(rng):
    return with_ports(rng, modes(10 ** rng.uniform(-1, 1, 3), [0.1, -0.05, 0.02]))


def complex_data(rng):
    def draw(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    A, dt = draw(5, 5), int(rng.integers(2))
    poles = la.eigvals(A)
    A = A / (1.05 * np.abs(poles).max()) if dt else A - (poles.real.max() + 0.05) * np.eye(5)
    return ch.DescriptorSystem(A, draw(5, 2), draw(2, 5), draw(2, 2), dt=dt)


def many_channels(rng):
    return ordinary(rng, 2, (5, 4))


def mass_matrix(rng):
    system = ordinary(rng)
    E = rotation(rng, 6) @ np.diag(np.geomspace(1, 1e-6, 6)) @ rotation(rng, 6)
    return ch.DescriptorSystem(E @ system.A, E @ system.B, system.C, system.D, E)


def index_one(rng):
    system = sampled(rng) if rng.integers(2) else ordinary(rng)
    # Small integers mix the equations without rounding, so E stays exactly singular.
    left, right = (np.eye(8) + np.triu(rng.integers(-1, 2, (8, 8)), 1) for _ in range(2))
    A = left.T @ la.block_diag(system.A, rotation(rng, 2)) @ right[::-1]
    E = left.T @ la.block_diag(np.eye(6), np.zeros((2, 2))) @ right[::-1]
    B = left.T @ np.r_[system.B, rng.standard_normal((2, system.ninputs))]
    C = np.c_[system.C, rng.standard_normal((system.noutputs, 2))] @ right[::-1]
    return ch.DescriptorSystem(A, B, C, system.D, E, system.dt)


def constrained_chain(rng, n=4):
    """Masses in a row whose ends are joined by a rigid bar: index three."""
    K = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    bar, zero = np.eye(1, n) - np.eye(1, n, n - 1), np.zeros((n, n))
    A = np.block(
        [
            [zero, np.eye(n), 0 * bar.T],
            [-K, -0.02 * K - 0.01 * np.eye(n), -bar.T],
            [bar, 0 * bar, np.zeros((1, 1))],
        ]
    )
    E = np.diag(np.r_[np.ones(n), rng.uniform(1, 5, n), 0])
    B, C = np.r_[np.zeros(n), rng.standard_normal(n), 0], np.eye(2, 2 * n + 1, 1)
    return ch.DescriptorSystem(A, B, C, E=E)


KINDS = [
    ordinary, light_damping, needle, stiff, very_stiff, twin_peaks, state_scaling, unit_scaling,
    near_feedthrough, high_pass, repeated_poles, non_normal, all_pass, flat_and_ill_conditioned,
    reduction_error, equiripple, butterworth, polynomial_units, stiff_repeated, digital_filter,
    fir, transfer_matrix, sampled, fast_sampled, near_nyquist, discrete_polynomial, unstable,
    complex_data, many_channels, mass_matrix, index_one, constrained_chain,
]  # fmt: skip
