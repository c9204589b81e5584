"""Split a descriptor model into a standard one and a polynomial.

Where E is invertible, or has zero columns that A fills up (index one), a single linear solve in
extended precision gives the standard form. Otherwise rank decisions peel off the infinite
eigenvalues, level by level, until unitary Q and Z give

    Q^H (sE - A) Z = [[s E1 - A1, 0], [s E21 - A21, s N - A2]]

with E1 and A2 invertible and N nilpotent. The second block of states is then K x1 + P(s) u, where
K and the coefficients of P follow from finite recursions. Sizes of computed eigenvalues play no
part: rounding turns an infinite eigenvalue into a large one of either sign.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._numerics.compensated import accurate_product, accurate_solve, accurate_sum
from .._numerics.linalg import EPS, LU, Array, frobenius, row_norms
from .realization import Realization, equilibrating_scales

SINGULAR_PENCIL = (
    "sys has a singular pencil: det(sE - A) is zero for every s, so there is no transfer "
    "function. Remove the redundant equations or states to make it regular"
)


@dataclass(slots=True)
class Separation:
    """The proper part of a model, and what it takes to judge the rest."""

    proper: Realization
    improper: bool = False
    # Set where the split is only accurate to `rounding`, so that final values need the original.
    original: Realization | None = None
    rounding: float = 0.0


def separate(model: Realization, rough: bool = False) -> Separation:
    """Remove the infinite eigenvalues; raises ValueError for a singular pencil."""
    if model.E is None or not model.order:
        return Separation(model)
    proper = _solved_for_derivatives(model, model.E, rough)
    if proper is not None:
        return Separation(proper)
    rate = frobenius(model.A) / (frobenius(model.E) or 1.0) or 1.0
    model = model.scaled(*equilibrating_scales(np.abs(model.A) + rate * np.abs(model.E)))
    return _decoupled(model, *_staircase(model))


def _solved_for_derivatives(model: Realization, E: Array, rough: bool) -> Realization | None:
    n, dynamic = model.order, E.any(axis=0)
    if rough and dynamic.all() and not (factors := LU(E)).singular:
        inverse = factors.inverse()
        if frobenius(np.abs(inverse) @ np.abs(E)) < 1e6:
            return Realization(np.vstack([inverse @ model.system[:n], model.system[n:]]), n)
    unknowns = np.where(dynamic, E, -model.A)  # multiplies the derivatives and the other states
    rows, columns = equilibrating_scales(np.abs(unknowns))
    unknowns = unknowns * rows[:, None] * columns
    factors = LU(unknowns)
    if factors.singular or not np.abs(factors.inverse()).max() * n < 1e12:
        return None
    given = np.r_[dynamic, np.ones(model.D.shape[1], bool)]
    low = np.zeros_like(model.system) if model.low is None else model.low
    right = (model.system[:n, given] * rows[:, None], low[:n, given] * rows[:, None])
    solved, solved_low = (part * columns[:, None] for part in accurate_solve(unknowns, right))
    outputs, outputs_low = model.system[n:, given], low[n:, given]
    if not dynamic.all():
        C = model.C[:, ~dynamic]
        high, error = accurate_product(C, solved[~dynamic])
        small = outputs_low + error + C @ solved_low[~dynamic]
        outputs, outputs_low = accurate_sum([outputs, high], small)
    return Realization(
        np.vstack([solved[dynamic], outputs]),
        int(dynamic.sum()),
        low=np.vstack([solved_low[dynamic], outputs_low]),
    )


def _staircase(model: Realization) -> tuple[Realization, int, int, float, float]:
    """The transformed model, its number of finite poles, its index, the tolerance and the error."""
    n = size = model.order
    system, E = model.system.copy(), model.mass.astype(model.system.dtype)
    norm_A, norm_E = la.norm(model.A, 2), la.norm(E, 2)
    index, rounding, dropped = 0, (8 + n) * EPS, 4 * EPS
    while size:
        _, values, Zh = la.svd(E[:size, :size], lapack_driver="gesvd")
        rank = int((values > rounding * norm_E).sum())
        if rank == size:
            dropped *= min(values[0] / values[-1], 30.0)  # E1 is about to be inverted
            break
        dropped += values[rank] / (norm_E or 1.0)
        system[:, :size] = system[:, :size] @ Zh.conj().T
        E[:, :size] = E[:, :size] @ Zh.conj().T
        E[:size, rank:size] = 0
        Q, pivots, _ = la.svd(system[:size, rank:size], lapack_driver="gesvd")
        if pivots[-1] <= rounding * norm_A:
            raise ValueError(SINGULAR_PENCIL)
        Qh = np.roll(Q, rank, axis=1).conj().T
        system[:size], E[:size] = Qh @ system[:size], Qh @ E[:size]
        system[:rank, rank:size] = 0
        # An ill-conditioned level passes its rounding on to the next, enlarged.
        growth = norm_A / pivots[-1] + (norm_E / values[rank - 1] if rank else 0.0)
        rounding = min(rounding * min(growth, 30.0), 1e-10)
        size, index = rank, index + 1
    return Realization(system, n, E), size, index, rounding, dropped


def _decoupled(
    original: Realization,
    model: Realization,
    finite: int,
    index: int,
    tolerance: float,
    rounding: float,
) -> Separation:
    head, tail = slice(finite), slice(finite, model.order)
    A, B, C, E = model.A, model.B, model.C, model.mass
    solved = np.hstack([A[head, head], B[head]])
    if finite:
        solved = LU(E[head, head]).solve(solved)
    F, G = solved[:, head], solved[:, finite:]
    if not index:
        proper = Realization.from_blocks(F, G, C, model.D)
        return Separation(proper, original=original, rounding=rounding)
    inverse = LU(A[tail, tail]).inverse()
    N, coupling = inverse @ E[tail, tail], inverse @ E[tail, head]
    K = constant = coupling @ F - inverse @ A[tail, head]
    for _ in range(index - 1):
        K = constant + N @ K @ F
    P = (N @ K + coupling) @ G - inverse @ B[tail]
    proper = Realization.from_blocks(F, G, C[:, head] + C[:, tail] @ K, model.D + C[:, tail] @ P)
    return Separation(
        proper, _has_polynomial(model, N, P, inverse, index, tolerance), original, rounding
    )


def _has_polynomial(
    model: Realization, N: Array, P: Array, inverse: Array, index: int, rounding: float
) -> bool:
    """Whether a coefficient C N^k P exceeds what the rounding of its factors would explain."""
    C = model.C[:, model.order - len(N) :]
    lefts, rights = [C], [P]
    for _ in range(index - 1):
        lefts.append(lefts[-1] @ N)
        rights.append(N @ rights[-1])
    left_sizes = [row_norms(left @ inverse) for left in lefts]
    right_sizes = [row_norms(right.T) for right in rights]
    norm_A, norm_E = frobenius(model.A), frobenius(model.mass)
    for k in range(1, index):
        doubt = np.outer(row_norms(model.C), right_sizes[k])
        doubt += np.outer(left_sizes[k], row_norms(model.B.T))
        for j in range(k + 1):
            doubt += norm_A * np.outer(left_sizes[j], right_sizes[k - j])
            if j < k:
                doubt += norm_E * np.outer(left_sizes[j], right_sizes[k - 1 - j])
        if (np.abs(C @ rights[k]) > 10 * rounding * doubt).any():
            return True
    return False
