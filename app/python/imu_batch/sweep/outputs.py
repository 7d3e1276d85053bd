"""The table, the plot and the best configuration."""

import csv
import io
from pathlib import Path

import numpy as np
import yaml
from matplotlib.figure import Figure

from .files import write_whole
from .grid import Row, Sweep, flatten, source_section
from .scoring import METRICS


def write_table(path: Path, sweep: Sweep, jobs: list[Row]) -> None:
    text = io.StringIO()
    table = csv.DictWriter(
        text,
        ["dataset", *sweep.grid, "status", "reason", *METRICS, "warnings", "seconds", "folder"],
        lineterminator="\n",
    )
    table.writeheader()
    table.writerows(
        {"dataset": job["dataset"], **job["point"], **job["outcome"], "folder": job["folder"]} for job in jobs
    )
    write_whole(path, text.getvalue().encode())


def write_plot(path: Path, sweep: Sweep, errors: np.ndarray, metric: str) -> None:
    """`errors` has an axis for the datasets and one for each key. Keys past the second take their best value."""
    keys = list(sweep.grid)
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.subplots()
    across = sweep.grid[keys[0]]
    axes.set(xlabel=keys[0], xticks=range(len(across)), xticklabels=across)
    if len(keys) == 1:
        for dataset, line in zip(sweep.datasets, errors, strict=True):
            axes.plot(line, marker="o", label=dataset.name.replace("$", r"\$"))
        axes.set_ylabel(f"RMS {metric}")
        axes.legend()
    else:
        cells = np.fmin.reduce(errors.mean(axis=0).reshape(*errors.shape[1:3], -1), axis=2)
        figure.colorbar(axes.imshow(cells.T, origin="lower", aspect="auto"), label=f"RMS {metric}, mean over datasets")
        axes.set(ylabel=keys[1], yticks=range(cells.shape[1]), yticklabels=sweep.grid[keys[1]])
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=120)
    write_whole(path, image.getvalue())


def write_best(path: Path, sweep: Sweep, point: Row) -> None:
    """Only what was set is written, so that a dataset's own YAML files still count."""
    settings = sweep.fixed | point
    resolved = sweep.resolve(settings)
    sections = {source_section(key) for key in resolved} - {""}
    defaults = Sweep(sweep.program, [], [], {}, {}).resolve({f"{section}input": "''" for section in sections})
    files = [yaml.safe_load(Path(config).read_bytes().replace(b"%YAML:", b"#")) for config in sweep.configs]
    stated = {"format_version", *settings, *(key for file in files for key in flatten(file or {}))}
    chosen = {key: value for key, value in resolved.items() if key in stated or value != defaults.get(key)}
    write_whole(path, yaml.safe_dump(chosen, sort_keys=False).encode())
