"""The table, the plot and the best configuration."""

import csv
import io
from pathlib import Path

import numpy as np
import yaml

from .files import write_whole
from .grid import Row, Sweep, flatten, source_section
from .plot import figure_of
from .scoring import TRUTH_METRICS, WITHHELD, WITHHELD_MEAN


def write_table(path: Path, sweep: Sweep, jobs: list[Row]) -> None:
    text = io.StringIO()
    # New columns go last, because scripts may count them.
    columns = ["dataset", *sweep.grid, "status", "reason", *TRUTH_METRICS, "warnings", "seconds", "folder"]
    table = csv.DictWriter(
        text, [*columns, WITHHELD, WITHHELD_MEAN, "failed_checks"], extrasaction="ignore", lineterminator="\n"
    )
    table.writeheader()
    table.writerows(
        {"dataset": job["dataset"], **job["point"], **job["outcome"], "folder": job["folder"]} for job in jobs
    )
    write_whole(path, text.getvalue().encode())


def write_plot(path: Path, sweep: Sweep, errors: np.ndarray, metric: str) -> None:
    image = io.BytesIO()
    figure_of(sweep, errors, metric).savefig(image, format="png", dpi=120)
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
