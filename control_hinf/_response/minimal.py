"""Remove the states that a realization of a transfer matrix has more than once."""

import numpy as np

from .._numerics.linalg import Array, frobenius
from .realization import Realization, port_scales


def _reachable_basis(A: Array, B: Array) -> Array:
    """An orthonormal basis of the span of B, AB, ..., built one vector at a time."""
    basis = np.zeros((len(A), 0))
    waiting = [(column, frobenius(column)) for column in B.T]
    while waiting and basis.shape[1] < len(A):
        vector, size = waiting.pop(0)
        for _ in range(2):
            vector = vector - basis @ (basis.T @ vector)
        if frobenius(vector) > 1e-10 * size:
            vector = vector / frobenius(vector)
            basis = np.column_stack([basis, vector])
            waiting.append(
                (A @ vector, frobenius(np.abs(A) @ np.abs(vector)) + 1e-4 * frobenius(A))
            )
    return basis


def without_hidden_copies(model: Realization) -> Realization:
    """The reachable and observable part of a real standard model.

    An unstable pole that several entries share would otherwise look like a mode that no
    controller can move. The norms do not use this: it takes rank decisions.
    """
    if not model.order:
        return model
    scales = port_scales(model, np.abs(model.A.diagonal()))
    model = model.scaled(1 / scales, scales)
    for observe in (False, True):
        A, B, C = model.A, model.B, model.C
        V = _reachable_basis(A.T, C.T) if observe else _reachable_basis(A, B)
        if V.shape[1] < model.order:
            model = Realization.from_blocks(V.T @ A @ V, V.T @ B, C @ V, model.D)
    return model
