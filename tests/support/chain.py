"""The chain of masses of Tomljanovic and Voigt, at any size, and its plain state-space form."""

import control as ct
import numpy as np
import scipy.linalg as la

import control_hinf as ch


def chain(n=700, alpha=1e-2):
    """At 700 masses this is the paper's example; a smaller one has the same proportions."""
    i = np.arange(1, n + 1) * 700 / n
    mass = np.diag(np.where(i <= 300, 200.3 - 0.6 * i, 0.4 * i - 100.2))
    stiffness = 10 * (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))
    inputs = np.zeros((n, 10))
    inputs[:5, :5] = inputs[-5:, 5:] = np.diag([5.0, 4, 3, 2, 1])
    outputs = np.eye(n)[289 * n // 700 : 309 * n // 700 + (n < 70)]
    damping = alpha * ch.critical_damping(mass, stiffness)
    return ch.SecondOrderSystem(mass, damping, stiffness, inputs, outputs)


def between(n, *masses):
    """Dampers that join each of these masses, counted from 1, to the next."""
    return np.column_stack([np.eye(n)[j - 1] - np.eye(n)[j] for j in masses])


def closed(system, dampers, gains):
    """The damped structure as a StateSpace, built without the package."""
    M, C, K = (dense(X) for X in (system.mass, system.damping, system.stiffness))
    n, C = len(M), C + dampers * gains @ dampers.T
    A = np.block([[0 * M, np.eye(n)], [-la.solve(M, K), -la.solve(M, C)]])
    B, Cp = dense(system.B), dense(system.Cp)
    Cv = 0 * Cp if system.Cv is None else dense(system.Cv)
    return ct.ss(A, np.r_[0 * B, la.solve(M, B)], np.c_[Cp, Cv], system.D)


def dense(matrix):
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix
