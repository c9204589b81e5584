from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

from control_hinf._numerics.compensated import (
    accurate_product,
    accurate_solve,
    two_product,
    two_sum,
)

exact = np.vectorize(Fraction, otypes=[object])


def test_sums_and_products_lose_nothing(rng):
    a, b = rng.standard_normal((2, 50)) * 10.0 ** rng.integers(-20, 20, (2, 50))
    assert (sum(map(exact, two_sum(a, b))) == exact(a) + exact(b)).all()
    assert (sum(map(exact, two_product(a[0], b))) == Fraction(a[0]) * exact(b)).all()


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(("slices", "tolerance"), [(1, 1e-20), (2, 1e-26)])
def test_matrix_product(rng, store, slices, tolerance):
    grading = 10.0 ** rng.integers(-12, 12, 40)
    left, right = (
        rng.standard_normal((5, 40)) * grading,
        rng.standard_normal((40, 3)) / grading[:, None],
    )
    error = sum(map(exact, accurate_product(store(left), right, slices))) - exact(left) @ exact(
        right
    )
    assert np.abs(error.astype(float)).max() < tolerance


def test_complex_product(rng):
    a, b, c, d = rng.standard_normal((4, 6, 6))
    high, low = accurate_product(a + 1j * b, c + 1j * d)
    real = exact(high.real) + exact(low.real) - exact(a) @ exact(c) + exact(b) @ exact(d)
    imaginary = exact(high.imag) + exact(low.imag) - exact(a) @ exact(d) - exact(b) @ exact(c)
    assert max(np.abs(part.astype(float)).max() for part in (real, imaginary)) < 1e-27


def test_solve_with_condition_number_1e10():
    matrix = la.invhilbert(8)
    solution, _ = accurate_solve(matrix, (np.eye(8), 0.0))
    np.testing.assert_allclose(solution, la.hilbert(8), rtol=3e-16)
