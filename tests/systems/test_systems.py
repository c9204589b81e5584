import operator
import pickle
from types import SimpleNamespace

import control as ct
import numpy as np
import pytest
import scipy.signal
import scipy.sparse as sp
from support import hard_systems, large_systems

import control_hinf as ch

A, B, C = np.array([[0.0, 1], [-4, -1]]), np.array([[0.0], [1]]), np.array([[4.0, 0]])
POINT = 0.3 + 0.7j
SAME = {
    "lists": ch.DescriptorSystem([[0, 1], [-4, -1]], [0, 1], [4, 0], 0),
    "single precision": ch.DescriptorSystem(*(M.astype(np.float32) for M in (A, B, C))),
    "sparse": ch.DescriptorSystem(sp.lil_matrix(A), sp.coo_array(B), sp.csr_matrix(C)),
    "mass matrix": (2 * A, 2 * B, C, 0, 2 * np.eye(2)),
    "second order": ch.SecondOrderSystem(1, 1, 4, 1, 4),
    "state space": ct.ss(A, B, C, 0),
    "transfer function": ct.tf([12], [3, 3, 12]),
    "scipy coefficients": scipy.signal.lti([4], [1, 1, 4]),
    "scipy roots": scipy.signal.lti([], np.roots([1, 1, 4]), 4),
    "scipy matrices": scipy.signal.lti(A, B, C, 0),
    "attributes": SimpleNamespace(A=A, B=B, C=C, D=None, E=None),
}


@pytest.mark.parametrize("given", SAME.values(), ids=SAME)
def test_every_description_gives_the_same_system(given):
    system = pickle.loads(pickle.dumps(ch.as_system(given)))
    assert system(POINT) == pytest.approx(4 / (POINT**2 + POINT + 4))
    assert ch.hinfnorm(given).value == pytest.approx(8 / 15**0.5, rel=1e-14)


def test_users_can_register_a_class():
    class Lag:
        pass

    ch.as_system.register(Lag, lambda _: ch.DescriptorSystem(-2, 1, 1))
    assert ch.hinfnorm(Lag()).value == 0.5


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_transfer_matrix_with_shared_and_improper_entries(dt):
    numerators = [[[1, 2, 3, 4], [0]], [[5], [2, 0]], [[1, 1], [7]]]
    matrix = ct.tf(numerators, [[[3, 1], [1]], [[3, 1], [1, 4, 0]], [[1, 2, 9], [2]]], dt)
    np.testing.assert_allclose(ch.as_system(matrix)(POINT), matrix(POINT), atol=1e-14)


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
def test_arithmetic_follows_python_control(rng, operation, store):
    plain = hard_systems.ordinary(rng, shape=(2, 2))
    ours = ch.DescriptorSystem(
        store(2 * plain.A), 2 * plain.B, plain.C, plain.D, store(2 * np.eye(6))
    )
    for other in (
        hard_systems.ordinary(rng, shape=(2, 2)),
        ct.ss(-1, 1, 2, 3),
        2.5,
        rng.random((2, 2)),
    ):
        for result, truth in (
            (operation(ours, other), operation(plain, other)),
            (operation(other, ours), operation(other, plain)),
        ):
            np.testing.assert_allclose(result(POINT), truth(POINT), rtol=1e-11)
            assert sp.issparse(result.A) == sp.issparse(ours.A)


def test_feedback_negation_and_division(rng):
    plain, back = hard_systems.ordinary(rng, shape=(2, 3)), hard_systems.ordinary(rng, shape=(3, 2))
    loop = ch.as_system(plain).feedback(back)
    np.testing.assert_allclose((-loop / 2)(POINT), -0.5 * ct.feedback(plain, back)(POINT))


def test_a_product_of_sparse_systems_does_not_fill_in():
    rod = large_systems.heat(2000)
    spread = ch.DescriptorSystem(rod.A, rod.B, rod.B.T)
    assert (spread * spread).A.nnz < 20_000
    assert (spread * spread)(POINT) == pytest.approx(spread(POINT) ** 2)


def test_conversion_and_python_control(rng):
    system = hard_systems.constrained_chain(rng)
    plain = system.to_ss()
    assert plain.nstates == len(system.poles()) == 6
    np.testing.assert_allclose(plain(POINT), system(POINT))
    ours, theirs = (ct.frequency_response(model, [0.1, 1.0]).complex for model in (system, plain))
    np.testing.assert_allclose(ours, theirs)
    assert ct.singular_values_plot(system).lines.size == 1
    np.testing.assert_allclose(ch.as_system(ct.tf([1, 3], [1, 3, 2])).zeros(), [-3])
    for impossible, word in ((ct.tf([1, 0], [1]), "improper"), ((1j, 1, 1), "complex")):
        with pytest.raises(ValueError, match=word):
            ch.as_system(impossible).to_ss()


@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
def test_second_order_form(rng, store):
    M, D, K = (store(X) for X in rng.standard_normal((3, 3, 3)))
    forces, Cp, Cv = rng.standard_normal((3, 2)), *rng.standard_normal((2, 2, 3))
    system = ch.SecondOrderSystem(M, D, K, forces, Cp, Cv, 1.0)
    truth = (Cp + POINT * Cv) @ np.linalg.solve(
        (POINT**2 * M + POINT * D + K) @ np.eye(3), forces
    ) + 1
    np.testing.assert_allclose(system(POINT), truth)
    np.testing.assert_allclose(system.to_descriptor()(POINT), truth)


def test_matrices_are_copied():
    given = A.copy()
    system = ch.DescriptorSystem(given, B, C)
    given[:] = 0
    assert (system.A == A).all()
    assert (np.eye(2) == system.E).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ch.DescriptorSystem(A * np.nan, B, C), "A has NaN"),
        (lambda: ch.DescriptorSystem(A, sp.csc_array(B + np.inf), C), "B has NaN or infinite"),
        (lambda: ch.DescriptorSystem(A, C, C), "B has shape.*transposed"),
        (lambda: ch.DescriptorSystem(B, B, C), "square"),
        (lambda: ch.DescriptorSystem(A, B, C, np.eye(2)), "D has shape"),
        (lambda: ch.DescriptorSystem(A, B, C, E=np.eye(3)), "E has shape"),
        (lambda: ch.DescriptorSystem(A, B, C, dt=-1), "dt"),
        (lambda: ch.DescriptorSystem([[1, 2], [3]], B, C), "rectangular"),
        (lambda: ch.DescriptorSystem(sp.coo_array((10**9, 10**9)), B, C), "too large"),
        (lambda: ch.SecondOrderSystem(np.eye(2), 0, np.eye(3), B, C), "stiffness"),
        (lambda: ch.as_system("plant"), "str"),
        (lambda: ch.as_system(([1], [1, 2])), "control.tf"),
        (lambda: ch.as_system(ct.nlsys(lambda t, x, u, p: -(x**3), states=1, inputs=1)), "linear"),
        (lambda: ch.as_system(ct.frd([1, 2], [1, 2])), "frequency response data"),
        (lambda: SAME["lists"] + ct.tf([1], [1, 1], 0.1), "time bases"),
        (lambda: ch.as_system((A, np.eye(2), C)) * np.ones((3, 3)), "shapes"),
        (lambda: ch.AffineMatrix(A, [B]), r"terms\[0\]"),
        (lambda: ch.AffineMatrix(A, [A])([1, 2]), "1 terms"),
        (lambda: large_systems.heat(20_000).to_ss(), "too large"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
