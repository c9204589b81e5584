"""The H-infinity norm of Penzl's FOM benchmark, which has 1006 states."""

import control as ct
import numpy as np
import scipy.linalg as la

import control_hinf as ch


def penzl_fom():
    """From Penzl, "Algorithms for model reduction of large dynamical systems"."""
    resonances = [[[-1, rate], [-rate, -1]] for rate in (100, 200, 400)]
    A = la.block_diag(*resonances, np.diag(-np.arange(1.0, 1001)))
    B = np.r_[np.full(6, 10.0), np.ones(1000)][:, None]
    return ct.ss(A, B, B.T, 0)


if __name__ == "__main__":
    peak = ch.hinfnorm(penzl_fom())
    print(f"norm         {peak.value!r}")
    print(f"frequency    {peak.frequency:.10g} rad/s")
    print(f"upper bound  {peak.upper_bound!r}")
    print(f"certified    {peak.certified}")
