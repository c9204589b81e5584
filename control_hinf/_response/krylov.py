"""A local model of a large system: Arnoldi's method on the shifted and inverted pencil.

With s = s0 + d, the states solve (I + d M) x = x0, where x0 = K(s0)^-1 B v and, for a first-order
model, M = K(s0)^-1 E. A second-order model is treated alike through the states [x, d x / a], with
the same factorization. Arnoldi's relation M V = V H + f e^T gives x = V (I + d H)^-1 e1 |x0|, and
the eigenvalues t of H give the poles s0 - 1 / t, those nearest to s0 first. States without a
derivative have no effect on M, so they are left out of the basis.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg.blas import dgemv, zgemv

from .._numerics.linalg import TINY, Array, diagonalize, frobenius, is_complex, row_norms
from .polynomial import taylor_term
from .sample import Sample, generic_direction


@dataclass(slots=True)
class RitzPoles:
    """Approximate poles, estimates of their errors, and the norms of their residues and outputs."""

    values: Array
    errors: Array
    weights: Array
    outputs: Array


class LocalModel:
    """G(s) times one direction near a sample's point, or the adjoint of that; call `grow`.

    With no direction, the model is driven by a generic vector instead of an input.
    """

    def __init__(
        self, sample: Sample, direction: Array | None, capacity: int, adjoint: bool = False
    ) -> None:
        self._sample, self._adjoint = sample, adjoint
        model = sample.model
        if direction is None:
            like = np.zeros(1, float if model.real else complex)
            states = sample.factors.solve(model.pencil[-1] @ generic_direction(model.order, like))
        else:
            states = sample.states(direction, adjoint)
        self._constant = sample.outputs(states, adjoint)[:, 0]
        if direction is not None:
            self._constant = (
                self._constant + (model.D.conj().T if adjoint else model.D).dot(direction)[:, 0]
            )
        self._kept = model.dynamic_states[adjoint]
        self._work = np.zeros_like(states)
        if len(model.pencil) == 3:
            inertia = sample.factors.solve(self._term(2, states), adjoint)
            self._rate = np.sqrt((frobenius(states) + TINY) / (frobenius(inertia) + TINY))
            start = np.concatenate([states[:, 0], np.zeros(len(states))])
        else:
            start = states[self._kept, 0]
        self.size = frobenius(start)
        capacity = min(capacity, len(start))
        self._basis = np.empty((capacity + 1, len(start)), start.dtype)
        self._basis[0] = start / (self.size or 1.0)
        self._hessenberg = np.zeros((capacity + 1, capacity), start.dtype)
        self._output_rows: list[Array] = []
        self.is_exact = False

    def _term(self, order: int, states: Array) -> Array:
        sample = self._sample
        return taylor_term(sample.model.pencil, sample.shift, order, states, self._adjoint)

    def _wants(self, steps: int) -> bool:
        return not self.is_exact and len(self._output_rows) < min(steps, self._hessenberg.shape[1])

    def _right_side(self) -> Array:
        """What the next step must solve for."""
        vector, n = self._basis[len(self._output_rows)], len(self._work)
        if len(self._sample.model.pencil) == 3:
            return self._term(1, vector[:n, None]) + self._term(2, self._rate * vector[n:, None])
        if self._sample.model.has_identity_mass:
            return vector[:, None]
        self._work[self._kept, 0] = vector
        return self._term(1, self._work)

    def _take_step(self, states: Array) -> None:
        """Extend the basis by M times its last vector, given the solution for `_right_side`."""
        sample, basis, H, k = self._sample, self._basis, self._hessenberg, len(self._output_rows)
        outputs = sample.outputs(states, self._adjoint)
        if len(sample.model.pencil) == 3:
            position = basis[k, : len(states), None]
            if not self._adjoint:
                outputs = outputs - taylor_term(sample.model.outputs, sample.shift, 1, position)
            vector = np.concatenate([states, position / -self._rate])[:, 0]
        else:
            vector = np.ascontiguousarray(states[self._kept, 0])
        self._output_rows.append(outputs[:, 0])
        first = length = frobenius(vector)
        gemv = zgemv if is_complex(basis) else dgemv
        for _ in range(2):
            weights = gemv(1.0, basis[: k + 1].T, vector, trans=2)
            vector = gemv(-1.0, basis[: k + 1].T, weights, 1.0, vector, overwrite_y=True)
            H[: k + 1, k] += weights
            length = frobenius(vector)
            if length > 0.02 * first:  # no cancellation worth a second pass
                break
        self.is_exact = not length > 1e-15 * first or k + 1 == len(vector)
        if not self.is_exact:
            H[k + 1, k] = length
            np.multiply(vector, 1 / length, out=basis[k + 1])
        self._H, self._tail = H[: k + 1, : k + 1], abs(H[k + 1, k])

    def grow(self, steps: int, *companions: "LocalModel") -> Self:
        """Continue until this many steps in all; companions of one sample share each solve."""
        group: list[LocalModel] = [self, *companions]
        while models := [model for model in group if model._wants(steps)]:
            sides = [model._right_side() for model in models]
            right = sides[0] if len(sides) == 1 else np.concatenate([side.T for side in sides]).T
            states = self._sample.factors.solve(right, self._adjoint)
            for column, model in enumerate(models):
                model._take_step(states[:, column : column + 1])
        return self

    @property
    def _outputs(self) -> Array:
        return np.array(self._output_rows)

    def _coordinates(self, offsets: Array, order: int) -> Array:
        """Solve (I + d H) y = e1 |x0| for every offset d at once, by Hyman's recurrence."""
        H, y = self._H[:order, :order], np.zeros((order, len(offsets)), complex)
        inverses = 1 / np.where(offsets == 0, 1e-30 / (frobenius(H) + TINY**0.5), offsets)
        y[-1] = 1.0
        for row in range(order - 1, 0, -1):
            y[row - 1] = (inverses * y[row] + H[row, row:].dot(y[row:])) / -H[row, row - 1]
            y[row - 1 :] /= np.maximum(np.abs(y[row - 1]), 1.0)  # against overflow
        return (y * (self.size * inverses / (inverses * y[0] + H[0].dot(y)))).T

    def evaluate(self, points: Array) -> Array:
        """The responses, a row for each point."""
        offsets = points - self._sample.point
        offsets = offsets.conj() if self._adjoint else offsets
        coordinates = self._coordinates(offsets, len(self._H))
        return self._constant - offsets[:, None] * coordinates.dot(self._outputs)

    def evaluate_with_errors(self, points: Array) -> tuple[Array, Array, Array]:
        """The responses, the relative errors of the states, and the errors of the responses.

        An error is the change that the last few steps made. Rounding noise is not counted.
        """
        offsets, order = points - self._sample.point, len(self._H)
        coordinates = self._coordinates(offsets, order)
        responses = self._constant - offsets[:, None] * coordinates.dot(self._outputs)
        if self.is_exact:
            return responses, np.zeros(len(points)), np.zeros(len(points))
        change = coordinates.copy()
        change[:, : order - 2] -= self._coordinates(offsets, order - 2)
        state_errors = row_norms(change) / (row_norms(coordinates) + TINY)
        errors = np.abs(offsets) * row_norms(change.dot(self._outputs))
        return responses, state_errors, np.where(state_errors < 1e-13, 0.0, errors)

    def poles(self) -> RitzPoles:
        """The finite Ritz values."""
        parts = diagonalize(self._H)
        if parts is None:
            return RitzPoles(np.zeros(0, complex), *np.zeros((3, 0)))
        values, vectors, inverse = parts
        finite = np.abs(values) > 1e-13 * np.abs(values).max()
        values, vectors, squares = values[finite], vectors[:, finite], np.abs(values[finite]) ** 2
        outputs = row_norms(vectors.T.dot(self._outputs)) / np.abs(values)
        weights = outputs * self.size * np.abs(inverse[finite, 0] / values)
        offsets = -1 / (values.conj() if self._adjoint else values)
        errors = self._tail * np.abs(vectors[-1]) / squares
        return RitzPoles(self._sample.point + offsets, errors, weights, outputs)
