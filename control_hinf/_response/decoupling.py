"""Change an ill-conditioned realization to a basis in which double precision is enough.

The basis that block-diagonalizes A is computed in double precision, so it is only roughly right.
But the change of basis itself is carried out in extended precision, so the transfer function
stays the same while A comes closer to block-diagonal form. Repeating that on the states that are
still coupled resolves slow poles beside fast ones, and the roots of ill-conditioned polynomials.
Poles that would need nearly dependent eigenvectors stay together in a triangular block.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
from scipy.linalg import lapack

from .._numerics.linalg import (
    EPS,
    LU,
    TINY,
    Array,
    balancing_scales,
    components,
    frobenius,
    row_norms,
)
from .boundary import Boundary
from .realization import Realization, port_scales
from .triangular import complex_schur

_PASSES = 8


@dataclass(slots=True)
class Decoupling:
    """A realization in the states z with x = basis @ z; equal labels mark one block."""

    model: Realization
    basis: Array
    labels: Array


def block_pattern(labels: Array) -> Array:
    """The entries of A that belong to its triangular blocks."""
    return np.triu(labels[:, None] == labels)


def decouple(model: Realization, boundary: Boundary) -> Decoupling:
    """Block-diagonalize a standard realization."""
    n = model.order
    active, labels, basis = np.arange(n), np.arange(n), np.eye(n, dtype=complex)
    floor = EPS * EPS * frobenius(model.A)
    for count in range(_PASSES):
        block = np.ix_(active, active)
        V = np.eye(n, dtype=complex)
        V[block], new_labels = _block_basis(model.A[block], boundary)
        labels[active] = labels.max() + 1 + new_labels
        model, basis = model.in_basis(V), basis @ V
        poles = model.A.diagonal()
        margins = np.abs(boundary.margin(poles))
        shared = (labels[:, None] == labels).sum(1) > 1
        if shared.any():
            scales = port_scales(model, margins + 1e-6 * np.abs(poles) + floor)
            model, basis = model.scaled(1 / scales, scales), basis * scales
        coupled = _coupled_states(model.A, labels, margins, floor)
        if count == 0:
            coupled |= shared  # the first basis may have hidden that a block can be split
        active = np.flatnonzero(np.isin(labels, labels[coupled]))
        if not active.size:
            break
    return Decoupling(model, basis, labels)


def _coupled_states(A: Array, labels: Array, margins: Array, floor: float) -> Array:
    """The states whose entries outside the blocks still matter and can still be reduced."""
    pattern, poles = block_pattern(labels), A.diagonal()
    sizes = np.abs(A * pattern).max(1)
    distances = np.maximum(np.abs(poles[:, None] - poles), np.maximum.outer(margins, margins))
    harmless = np.maximum(1e-13 * distances, 64 * EPS * np.maximum.outer(sizes, sizes)) + floor
    outside = np.abs(A * ~pattern)
    # A change of scale moves weight between F_jk and F_kj; only both together move the poles.
    matters = (outside > harmless) & (
        (labels[:, None] == labels)
        | (outside * outside.T > (1e-2 * harmless) ** 2)
        | (outside > 1e3 * harmless)
    )
    return matters.any(0) | matters.any(1)


def _block_basis(A: Array, boundary: Boundary) -> tuple[Array, Array]:
    """A basis in which A is triangular within clusters of poles and zero between them."""
    scales = balancing_scales(A)
    T, U = complex_schur(A * scales / scales[:, None])
    U = scales[:, None] * U
    n, poles, size = len(T), T.diagonal(), frobenius(T)
    values, left, V = la.eig(T, left=True, check_finite=False)
    gaps = np.abs(poles[:, None] - poles)
    margins = np.abs(boundary.margin(poles))
    sensitive = np.abs((left.conj() * V).sum(0)) < 1e-4
    close = gaps <= np.maximum(0.3 * np.minimum.outer(margins, margins), 1e-5 * size)
    labels = components((close & sensitive & sensitive[:, None]) | (gaps <= 100 * EPS * size))
    # Solve T V = V M column by column. In the rows of its own cluster a column of V is zero and
    # one of M is unknown instead, which keeps the system triangular.
    for column in range(n):
        mates = np.flatnonzero(labels[:column] == labels[column])
        if mates.size or values[column] != poles[column]:
            V[:, column] = np.eye(1, n, column)
            if 0 < column != mates.size:
                shifted = T[:column, :column] - poles[column] * np.eye(column)
                shifted[:, mates] = -V[:column, mates]
                V[:column, column] = lapack.ztrtrs(shifted, -T[:column, column])[0]
                V[mates, column] = 0
    V = V / (row_norms(V.T) + TINY)
    factors = LU(V)
    if factors.singular or not frobenius(factors.inverse()) < 1e13:
        return U, np.zeros(n, int)
    return U @ V, labels
