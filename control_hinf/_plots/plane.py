"""A contour map of the complex plane."""

from typing import Any

import control
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator, MaxNLocator

from .axes import axes_for, control_plot


def plane_plot(
    points: Any, values: Any, minimum: tuple[complex, float], edges: list[Any], ax: Any
) -> control.ControlPlot:
    """Draw the values on a grid of points, the edges of a region, and the minimizer."""
    usable = np.isfinite(values) & (values > 0)
    top = float(values[usable].max()) if usable.any() else 1.0
    bottom = max(min(float(values[usable].min(initial=top)), minimum[1] or top), 1e-6 * top)
    bottom = min(bottom, 0.999 * top)
    with axes_for("radius", ax) as ax:
        clipped = np.clip(np.nan_to_num(values, nan=top), bottom, top)
        levels = np.geomspace(bottom, top, 21)
        filled = ax.contourf(
            points.real, points.imag, clipped, levels, norm=LogNorm(), cmap="viridis"
        )
        ticks = LogLocator(subs=(1, 2, 5)) if top > 8 * bottom else MaxNLocator(6)
        bar = ax.figure.colorbar(filled, ax=ax, ticks=ticks, format="%.3g")
        bar.set_label("Smallest perturbation that loses the property at s")
        bar.minorticks_off()
        lines = [ax.plot(edge.real, edge.imag, "w--", linewidth=1)[0] for edge in edges]
        point, value = minimum
        where = f"s = {point:.4g}" if np.isfinite(point) else "infinity"
        place = point if np.isfinite(point) else complex(points.real.max())
        marker = "*" if np.isfinite(point) else ">"
        lines += ax.plot(
            place.real,
            place.imag,
            marker,
            color="red",
            markersize=11,
            clip_on=False,
            label=f"radius {value:.6g} at {where}",
        )
        ax.set(
            xlim=points.real[0, [0, -1]], ylim=points.imag[[0, -1], 0], xlabel="Re s", ylabel="Im s"
        )
        return control_plot(ax, lines)
