"""Sums, products and loops of systems, with python-control's rules for shapes and time bases."""

from numbers import Number
from typing import Any

import control
import numpy as np
import scipy.sparse as sp

from .._numerics.linalg import Matrix, to_dense
from .adapters import as_descriptor
from .descriptor import DescriptorSystem


def as_operand(other: Any) -> DescriptorSystem | None:
    """A number, matrix or system as a system; None for anything else."""
    if isinstance(other, (Number, np.ndarray, list)) or sp.issparse(other):
        return DescriptorSystem([], [], [], other, dt=None)
    try:
        return as_descriptor(other)
    except TypeError:
        return None


class _Assembler:
    """Builds block matrices, sparse if one of the systems is."""

    def __init__(self, *systems: DescriptorSystem) -> None:
        self._systems = systems
        self._sparse = any(system._is_sparse() for system in systems)
        try:
            self.dt = control.common_timebase(systems[0].dt, systems[-1].dt)
        except ValueError:
            raise ValueError(
                f"the systems have incompatible time bases, dt={systems[0].dt} and "
                f"dt={systems[-1].dt}; resample one of them"
            ) from None

    def blocks(self, rows: list[list[Matrix]]) -> Matrix:
        if self._sparse:
            return sp.block_array([[sp.coo_array(block) for block in row] for row in rows])
        return np.block([[to_dense(block) for block in row] for row in rows])

    def zeros(self, rows: int, columns: int) -> Matrix:
        return sp.coo_array((rows, columns)) if self._sparse else np.zeros((rows, columns))

    def diagonal(self, matrices: list[Matrix]) -> Matrix:
        return self.blocks(
            [
                [
                    a if i == j else self.zeros(a.shape[0], b.shape[1])
                    for j, b in enumerate(matrices)
                ]
                for i, a in enumerate(matrices)
            ]
        )

    def mass(self, algebraic: int = 0) -> Matrix | None:
        if not algebraic and all(system._E is None for system in self._systems):
            return None
        masses = [system.E for system in self._systems]
        return self.diagonal([*masses, self.zeros(algebraic, algebraic)])


def _repeated(system: DescriptorSystem, times: int) -> DescriptorSystem:
    """Copies of a one-channel system on the diagonal."""
    build = _Assembler(*[system] * times)
    A, B, C, D = (build.diagonal([getattr(system, name)] * times) for name in "ABCD")
    return DescriptorSystem(A, B, C, D, build.mass(), system.dt)


def _spread(system: DescriptorSystem, shape: tuple[int, ...]) -> DescriptorSystem:
    """A one-channel system in every entry of a matrix."""
    B, C = system.B @ np.ones((1, shape[1])), np.ones((shape[0], 1)) @ system.C
    return DescriptorSystem(system.A, B, C, np.full(shape, system.D[0, 0]), system._E, system.dt)


def add(left: Any, right: Any, sign: float = 1.0) -> DescriptorSystem:
    """The parallel connection."""
    first, second = as_descriptor(left), as_descriptor(right)
    if first.issiso() != second.issiso():
        shape = max(first.D.shape, second.D.shape)
        first, second = (_spread(s, shape) if s.issiso() else s for s in (first, second))
    if first.D.shape != second.D.shape:
        raise ValueError(
            f"cannot add systems of shapes {first.D.shape} and {second.D.shape}; they need the "
            "same numbers of outputs and inputs"
        )
    build = _Assembler(first, second)
    return DescriptorSystem(
        build.diagonal([first.A, second.A]),
        build.blocks([[first.B], [second.B]]),
        build.blocks([[first.C, sign * second.C]]),
        first.D + sign * second.D,
        build.mass(),
        build.dt,
    )


def subtract(left: Any, right: Any) -> DescriptorSystem:
    """The difference."""
    return add(left, right, -1.0)


def multiply(left: Any, right: Any) -> DescriptorSystem:
    """The series connection in which `right` feeds `left`."""
    outer, inner = as_descriptor(left), as_descriptor(right)
    if outer.issiso() and inner.noutputs > 1:
        outer = _repeated(outer, inner.noutputs)
    elif inner.issiso() and outer.ninputs > 1:
        inner = _repeated(inner, outer.ninputs)
    if outer.ninputs != inner.noutputs:
        raise ValueError(
            f"cannot multiply systems of shapes {outer.D.shape} and {inner.D.shape}; the left "
            "one needs an input for each output of the right one"
        )
    build, n, k, links = _Assembler(outer, inner), outer.nstates, inner.nstates, outer.ninputs
    entries = (outer.B != 0).sum() * (inner.C != 0).sum() / links
    if entries > 10 * (n + k) and (outer._is_sparse() or inner._is_sparse()):
        # The product of B and C would fill A, so the signal between them becomes a state.
        A = build.blocks(
            [
                [outer.A, build.zeros(n, k), outer.B],
                [build.zeros(k, n), inner.A, build.zeros(k, links)],
                [build.zeros(links, n), inner.C, -np.eye(links)],
            ]
        )
        B = build.blocks([[build.zeros(n, inner.ninputs)], [inner.B], [inner.D]])
        C = build.blocks([[outer.C, build.zeros(outer.noutputs, k), outer.D]])
        return DescriptorSystem(A, B, C, None, build.mass(links), build.dt)
    coupling = build.blocks([[outer.B]]) @ build.blocks([[inner.C]])
    return DescriptorSystem(
        build.blocks([[outer.A, coupling], [build.zeros(k, n), inner.A]]),
        build.blocks([[outer.B @ inner.D], [inner.B]]),
        build.blocks([[outer.C, outer.D @ inner.C]]),
        outer.D @ inner.D,
        build.mass(),
        build.dt,
    )


def positive_feedback(left: Any, right: Any, sign: float = 1.0) -> DescriptorSystem:
    """The loop with `right` in the return path; both outputs become states, so none is inverted."""
    forward, back = as_descriptor(left), as_descriptor(right)
    (p, m), n = forward.D.shape, forward.nstates
    back = _repeated(back, p) if back.issiso() and p == m else back
    k = back.nstates
    if back.D.shape != (m, p):
        raise ValueError(f"other has shape {back.D.shape}; the loop needs {(m, p)}")
    build = _Assembler(forward, back)
    zeros = build.zeros
    A = build.blocks(
        [
            [forward.A, zeros(n, k), zeros(n, p), sign * forward.B],
            [zeros(k, n), back.A, back.B, zeros(k, m)],
            [forward.C, zeros(p, k), -np.eye(p), sign * forward.D],
            [zeros(m, n), back.C, back.D, -np.eye(m)],
        ]
    )
    B = build.blocks([[forward.B], [zeros(k, m)], [forward.D], [zeros(m, m)]])
    C = build.blocks([[zeros(p, n + k), np.eye(p), zeros(p, m)]])
    return DescriptorSystem(A, B, C, None, build.mass(p + m), build.dt)


def negative_feedback(left: Any, right: Any) -> DescriptorSystem:
    """The loop that subtracts the output of `right`."""
    return positive_feedback(left, right, -1.0)
