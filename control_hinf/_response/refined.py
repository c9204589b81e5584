"""G(s) to the last digit, by iterative refinement with residuals in extended precision.

The frequency is an anchor plus an offset, and their sum is never rounded: the top of a very thin
peak can lie between two floating-point numbers.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numerics.compensated import accurate_product, accurate_sum, scaled, two_sum
from .._numerics.linalg import EPS, TINY, Array, Matrix, to_dense
from .boundary import Boundary
from .polynomial import PolynomialModel, apply, taylor_term

Pair = tuple[Any, Any]


def accurate_value(
    coefficients: Sequence[Matrix], point: Pair, X: Pair, slices: int = 2
) -> tuple[Array, Array]:
    """A matrix polynomial at a point times X, all as (high, low), by Horner's rule."""
    total: Any = None
    for matrix in reversed(coefficients if point[0] or point[1] else coefficients[:1]):
        high, low = accurate_product(matrix, X[0], slices)
        if X[1] is not None:
            low = low + apply(matrix, X[1])
        if total is not None:
            total = scaled(point, total)
            high, low = accurate_sum([high, total[0]], low + total[1])
        total = high, low
    return total


class RefinedResponse:
    """Evaluates a model near one frequency; `error` tells how well the last refinement went."""

    def __init__(
        self, model: PolynomialModel, boundary: Boundary, anchor: float, width: float
    ) -> None:
        self._model, self._boundary, self._anchor, self._width = model, boundary, anchor, width
        self.error = math.inf

    def value(self, offset: float = 0.0) -> Array:
        """G at the anchor plus the offset; NaN on a pole."""
        return self._evaluate(offset)[0]

    def _evaluate(self, offset: float) -> tuple[Array, Array, Pair, Any]:
        model, n = self._model, self._model.order
        point = self._boundary.exact_point(self._anchor, offset)
        factors = model.factor(point[0])
        right = to_dense(model.B) + 0j, 0.0 if model.low is None else model.low[:n, n:]
        if factors.singular:
            self.error = math.inf
            return np.full(model.D.shape, np.nan + 0j), right[0], point, factors
        X, self.error = self._solve(factors, point, right, 1e-21)
        high, low = accurate_value(model.outputs, point, X)
        if model.low is not None:
            low = low + model.low[n:, :n] @ X[0] + model.low[n:, n:]
        return accurate_sum([high, model.D], low)[0], X[0], point, factors

    def expand(self, offset: float) -> tuple[Array, float]:
        """G, G' and G'' at the anchor plus the offset, and the scale on which they change."""
        model = self._model
        G, X0, point, factors = self._evaluate(offset)
        if factors.singular:
            return np.array([G, G, G]), self._width
        s, K, C = point[0], model.pencil, model.outputs
        X1 = self._solve(factors, point, (-taylor_term(K, s, 1, X0), 0.0), 1e-13)[0][0]
        X2 = -factors.solve(taylor_term(K, s, 1, X1) + taylor_term(K, s, 2, X0))
        first = taylor_term(C, s, 0, X1) + taylor_term(C, s, 1, X0)
        second = 2 * (taylor_term(C, s, 0, X2) + taylor_term(C, s, 1, X1))
        tangent, bend = self._boundary.derivatives(s)
        expansion = np.array([G, tangent * first, tangent * tangent * second + bend * first])
        return expansion, self._width + 0.5 * abs(offset)

    def _solve(
        self, factors: Any, point: Pair, right: Pair, tolerance: float
    ) -> tuple[Pair, float]:
        """The refined solution of K(point) X = right, and its estimated relative error."""
        model, n = self._model, self._model.order
        X: Pair = factors.solve(right[0]), None
        scale = previous = np.abs(X[0]).max() + TINY
        error = math.inf
        for _ in range(40):
            high, low = accurate_value(model.pencil, point, X)
            if model.low is not None:
                low = low - model.low[:n, :n] @ X[0]
            correction = factors.solve((right[0] - high) + (right[1] - low))
            X = two_sum(X[0], correction if X[1] is None else X[1] + correction)
            size = np.abs(correction).max()
            error = size / scale * min(max(size / previous, EPS), 1.0)
            if not (error > tolerance and size < 0.8 * previous):
                break
            previous = size
        return X, float(error)
