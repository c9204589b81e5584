"""Choose the points from which the descents start."""

import math

import numpy as np

from .._numerics.branch_and_bound import branch_and_bound, split
from .._numerics.linalg import Array
from .._numerics.parallel import SERIAL, Pool
from .objective import Objective


def _value(objective: Objective, x: Array) -> float:
    # With a ceiling of zero this is only a quick lower estimate, which is enough for a ranking.
    return objective.norm(x, 0.0, [])[0]


def best_of(
    objective: Objective, points: list[Array], count: int, pool: Pool = SERIAL
) -> list[Array]:
    """The points with the lowest norms."""
    order = np.argsort(pool.map(_value, objective, points), kind="stable")
    return [points[k] for k in order[:count]]


def global_starts(objective: Objective, count: int) -> tuple[list[Array], int]:
    """The lowest distinct points of a search over a whole box of one or two parameters.

    As in the method of Mengi, Yildirim and Kilic that Aliyev et al. use, the value and gradient
    at a cell's centre bound the function from below, given a bound on its concavity. Here that
    bound is estimated from the samples, with a margin. Also returns the number of samples.
    """
    box, size = objective.box, len(objective.box.low)
    points, values, slopes = np.zeros((0, size)), np.zeros(0), np.zeros((0, size))

    def sample(fractions: Array) -> tuple[float, Array]:
        value, gradient = objective.norm(box.from_unit(fractions), math.inf, [])
        if gradient is None or not value:
            return math.log(value) if value else -700.0, np.zeros(size)
        stretch = (box.from_unit(fractions + 1e-6) - box.from_unit(fractions - 1e-6)) / 2e-6
        return math.log(value), gradient * stretch / value

    def bound(centres: Array, halves: Array) -> Array:
        nonlocal points, values, slopes
        new_values, new_slopes = map(np.array, zip(*map(sample, centres)))
        points, values = np.r_[points, centres], np.r_[values, new_values]
        slopes = np.r_[slopes, new_slopes]
        with np.errstate(all="ignore"):
            offsets = points - centres[:, None]
            squares = (offsets * offsets).sum(2)
            shortfalls = new_values[:, None] + (offsets * new_slopes[:, None]).sum(2) - values
            is_near = (squares > 0) & (squares <= 20 * (halves * halves).sum(1)[:, None])
            concavity = np.where(is_near & np.isfinite(shortfalls), shortfalls / squares, 0).max(1)
        drop = (np.abs(new_slopes) * halves).sum(1) + (3 * concavity + 1) * (halves * halves).sum(1)
        return new_values - drop

    centres, halves = np.full((1, size), 0.5), np.full((1, size), 0.5)
    for _ in range(4 if size == 1 else 2):
        centres, halves = split(centres, halves)
    branch_and_bound(bound, lambda: values.min() - 1e-3, centres, halves, 24 * size**2, 2)
    chosen: list[Array] = []
    for k in np.argsort(values, kind="stable"):
        distances = np.abs(points - points[k]).max(1)
        if (
            len(chosen) < count
            and values[k] <= values[distances < (0.07 if size == 1 else 0.26)].min()
        ):
            chosen.append(box.from_unit(points[k]))
    return chosen, len(values)


def choose_starts(
    objective: Objective,
    x0: Array | None,
    count: int,
    rng: np.random.Generator,
    pool: Pool = SERIAL,
) -> tuple[list[Array], int]:
    """`count` starts at most, x0 among them, and the number of evaluations that took."""
    box, given = objective.box, [] if x0 is None else [x0]
    if count <= len(given):
        return given, 0
    if box.is_finite and len(box.low) <= 2:
        found, evaluations = global_starts(objective, count - len(given))
        return given + found, evaluations
    centre = box.clip(np.zeros(len(box.low))) if x0 is None else x0
    points = box.random_points(rng, 4 * count + 4 * len(centre), centre)
    return given + best_of(objective, points, count - len(given), pool), len(points)
