"""What must hold for every system."""

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import hard_systems

import control_hinf as ch

generators = st.integers(0, 10**6).map(np.random.default_rng)
KINDS = ["ordinary", "sampled", "unstable", "complex_data", "index_one", "repeated_poles", "fir"]
kinds = st.sampled_from([getattr(hard_systems, name) for name in KINDS])


def response(system, frequency):
    point = (
        np.exp(1j * frequency * system.dt) if system.dt else 1j * np.clip(frequency, -1e12, 1e12)
    )
    return system(point, squeeze=False)


@given(generators, st.floats(-8, 8))
def test_invariances(rng, exponent):
    system, rate = hard_systems.ordinary(rng), 10**exponent
    A, B, C, D = system.A, system.B, system.C, system.D
    peak, T = ch.hinfnorm(system), hard_systems.rotation(rng, 6) * rng.uniform(0.2, 5, 6)
    for same in (
        ct.similarity_transform(system, T),
        ct.ss(A.T, C.T, B.T, D.T),
        ct.ss(rate * A, rate * B, C, D),
        ct.c2d(system, 0.3, "bilinear"),
        ch.DescriptorSystem(T @ A, T @ B, C, D, T),
    ):
        assert ch.hinfnorm(same).value == pytest.approx(peak.value, rel=1e-10)


@given(generators, kinds)
def test_the_witness_attains_the_value_and_no_gain_exceeds_the_bound(rng, kind):
    system = kind(rng)
    peak = ch.linfnorm(system)
    image = response(system, peak.frequency) @ peak.input_direction
    np.testing.assert_allclose(image, peak.value * peak.output_direction, atol=1e-7 * peak.value)
    assert np.linalg.norm(peak.input_direction) == pytest.approx(1)
    for frequency in rng.choice([-1, 1], 40) * 10 ** rng.uniform(-2, 2, 40):
        assert np.linalg.norm(response(system, frequency), 2) <= peak.upper_bound


@given(generators, kinds)
def test_all_routes_agree(rng, kind):
    system = kind(rng)
    value = ch.linfnorm(system).value
    assert ch.linfnorm(system, method="scipy").value == pytest.approx(value, rel=1e-13)
    assert ch.linfnorm(system, method="subspace").value == pytest.approx(value, rel=1e-11)
    assert ch.linfnorm(system, method="local").value <= value * (1 + 1e-13)
