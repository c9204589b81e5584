"""The rank test calls every actuator position controllable; the radius tells them apart."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_hinf as ch

# Five nearly equal masses between two walls. The middle one almost rests in every second mode.
n = 5
masses = 1 + 0.01 * np.arange(n)[:, None]
stiffness = (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)) / masses
A = np.block([[np.zeros((n, n)), np.eye(n)], [-stiffness, -0.02 * np.eye(n)]])

radii = []
for position in range(n):
    B = np.eye(2 * n)[:, [n + position]]
    rank = np.linalg.matrix_rank(ct.ctrb(A, B))
    radii.append(radius := ch.controllability_radius(A, B))
    print(f"mass {position}: rank {rank} of {2 * n}, radius {radius.value:.4f}")
print(f"best: mass {np.argmax([radius.value for radius in radii])}")

min(radii, key=float).plot()
plt.show()
