"""What a sweep says and writes once its runs have ended, and its exit code."""

import sys
from pathlib import Path

import numpy as np

from .grid import Row, Sweep
from .outputs import write_best, write_plot
from .overview import table_text, write_page
from .scoring import TRUTH_METRICS, WITHHELD, WITHHELD_MEAN


def printable(text: object) -> str:
    """A file's name may hold an escape sequence, which must not reach the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in str(text))


def complain(text: str) -> None:
    print(printable(text), file=sys.stderr)


def default_metric(jobs: list[Row]) -> str:
    """The error against ground truth if every dataset that was solved has it, and else the withheld error."""
    solved = {job["dataset"] for job in jobs if job["outcome"]["status"] == "ok"}
    with_truth = {job["dataset"] for job in jobs if TRUTH_METRICS[0] in job["outcome"]}
    return TRUTH_METRICS[0] if solved <= with_truth else WITHHELD


def warn_of_other_withheld_rows(jobs: list[Row]) -> None:
    seen: dict[str, set[tuple[int, ...]]] = {}
    for job in jobs:
        if "withheld_rows" in job["outcome"]:
            seen.setdefault(job["dataset"], set()).add(tuple(job["outcome"]["withheld_rows"]))
    for dataset, layouts in seen.items():
        if len(layouts) > 1:
            complain(
                f"warning: the settings withhold different rows of {dataset}, so their withheld "
                "errors are not strictly comparable. Keep the inputs and validation.block the same in all runs"
            )


def report_recordings(sweep: Sweep, jobs: list[Row], output: Path, shown: Path) -> int:
    """Without a grid there is nothing to rank."""
    for name in ("plot.png", "best.yaml"):
        (output / name).unlink(missing_ok=True)
    solved = sum(job["outcome"]["status"] == "ok" for job in jobs)
    write_page(output / "report.html", sweep, jobs, f"{solved} of {len(jobs)} recordings are ok.")
    print(printable(table_text(sweep, jobs)), flush=True)
    for name, job in zip(sweep.dataset_names(), jobs, strict=True):
        if job["outcome"]["status"] != "ok":
            complain(f"{name}: {job['outcome']['reason']}")
    print(f"Wrote results.csv to {printable(shown)}; {printable(shown / 'report.html')} links to each run's report")
    return 0 if solved == len(jobs) else 3


def errors_of(sweep: Sweep, jobs: list[Row], metric: str) -> np.ndarray:
    """With an axis for the datasets and one for each key. A run that is not ok has NaN."""
    errors = [job["outcome"].get(metric, np.nan) if job["outcome"]["status"] == "ok" else np.nan for job in jobs]
    return np.reshape(errors, (len(sweep.datasets), *map(len, sweep.grid.values())))


def setting_text(point: Row) -> str:
    return ", ".join(f"{key}={value}" for key, value in point.items())


def warn_if_outliers_decide(sweep: Sweep, jobs: list[Row], best: int) -> None:
    """A few large outliers make up most of an RMS error, which then favours a setting that leans toward them."""
    clearly_worse = 1.1
    means = errors_of(sweep, jobs, WITHHELD_MEAN).mean(axis=0).ravel()
    if means[best] > clearly_worse * np.nanmin(means):
        complain(
            f"warning: a few large errors decide this ranking. {setting_text(sweep.points()[np.nanargmin(means)])} has "
            f"the least mean error, {np.nanmin(means):.3g} m against {means[best]:.3g} m. If the measurements have "
            f"outliers, rank by that with --metric {WITHHELD_MEAN}"
        )


def report_grid(sweep: Sweep, jobs: list[Row], metric: str, output: Path, shown: Path) -> int:
    errors = errors_of(sweep, jobs, metric)
    solved = np.array([job["outcome"]["status"] == "ok" for job in jobs])
    if failed := [job["outcome"]["reason"] for job in jobs if job["outcome"]["status"] != "ok"]:
        complain(f"{len(failed)} failed; the first: {failed[0]}")
    if metric not in TRUTH_METRICS:
        warn_of_other_withheld_rows(jobs)
    write_plot(output / "plot.png", sweep, errors, metric)
    means = errors.mean(axis=0).ravel()
    if np.isnan(means).all():
        problem = "no setting worked on every dataset"
        if solved.reshape(len(sweep.datasets), -1).all(axis=0).any():
            needs = f"ground truth, unlike --metric {WITHHELD}" if metric in TRUTH_METRICS else "ten seconds of rows"
            problem = f"no setting has a {metric} on every dataset. That metric needs {needs}"
        (output / "best.yaml").unlink(missing_ok=True)
        write_page(output / "report.html", sweep, jobs, f"No best setting: {problem}.")
        complain(f"error: {problem}; see {shown / 'results.csv'}")
        return 3
    best = sweep.points()[np.nanargmin(means)]
    write_best(output / "best.yaml", sweep, best)
    if metric == WITHHELD:
        warn_if_outliers_decide(sweep, jobs, int(np.nanargmin(means)))
    verdict = f"Best: {setting_text(best)} ({metric} {np.nanmin(means):.4g})"
    write_page(output / "report.html", sweep, jobs, verdict)
    print(verdict)
    print(f"The table and the plot are in {printable(shown / 'report.html')}")
    print(f"Wrote results.csv, plot.png and best.yaml to {printable(shown)}")
    return 0
