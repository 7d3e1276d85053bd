"""The plot of a grid's errors."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from .grid import Sweep

# An error of more than this many times the least one is written as a number, and stays out of the scale.
# Otherwise one diverged run would make all the others look alike.
OFF_SCALE = 10


def is_off_scale(errors: np.ndarray) -> np.ndarray:
    positive = errors[errors > 0]
    return np.asarray(errors > OFF_SCALE * (positive.min() if positive.size else np.inf))


class PlainLogLabels(LogFormatter):
    """Labels such as 0.002 instead of 2e-3, on the ticks that Matplotlib would label."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.4g}" if super().__call__(x, pos) else ""


def draw_lines(axes: Axes, names: list[str], errors: np.ndarray) -> None:
    """A line for each dataset. The axis is logarithmic, since one dataset may have millimetres and the next metres."""
    for index, (name, line) in enumerate(zip(names, errors, strict=True)):
        off = is_off_scale(line)
        colour = f"C{index}"
        axes.plot(np.where(off, np.nan, line), marker="o", color=colour, label=name.replace("$", r"\$"))
        for x in np.flatnonzero(off).tolist():
            place = axes.get_xaxis_transform()
            axes.text(x, 0.98 - 0.04 * index, f"↑ {line[x]:.3g}", color=colour, transform=place, ha="center", va="top")
    if (errors > 0).any():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(PlainLogLabels())
        axes.yaxis.set_minor_formatter(PlainLogLabels(minor_thresholds=(2, 0.5)))
    axes.set_xlim(-0.5, errors.shape[1] - 0.5)
    axes.legend()


def draw_map(figure: Figure, axes: Axes, cells: np.ndarray, label: str) -> None:
    off = is_off_scale(cells)
    image = axes.imshow(np.where(off, np.nan, cells).T, origin="lower", aspect="auto")
    figure.colorbar(image, label=label)
    for x, y in np.argwhere(off):
        axes.text(x, y, f"{cells[x, y]:.3g}", ha="center", va="center")


def figure_of(sweep: Sweep, errors: np.ndarray, metric: str) -> Figure:
    """`errors` has an axis for the datasets and one for each key. Keys past the second take their best value."""
    keys = list(sweep.grid)
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.subplots()
    if len(keys) == 1:
        draw_lines(axes, sweep.dataset_names(), errors)
        axes.set_ylabel(metric)
    else:
        cells = np.fmin.reduce(errors.mean(axis=0).reshape(*errors.shape[1:3], -1), axis=2)
        draw_map(figure, axes, cells, f"{metric}, mean over datasets")
        axes.set(ylabel=keys[1], yticks=range(cells.shape[1]), yticklabels=sweep.grid[keys[1]])
    across = sweep.grid[keys[0]]
    axes.set(xlabel=keys[0], xticks=range(len(across)), xticklabels=across)
    return figure
