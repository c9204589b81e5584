"""The history of an optimization, and a ranking of its outcomes."""

from typing import Any

import control
import numpy as np
from matplotlib.ticker import MaxNLocator

from .axes import axes_for, control_plot

_NORM = r"$H_\infty$ norm"


def history_plot(history: Any, final: float, ax: Any, **options: Any) -> control.ControlPlot:
    """Draw the norm after each step; the steps before the system was stable are left blank."""
    with axes_for("history", ax) as ax:
        settings = {
            "label": f"final norm {final:.6g}",
            "marker": "." if len(history) < 60 else "",
            **options,
        }
        values = np.where(np.isfinite(history), history, np.nan)
        lines = ax.plot(np.arange(1, len(values) + 1), values, drawstyle="steps-post", **settings)
        finite = values[values > 0]
        if finite.size and finite.max() > 10 * finite.min():
            ax.set_yscale("log")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set(xlabel="Step", ylabel=_NORM)
        ax.grid(True, alpha=0.3)
        return control_plot(ax, lines)


def ranking_plot(labels: list[str], norms: Any, ax: Any) -> control.ControlPlot:
    """Draw a dot for each entry, the first on top; infinite ones are only named."""
    with axes_for("ranking", ax) as ax:
        rows, is_finite = np.arange(len(labels)), np.isfinite(norms)
        lines = ax.plot(norms[is_finite], rows[is_finite], "o", markersize=4)
        if is_finite.any():
            lines += ax.plot(
                norms[0],
                0,
                "*",
                color="red",
                markersize=11,
                label=f"best: {labels[0]}, {norms[0]:.6g}",
            )
            ax.set_xscale("log" if norms[is_finite].max() > 10 * norms[0] > 0 else "linear")
        names = [label if finite else f"{label} (inf)" for label, finite in zip(labels, is_finite)]
        every = 1 + len(labels) // 45
        ax.set_yticks(
            rows[::every], names[::every], fontsize="x-small" if len(labels) > 20 else "small"
        )
        ax.set(ylim=(len(labels), -1), xlabel=f"Smallest {_NORM}", ylabel="Layout")
        ax.grid(True, alpha=0.3)
        return control_plot(ax, lines)
