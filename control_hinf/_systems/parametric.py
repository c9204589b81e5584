"""Systems whose matrices are affine in functions of some parameters."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._numerics.linalg import Array, Matrix, to_dense
from . import validation
from .descriptor import DescriptorSystem


class AffineMatrix:
    """The matrix ``constant + f_1(x) terms[0] + f_2(x) terms[1] + ...``.

    Parameters
    ----------
    constant : array_like or sparse matrix or None
        The part that does not depend on x; None or 0 for none.
    terms : sequence of array_like or sparse matrices
        Matrices of one shape.
    coefficients : callable or sequence of callables, optional
        Maps x to the real vector f(x), with an entry for each term; or one function for each
        term. By default f(x) = x.
    jacobian : callable, optional
        Maps x to the matrix of the derivatives of f, a row for each term. By default f is
        differenced.

    Examples
    --------
    >>> import control_hinf as ch
    >>> matrix = ch.AffineMatrix([[1.0]], [[[2.0]]], lambda x: [x[0] * x[1]])
    >>> matrix([3, 4])
    array([[25.]])
    """

    def __init__(
        self,
        constant: Any,
        terms: Sequence[Any],
        coefficients: Callable[[Array], Any] | Sequence[Callable[[Array], float]] | None = None,
        jacobian: Callable[[Array], Any] | None = None,
    ) -> None:
        if sp.issparse(terms) or not np.iterable(terms) or getattr(terms, "ndim", 1) == 2:
            raise TypeError("terms must be a sequence of matrices; put a single one in a list")
        parts = [validation.as_matrix(f"terms[{k}]", term) for k, term in enumerate(terms)]
        is_absent = constant is None or (np.isscalar(constant) and constant == 0)
        first = 0 * parts[0] if is_absent and parts else validation.as_matrix("constant", constant)
        for k, term in enumerate(parts):
            if term.shape != first.shape:
                raise ValueError(f"terms[{k}] has shape {term.shape}; it must be {first.shape}")
        if any(map(sp.issparse, [first, *parts])):
            first, *parts = map(sp.csc_array, [first, *parts])
        functions = coefficients if isinstance(coefficients, Sequence) else [coefficients]
        if not all(f is None or callable(f) for f in (*functions, jacobian)):
            raise TypeError("coefficients and jacobian must be functions of the parameter vector")
        self.constant, self.terms = first, tuple(parts)
        self.coefficients, self.jacobian = coefficients, jacobian

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return self.constant.shape

    def __repr__(self) -> str:
        return f"<AffineMatrix: shape {self.shape}, {len(self.terms)} terms>"

    def __call__(self, x: Any) -> Matrix:
        """Evaluate the matrix.

        Parameters
        ----------
        x : array_like
            The parameters.

        Returns
        -------
        ndarray or sparse array
            The matrix at x.
        """
        return self._at(validation.real_vector("x", x))

    def _at(self, x: Array) -> Matrix:
        total = self.constant
        for weight, term in zip(self._weights(x).tolist(), self.terms):
            total = total + weight * term
        return total

    def _weights(self, x: Array) -> Array:
        functions = self.coefficients
        if not self.terms or functions is None:
            weights = x if self.terms else x[:0]
        else:
            values = (
                functions(x.copy()) if callable(functions) else [f(x.copy()) for f in functions]
            )
            weights = validation.real_vector("the result of coefficients", values)
        if len(weights) != len(self.terms):
            raise ValueError(
                f"an AffineMatrix has {len(self.terms)} terms but got {len(weights)} coefficients; "
                "give one parameter for each term, or a coefficients function that does"
            )
        return weights

    def _derivatives(self, x: Array, low: Array, high: Array, scales: Array) -> Array:
        """The Jacobian of the weights, with no evaluation outside the box."""
        if self.coefficients is None:
            return np.eye(len(x))
        if self.jacobian is not None:
            values = validation.real_vector("the result of jacobian", self.jacobian(x.copy()))
            if values.size != len(self.terms) * len(x):
                raise ValueError(
                    f"jacobian must return a matrix of shape {len(self.terms), len(x)}"
                )
            return values.reshape(len(self.terms), len(x))
        columns = []
        for k, step in enumerate(np.diag(1e-6 * np.maximum(np.abs(x), 1e-2 * scales))):
            above, below = np.minimum(x + step, high), np.maximum(x - step, low)
            columns.append(
                (self._weights(above) - self._weights(below)) / (above[k] - below[k] or 1)
            )
        return np.column_stack(columns)

    def _mapped(self, function: Callable[[Matrix], Matrix]) -> "AffineMatrix":
        """The same combination of the matrices' images under a linear map."""
        image = copy.copy(self)
        image.constant, image.terms = function(self.constant), tuple(map(function, self.terms))
        return image


class ParametricSystem:
    """A `DescriptorSystem` that depends on parameters, in the form that subspace methods need.

    Calling it with a parameter vector gives the `DescriptorSystem`.

    Parameters
    ----------
    A, B, C, D, E : AffineMatrix or array_like or sparse matrix
        The matrices, as for `DescriptorSystem`; each is constant or an `AffineMatrix`. D and E
        are optional.
    dt : float or True, optional
        The time base, as for `DescriptorSystem`.

    Examples
    --------
    >>> import control_hinf as ch
    >>> family = ch.ParametricSystem(ch.AffineMatrix([[-1]], [[[-1]]]), [1], [1])
    >>> ch.hinfnorm(family([3.0])).value
    0.25
    """

    def __init__(
        self, A: Any, B: Any, C: Any, D: Any = None, E: Any = None, dt: float | bool | None = 0
    ) -> None:
        given = A, B, C, D, E
        if (
            isinstance(B, AffineMatrix)
            and B.shape[0] == 1 != np.shape(getattr(A, "constant", A))[0]
        ):
            given = A, B._mapped(lambda term: term.T), C, D, E  # its terms were 1-D
        constants = [M.constant if isinstance(M, AffineMatrix) else M for M in given]
        fixed = DescriptorSystem(*constants, dt=dt)  # type: ignore[misc]
        matrices = []
        for name, matrix in zip("ABCDE", given):
            checked = getattr(fixed, name)
            if isinstance(matrix, AffineMatrix) and matrix.shape != checked.shape:
                raise ValueError(f"{name} has shape {matrix.shape}; it must be {checked.shape}")
            matrices.append(
                matrix if isinstance(matrix, AffineMatrix) else AffineMatrix(checked, [])
            )
        self.A, self.B, self.C, self.D, self.E = matrices
        self.D = self.D._mapped(to_dense)
        self.dt, self.nstates = fixed.dt, fixed.nstates

    def __repr__(self) -> str:
        p, m = self.D.shape
        return f"<ParametricSystem: {self.nstates} states, {p} outputs, {m} inputs, dt={self.dt}>"

    def __call__(self, x: Any) -> DescriptorSystem:
        """Evaluate the system.

        Parameters
        ----------
        x : array_like
            The parameters.

        Returns
        -------
        DescriptorSystem
            The system at x.
        """
        return DescriptorSystem(self.A(x), self.B(x), self.C(x), self.D(x), self.E(x), self.dt)
