"""The result of a radius."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class Radius:
    """The size of the smallest perturbation that destroys a property. ``float`` gives the value.

    Attributes
    ----------
    value : float
        The 2-norm of the smallest perturbation found: 0 if the system lacks the property already,
        and ``inf`` if it cannot lose it.
    point : complex
        Where the property is lost: the mode, zero or pole of the perturbed system. It can be
        ``inf``, and is NaN for an infinite radius.
    lower_bound : float
        No smaller perturbation destroys the property.
    certified : bool
        Whether `lower_bound` is within a relative 1e-8 of `value`, or within rounding of it. If
        not, a limit on the work ended the proof, or the method gives none.
    perturbation : ndarray or None
        A perturbation of that norm which destroys the property, to be added to the stacked
        matrix that the function names. None for an infinite radius, and for a real one that
        must lower a rank by more than one at a point off the real axis.
    """

    value: float
    point: complex
    lower_bound: float
    certified: bool
    perturbation: Any = field(repr=False)
    _picture: Any = field(default=None, repr=False)

    def __float__(self) -> float:
        return self.value
