"""Best-first branch and bound over boxes, a batch of boxes at a time."""

from collections.abc import Callable
from itertools import product

import numpy as np

from .linalg import Array

# Takes the centres and half-widths of boxes, and returns a lower bound for each.
Bounder = Callable[[Array, Array], Array]


def split(centres: Array, halves: Array) -> tuple[Array, Array]:
    """Halve each box along every axis that has a width; the children of a box are adjacent."""
    signs = np.array(
        list(product(*((-0.5, 0.5) if wide else (0.0,) for wide in halves.max(0) > 0)))
    )
    children = (centres[:, None] + halves[:, None] * signs).reshape(-1, centres.shape[1])
    return children, np.repeat(0.5 * halves, len(signs), axis=0)


def branch_and_bound(
    bound: Bounder,
    level: Callable[[], float],
    centres: Array,
    halves: Array,
    budget: int,
    batch: int = 256,
) -> float:
    """Split the boxes whose bound is below ``level()``; returns a lower bound over all of them.

    `bound` keeps track of the best point that it meets, and `level` reports a value just under
    that. The result is below the level if `budget` boxes did not suffice.
    """
    bounds, settled = bound(centres, halves), np.inf
    while True:
        is_open = bounds < level()
        settled = min(settled, bounds[~is_open].min(initial=np.inf))
        centres, halves, bounds = centres[is_open], halves[is_open], bounds[is_open]
        if not bounds.size or budget <= 0:
            return float(min(settled, bounds.min(initial=np.inf)))
        order = np.argsort(bounds, kind="stable")
        first, rest = order[:batch], order[batch:]
        children, child_halves = split(centres[first], halves[first])
        inherited = np.repeat(bounds[first], len(children) // len(first))
        budget -= len(children)
        bounds = np.concatenate([bounds[rest], np.fmax(bound(children, child_halves), inherited)])
        centres = np.concatenate([centres[rest], children])
        halves = np.concatenate([halves[rest], child_halves])
