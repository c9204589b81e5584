"""One factorization of a large model, and what can be had from it cheaply."""

from functools import cached_property

import numpy as np

from .._numerics.linalg import EPS, Array, Matrix, frobenius, is_complex, thin_svd
from .infinite import SINGULAR_PENCIL
from .polynomial import PolynomialModel, taylor_term

_BLOCK_ENTRIES = 1 << 23


class Sample:
    """The model at one point. On an eigenvalue the point is moved a little, to `point`."""

    def __init__(self, model: PolynomialModel, point: complex) -> None:
        self.model, self.point, self.moved = model, complex(point), False
        self.factors = model.factor(self.point)
        for size in (1e-15, 1e-12, 1e-7, 0.7):
            if not self.factors.singular:
                return
            self.point, self.moved = complex(point) + size * (abs(point) + model.top_rate), True
            self.factors = model.factor(self.point)
        if self.factors.singular:
            raise ValueError(SINGULAR_PENCIL)

    @property
    def shift(self) -> complex:
        """The point, as a real number if it is one."""
        return self.point if self.point.imag else self.point.real

    def states(self, directions: Array, adjoint: bool = False) -> Array:
        """K^-1 B times input directions, or K^-H C^H times output directions."""
        if adjoint:
            right = taylor_term(self.model.outputs, self.shift, 0, directions, adjoint=True)
        else:
            right = self.model.B @ directions
        return self.factors.solve(right, adjoint)

    def outputs(self, states: Array, adjoint: bool = False) -> Array:
        """C times states, or B^H times adjoint states."""
        if adjoint:
            return taylor_term((self.model.B,), 0.0, 0, states, adjoint=True)
        return taylor_term(self.model.outputs, self.shift, 0, states)

    @cached_property
    def response(self) -> Array:
        """G, solved from the side with fewer channels, a few at a time."""
        model = self.model
        adjoint = model.D.shape[0] < model.D.shape[1]
        channels, block = np.eye(min(model.D.shape)), max(1, _BLOCK_ENTRIES // model.order)
        parts = [
            self.outputs(self.states(channels[:, k : k + block], adjoint), adjoint)
            for k in range(0, len(channels), block)
        ]
        return (np.hstack(parts).conj().T if adjoint else np.hstack(parts)) + model.D

    def directions(self, most: int) -> tuple[float, Array, Array]:
        """The gain, and at most this many leading output and input directions."""
        response = self.response
        if not np.isfinite(response).all():
            response = np.ones(response.shape)
        U, values, Vh = thin_svd(response)
        return float(values[0]), U[:, :most], Vh[:most].conj().T

    def slope_and_noise(self) -> tuple[Array, float]:
        """The slope of G on the leading directions, and how much rounding of K can change G."""
        model, (_, outputs, inputs) = self.model, self.directions(4)
        X, X_slope = self.moments(inputs, 2)
        slope = self.outputs(X_slope) + taylor_term(model.outputs, self.shift, 1, X)
        sizes = taylor_term([abs(K) for K in model.pencil], abs(self.point), 0, np.abs(X))
        noise = EPS * frobenius(np.abs(self.states(outputs, True)).T @ sizes)
        return slope @ inputs.conj().T, noise

    def moments(self, directions: Array, count: int, adjoint: bool = False) -> list[Array]:
        """The first Taylor coefficients in s of `states`."""
        pencil, terms = self.model.pencil, [self.states(directions, adjoint)]
        for k in range(1, count):
            right = taylor_term(pencil, self.shift, 1, terms[-1], adjoint)
            if k > 1:
                right = right + taylor_term(pencil, self.shift, 2, terms[-2], adjoint)
            terms.append(-self.factors.solve(right, adjoint))
        return terms


def generic_direction(size: int, like: Array) -> Array:
    """A fixed unit vector that is orthogonal to nothing in particular, real if `like` is."""
    parts = np.random.default_rng(size).standard_normal((2, size, 1))
    vector = parts[0] + 1j * parts[1] if is_complex(like) else parts[0]
    return vector / np.linalg.norm(vector)


def _is_diagonally_dominant(matrix: Matrix) -> bool:
    return bool(
        (2 * np.abs(matrix.diagonal()) > (1 + 1e-8) * np.ravel(abs(matrix).sum(axis=0))).all()
    )


def has_invertible_leading_term(model: PolynomialModel) -> bool:
    """Whether E, or the mass matrix, is invertible to working precision."""
    leading = model.pencil[-1]
    if _is_diagonally_dominant(leading):
        return True
    factors = PolynomialModel((leading,), model.B, model.outputs, model.D).factor(0j)
    probe = generic_direction(model.order, leading)
    return not factors.singular and frobenius(abs(leading) @ np.abs(factors.solve(probe))) < 1e12


def response_at_infinity(model: PolynomialModel) -> tuple[Array | None, float]:
    """The limit of G for large s, None if G grows without bound; and how far out G is computable.

    With a singular leading coefficient, G is sampled as far beyond the fastest rate as rounding
    allows. There s G'(s) is about the whole change of a polynomial, but only a sliver of that of
    a proper function, for which G + s G' is the limit.
    """
    if _is_diagonally_dominant(model.pencil[-1]):
        return model.D, np.inf
    near = Sample(model, 3 * model.top_rate).response
    for power in (7, 4, 3, 2, 1):
        far = Sample(model, model.top_rate * 10.0**power)
        slope, noise = far.slope_and_noise()
        change, growth = frobenius(far.response - near), abs(far.point) * frobenius(slope)
        if change > 1e3 * noise and growth > 0.5 * change:
            return None, np.inf
        if noise <= 1e-9 * frobenius(near):
            break
    # A limit that is mostly noise says nothing; the finite frequencies then stand for it.
    limit = far.response + far.point * slope if noise <= 1e-6 * frobenius(near) else 0 * near
    return limit, abs(far.point)
