"""What each state of a controller buys, on two masses joined by a spring."""

import control as ct

import control_hinf as ch


def two_mass_plant():
    """The force acts on the first mass; the second is disturbed, and measured with noise."""
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, -0.1, 0.05], [1, -1, 0.05, -0.05]]
    B = [[0, 0, 0], [0, 0, 0], [0, 0, 1], [1, 0, 0]]
    C = [[0, 1, 0, 0], [0, 0, 0, 0], [0, 1, 0, 0]]
    D = [[0, 0, 0], [0, 0, 0.5], [0, 0.2, 0]]
    return ct.ss(A, B, C, D)


if __name__ == "__main__":
    K = None
    for order in range(3):
        K, closed_loop, gamma = ch.hinfstruct(two_mass_plant(), 1, 1, order, initial=K, starts=3)
        print(f"order {order}: norm {gamma:.3f}")
    print(ct.tf(K))
