"""The result of a radius."""

from dataclasses import dataclass, field
from typing import Any

import control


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
        matrix that the function names. None for an infinite radius. A real one that lowers a rank
        by more than one off the real axis is checked, and is None if that check fails.
    """

    value: float
    point: complex
    lower_bound: float
    certified: bool
    perturbation: Any = field(repr=False)
    _picture: Any = field(default=None, repr=False)

    def __float__(self) -> float:
        return self.value

    def plot(self, ax: Any = None) -> control.ControlPlot:
        """Draw a contour map of the complex plane, with the minimizer and the region's edge.

        The map shows the smallest perturbation that loses the property at each point. For real
        perturbations it is approximate, and leaves out the drop on the real axis.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        control.ControlPlot
            The lines, axes and figure.
        """
        from .._plots.plane import plane_plot

        if self._picture is None:
            raise ValueError(
                "this radius has no picture: it is infinite, or its matrix is too large"
            )
        points, values, edges = self._picture.sample(self.point)
        return plane_plot(points, values, (self.point, self.value), edges, ax)
