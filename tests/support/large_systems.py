"""Large sparse models with known answers, built from formulas."""

import numpy as np
import scipy.optimize
import scipy.sparse as sp

import control_hinf as ch


def scrambler(rng, n):
    """A sparse orthogonal matrix that couples every state to its neighbours."""

    def layer(offset):
        angles = rng.uniform(0, 2 * np.pi, (n - offset) // 2)
        first = offset + 2 * np.arange(len(angles))
        cosines = np.ones(n)
        cosines[first] = cosines[first + 1] = np.cos(angles)
        sines = sp.coo_array((np.sin(angles), (first, first + 1)), shape=(n, n))
        return sp.diags_array(cosines) + sines - sines.T

    return sp.csc_array(layer(1) @ layer(0))


class Modes:
    """Many resonances in scrambled coordinates; the poles and residues give the true gain."""

    def __init__(self, rng, count, damping, shape=(1, 1), dt=0):
        self.poles = 10 ** rng.uniform(-1, 2, count) * (1j - damping * rng.uniform(1, 2, count))
        self.B = rng.standard_normal((count, 2, shape[1]))
        self.C = rng.standard_normal((shape[0], count, 2))
        self.B *= np.sqrt(np.abs(self.poles.real))[:, None, None]
        self.C *= np.sqrt(np.abs(self.poles.real))[:, None]
        self.Q, self.dt = scrambler(rng, 2 * count), dt

    def plant(self, mode, damping, height):
        """Make one mode thin, with a peak of about this height above the background."""
        self.poles[mode] = self.poles[mode].imag * (1j - damping)
        outputs, inputs = self._factors()
        peak = (
            np.linalg.norm(outputs[:, mode]) * np.linalg.norm(inputs[mode]) / self._margins()[mode]
        )
        self.B[mode] *= np.sqrt(height / peak)
        self.C[:, mode] *= np.sqrt(height / peak)

    def _values(self):
        return np.exp(self.poles * self.dt) if self.dt else self.poles

    def _margins(self):
        return np.abs(self.poles.real) * (self.dt or 1)

    def _factors(self):
        return self.C[..., 0] + 1j * self.C[..., 1], (self.B[:, 0] - 1j * self.B[:, 1]) / 2

    def system(self):
        values, n = self._values(), self.Q.shape[0]
        upper = np.stack([values.imag, np.zeros(n // 2)], 1).ravel()[:-1]
        A = sp.diags_array([-upper, np.repeat(values.real, 2), upper], offsets=[-1, 0, 1])
        B, C = self.Q @ self.B.reshape(n, -1), self.C.reshape(-1, n) @ self.Q.T
        return ch.DescriptorSystem(self.Q @ A @ self.Q.T, B, C, dt=self.dt)

    def gains(self, omega):
        outputs, inputs = self._factors()
        residues = (outputs.T[:, :, None] * inputs[:, None, :]).reshape(len(inputs), -1)
        s = (np.exp(1j * omega * self.dt) if self.dt else 1j * omega)[:, None]
        G = (1 / (s - self._values())) @ residues + (
            1 / (s - self._values().conj())
        ) @ residues.conj()
        return np.linalg.norm(G.reshape(len(s), len(outputs), -1), 2, axis=(1, 2))

    def peak(self):
        centres, widths = self.poles.imag, np.abs(self.poles.real)
        gains = np.concatenate([self.gains(part) for part in np.array_split(centres, 20)])
        found = [
            scipy.optimize.minimize_scalar(
                lambda t, k=k: -self.gains(centres[k : k + 1] + t * widths[k])[0],
                bounds=(-1, 1),
                options={"xatol": 1e-8},
            ).fun
            for k in np.argsort(-gains)[:25]
        ]
        return -min(found)


def laplacian(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csc")


def heat(n, outputs=(0.3,)):
    """A rod heated evenly. Its gain peaks at rest, where the temperature is x (1 - x) / 2."""
    C = np.zeros((len(outputs), n))
    for row, place in enumerate(outputs):
        C[row, round(place * (n + 1)) - 1] = 1
    return ch.DescriptorSystem(-((n + 1.0) ** 2) * laplacian(n), np.ones(n), C)


def spring_chain(n, mass_damping=0.02, stiffness_damping=0.02):
    """Equal masses and springs with Rayleigh damping, scaled so that the first mode is near pi."""
    K, M = (n + 1.0) ** 2 * laplacian(n), sp.eye_array(n, format="csc")
    B, C = (n + 1.0) * np.eye(1, n, n // 3), np.eye(1, n, n // 2)
    return ch.SecondOrderSystem(M, mass_damping * M + stiffness_damping * K, K, B.T, C)


def constrained(system):
    """A second-order system with its first and last masses joined rigidly: index three."""
    first, n = system.to_descriptor(), system.mass.shape[0]
    bar = sp.coo_array(([1.0, -1.0], ([0, 0], [0, n - 1])), shape=(1, 2 * n))
    force = sp.coo_array(([1.0, -1.0], ([n, 2 * n - 1], [0, 0])), shape=(2 * n, 1))
    return ch.DescriptorSystem(
        sp.block_array([[first.A, force], [bar, None]]),
        sp.vstack([first.B, sp.coo_array((1, first.ninputs))]),
        sp.hstack([first.C, sp.coo_array((first.noutputs, 1))]),
        E=sp.block_diag([first.E, sp.coo_array((1, 1))]),
    )
