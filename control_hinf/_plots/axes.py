"""What every picture shares: python-control's defaults, its choice of axes, and its result."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import control
import matplotlib.pyplot as plt
import numpy as np


def default(name: str, given: bool | None) -> bool:
    """An option of python-control's frequency plots, such as 'dB' or 'Hz'."""
    return bool(control.config.defaults[f"freqplot.{name}"] if given is None else given)


@contextmanager
def axes_for(kind: str, ax: Any) -> Iterator[Any]:
    """The given axes; else the current ones if they hold this kind of picture; else new ones."""
    with plt.rc_context(control.config.defaults["ctrlplot.rcParams"]):
        if ax is None:
            figure = plt.gcf()
            if [axes.get_label() for axes in figure.axes] != [kind]:
                figure = plt.figure() if figure.axes else figure
                figure.set_layout_engine("constrained")
                figure.add_subplot(label=kind)
            ax = figure.axes[0]
        yield np.ravel(ax)[0]


def control_plot(ax: Any, lines: list[Any]) -> control.ControlPlot:
    """Add the legend, and wrap the picture up."""
    table = np.empty((1, 1), object)
    table[0, 0] = lines
    legend = ax.legend(fontsize="small") if ax.get_legend_handles_labels()[0] else None
    return control.ControlPlot(table, np.array([[ax]]), ax.figure, legend)
