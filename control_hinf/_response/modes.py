"""Judge the poles of a decoupled realization: on the boundary, unstable, or hidden.

The poles are known to nearly full precision by now, so the remaining doubt is in the data. If
each entry of the user's A is off by a rounding error, the decoupled A is off by
N = eps |W| |A| |V|, where V is the basis and W its inverse. A pole within N of the boundary is
on it, and a mode whose residue such errors would explain is not in the transfer function. Both
allowances are capped: on a very ill-conditioned model they would swallow every pole, and there
the stored numbers are taken at their word.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._numerics.linalg import EPS, LU, TINY, Array, components, frobenius, row_norms
from .boundary import Boundary
from .decoupling import Decoupling, block_pattern
from .realization import Realization


@dataclass(slots=True)
class Verdict:
    """A flag for each state of the decoupled realization."""

    on_boundary: Array
    unstable: Array  # on the boundary or beyond it
    hidden: Array  # only poles that are unstable or nearly so are examined


def judge(
    original: Realization, decoupling: Decoupling, boundary: Boundary, rounding: float
) -> Verdict:
    """Classify the poles; `rounding` is any relative error that `original` carries beyond eps."""
    model = decoupling.model
    poles = model.A.diagonal()
    margins = boundary.margin(poles)
    inverse = LU(decoupling.basis).inverse()
    V, W = np.abs(decoupling.basis), np.abs(inverse)
    A, B, C = (
        EPS * np.abs(block) + rounding * np.abs(block).max()
        for block in (original.A, original.B, original.C)
    )
    noise = W @ A @ V
    own_noise = noise.diagonal() + EPS * np.abs(poles)
    cap = (100 * EPS + rounding) * frobenius(original.A) + 1e-10 * boundary.curvature
    stray = np.abs(model.A * ~block_pattern(decoupling.labels))
    on_boundary = np.abs(margins) <= np.minimum(2 * own_noise, cap) + _drift(poles, stray, cap)
    on_boundary |= _unresolved(decoupling, stray, boundary)
    unstable = on_boundary | (margins < 0)

    gaps = np.abs(poles[:, None] - poles)
    alike = gaps <= 10 * np.minimum.outer(own_noise, own_noise)
    groups = components(alike | (decoupling.labels[:, None] == decoupling.labels))
    port_noise = row_norms(W @ B), row_norms((C @ V).T)
    hidden = np.zeros(len(poles), bool)
    for label in np.unique(groups[unstable | (margins <= 100 * own_noise)]):
        group = groups == label
        isolation = gaps[group][:, ~group].min(initial=np.inf)
        if unstable[group].any() or margins[group].max() <= 1e-3 * min(
            isolation, frobenius(A) / EPS
        ):
            projector = frobenius(decoupling.basis[:, group] @ inverse[group])
            floor = 1e3 * projector * frobenius(B) * frobenius(original.C), frobenius(original.A)
            hidden[group] = _is_hidden(model, group, noise + 0.05 * stray, port_noise, floor)
    return Verdict(on_boundary, unstable, hidden)


def _drift(poles: Array, stray: Array, cap: float) -> Array:
    """How far the entries between the blocks still move each pole."""
    mutual = stray * stray.T
    gaps = np.maximum(np.abs(poles[:, None] - poles), np.sqrt(mutual)) + TINY
    return 2 * (mutual / gaps).sum(1) + 1e-14 * cap


def _unresolved(decoupling: Decoupling, stray: Array, boundary: Boundary) -> Array:
    """The poles in blocks that the entries below the diagonal could move onto the boundary."""
    flags = np.zeros(len(stray), bool)
    labels, counts = np.unique(decoupling.labels, return_counts=True)
    for label in labels[counts > 1]:
        members = np.flatnonzero(decoupling.labels == label)
        block = np.ix_(members, members)
        T = np.triu(decoupling.model.A[block])
        errors = stray[block] + 2 * EPS * np.abs(T)
        frequencies = boundary.frequency(T.diagonal())
        margins = np.abs(boundary.margin(T.diagonal()))
        for k in np.argsort(margins)[:8]:
            inverse, info = lapack.ztrtri(boundary.point(frequencies[k]) * np.eye(len(T)) - T)
            flags[members[k]] = info != 0 or not (np.abs(inverse) * errors.T).sum() < 0.25
    return flags


def _is_hidden(
    model: Realization,
    group: Array,
    noise: Array,
    port_noise: tuple[Array, Array],
    floor: tuple[float, float],
) -> bool:
    """Whether the Markov parameters of a group of modes are at the level of the noise.

    Nearly dependent eigenvectors inflate `noise`, so a parameter must also be negligible in a
    sense that does not depend on them; one such is to be below ``floor[0] * floor[1] ** power``.
    """
    poles, rest = model.A.diagonal(), ~group
    nearness = 1 / (np.abs(poles[group, None] - poles[rest]) + TINY**0.5)
    inputs, outputs = row_norms(model.B), row_norms(model.C.T)
    to_group, from_group = noise[group][:, rest] * nearness, noise[rest][:, group].T * nearness
    input_noise = port_noise[0][group] + to_group @ inputs[rest]
    output_noise = port_noise[1][group] + from_group @ outputs[rest]

    size = int(group.sum())
    T = model.A[np.ix_(group, group)] - poles[group].mean() * np.eye(size)
    T_noise = noise[np.ix_(group, group)]
    rate = frobenius(T) + frobenius(T_noise) + TINY
    closest = nearness.max(initial=0.0)
    surroundings = frobenius(model.D) + (nearness.max(0) * inputs[rest] * outputs[rest]).sum()
    well_conditioned = (to_group * from_group).max(initial=0.0) < 1e-20
    states, sizes, errors = model.B[group], inputs[group], input_noise
    for power in range(min(size, 12)):
        markov = frobenius(model.C[:, group] @ states)
        if markov > 100 * ((outputs[group] + output_noise) @ errors + output_noise @ sizes):
            return False
        effect = markov * closest * min(rate * closest, 1.0) ** power
        cancels = markov <= 1e-9 * (outputs[group] @ sizes)
        is_rounding = well_conditioned and markov * (rate / (floor[1] or rate)) ** power <= floor[0]
        if not (is_rounding or cancels or effect <= 1e-6 * surroundings):
            return False
        states, errors = T @ states / rate, (np.abs(T) @ errors + T_noise @ sizes) / rate
        sizes = np.abs(T) @ sizes / rate
    return True
