"""Choose the places and the gains of two dampers on a chain of masses."""

import itertools

import matplotlib.pyplot as plt
import numpy as np

import control_hinf as ch

n = 120
unit = np.eye(n)
mass = np.diag(20 + 3 * np.abs(np.arange(n) - 50.0))
stiffness = 10 * (2 * unit - np.eye(n, k=1) - np.eye(n, k=-1))
internal = 0.005 * ch.critical_damping(mass, stiffness)
structure = ch.SecondOrderSystem(mass, internal, stiffness, unit[:, [0, -1]], unit[48:53])

# Each damper joins a mass to the next one.
joints = unit[:, :-1] - unit[:, 1:]
layouts = {pair: joints[:, pair] for pair in itertools.product((10, 30, 50), (70, 90, 110))}
ranking = ch.place_dampers(structure, layouts)
best = ranking.best
print(f"without dampers: {ch.hinfnorm(structure).value:.4g}")
print(f"with gains {best.x.round(2)} at {best.layout}: {best.fun:.3g}")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
best.plot(left)
ranking.plot(right)
plt.show()
