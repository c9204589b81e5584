"""The bounds on mu beside SLICOT's AB13MD, and the gap between them. Needs slycot."""

import numpy as np
from common import best_times, header, row
from slycot import ab13md

import control_hinf as ch


def measure(M, count, size):
    blocks = [[size, size]] * count
    (lower, upper, _), times = best_times(
        lambda: ch.mu_lower_bound(M, blocks).value,
        lambda: ch.mu_upper_bound(M, blocks).value,
        lambda: ab13md(M, np.full(count, size), np.full(count, 2)),
        seconds=0.05,
    )
    power = ch.mu_lower_bound(M, blocks, method="power").value
    return times[2] / times[0], times[2] / times[1], 1 - power / upper, 1 - lower / upper


if __name__ == "__main__":
    header("Blocks", "Lower, × AB13MD", "Upper, × AB13MD", "Gap, power alone", "Gap, with ascent")
    rng = np.random.default_rng(0)
    for count, size in ((3, 2), (4, 3), (8, 5), (12, 1)):
        n = count * size
        matrices = rng.standard_normal((8 if n > 20 else 30, n, n, 2)) @ [1, 1j]
        table = np.array([measure(M, count, size) for M in matrices])
        gaps = [f"{gap.mean():.1e} ({gap.max():.1e})" for gap in table.T[2:]]
        row(f"{count} of {size}", *np.median(table[:, :2], 0), *gaps)
