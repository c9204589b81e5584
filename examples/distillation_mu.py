"""Robust stability and performance of a distillation column under inverse-based control.

The model is from Skogestad and Postlethwaite, "Multivariable feedback control".
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_hinf as ch


def on_both_channels(numerator, denominator):
    channel = ct.ss(ct.tf(numerator, denominator))
    return ct.append(channel, channel)


steady_gain, one, zero = np.array([[87.8, -86.4], [108.2, -109.6]]), np.eye(2), np.zeros((2, 2))
plant = on_both_channels([1], [75, 1]) * steady_gain
controller = on_both_channels([52.5, 0.7], [1, 1e-5]) * np.linalg.inv(steady_gain)
valve_weight = on_both_channels([1, 0.2], [0.5, 1])
error_weight = on_both_channels([5, 0.5], [10, 1e-5])

# From (valve error, disturbance, command) to (command, output, measured error).
open_loop = np.r_[zero, one, -one] * plant * np.c_[one, zero, one] + np.block(
    [[zero, zero, one], [zero, one, zero], [zero, -one, zero]]
)
N = ct.append(valve_weight, error_weight) * open_loop.lft(controller, 2, 2)

valves = [[1, 1], [1, 1]]
stability = ch.mu_upper_bound(N[:2, :2], valves)
print(f"robust stability:   mu <= {stability.value:.4f}, certified: {stability.certified}")
performance = ch.mu_lower_bound(N, [*valves, [2, 2]])
print(f"robust performance: mu >= {performance.value:.6f} at {performance.frequency:.3f} rad/s")
print("The loop stays stable, but the worst valve errors ruin its performance.")

ch.mu_response(N, [*valves, [2, 2]], omega=np.geomspace(1e-3, 1e2, 80)).plot()
plt.show()
