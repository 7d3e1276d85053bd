"""Runs imu-batch over a grid of settings, and scores each run against ground truth.

examples:
  imu-batch-sweep configs/sweep.yaml -o sweep-out
  imu-batch-sweep V1_01_easy V1_02_medium --grid priors.loss=dcs,cauchy --grid priors.position_sigma=log:1e-4:1e-2:5

Run the same command again to resume.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import yaml
from tqdm import tqdm

from .grid import UsageError
from .jobs import earlier_outcome, make_jobs
from .outputs import write_best, write_plot, write_table
from .planning import SOURCE_KINDS, plan
from .scoring import METRICS
from .workers import outcomes


def printable(text: object) -> str:
    """A file's name may hold an escape sequence, which must not reach the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in str(text))


def run_sweep(options: argparse.Namespace) -> int:
    sweep = plan(options)
    output = options.output.resolve()
    output.mkdir(parents=True, exist_ok=True)
    jobs = make_jobs(sweep, output)
    for job in jobs:
        job["outcome"] = earlier_outcome(job)
    open_jobs = [job for job in jobs if job["outcome"] is None]
    print(f"{len(jobs)} runs: {len(jobs) - len(open_jobs)} done earlier, {len(open_jobs)} to do", flush=True)
    for job, outcome in tqdm(outcomes(open_jobs, options), total=len(open_jobs), unit="run", disable=None):
        job["outcome"] = outcome

    write_table(output / "results.csv", sweep, jobs)
    errors = np.array([job["outcome"].get(options.metric, np.nan) for job in jobs])
    errors[[job["outcome"]["status"] != "ok" for job in jobs]] = np.nan
    errors = errors.reshape(len(sweep.datasets), *map(len, sweep.grid.values()))
    failed = [job["outcome"]["reason"] for job in jobs if job["outcome"]["status"] != "ok"]
    if failed:
        print(f"{len(failed)} failed; the first: {printable(failed[0])}", file=sys.stderr)
    write_plot(output / "plot.png", sweep, errors, options.metric)
    means = errors.mean(axis=0).ravel()
    if np.isnan(means).all():
        (output / "best.yaml").unlink(missing_ok=True)
        print(f"error: no setting worked on every dataset; see {printable(output / 'results.csv')}", file=sys.stderr)
        return 3
    best = sweep.points()[np.nanargmin(means)]
    write_best(output / "best.yaml", sweep, best)
    print(
        f"Best: {', '.join(f'{key}={value}' for key, value in best.items())} ({options.metric} {np.nanmin(means):.4g})"
    )
    print(f"Wrote results.csv, plot.png and best.yaml to {printable(options.output)}")
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("inputs", nargs="+", type=Path, metavar="DATASET|SWEEP.yaml")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("sweep-out"), metavar="DIR", help="default: sweep-out"
    )
    parser.add_argument(
        "--grid",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="a,b,c or lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT",
    )
    for kind in SOURCE_KINDS:
        parser.add_argument(
            f"--{kind}", action="append", default=[], metavar="FILE", help="as for imu-batch, in each dataset's folder"
        )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="the same for all runs")
    parser.add_argument("-c", "--config", action="append", default=[], metavar="YAML", help="the same for all runs")
    parser.add_argument(
        "--metric", choices=METRICS, default=METRICS[0], help="for the plot and the best run; default: the first"
    )
    for name in ("frame", "clock"):
        parser.add_argument(f"--output-{name}", metavar="NAME", help="as for imu-batch, the same for all runs")
    parser.add_argument("--export", action="append", default=[], metavar="FORMAT", help="as for imu-batch")
    parser.add_argument("--keep-untrusted", action="store_true", help="keep and score the runs that the audit refuses")
    parser.add_argument("--jobs", type=int, metavar="N", help="local processes; default: one for each core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster that shares this file system")
    parser.add_argument("--program", metavar="FILE", help="the imu-batch to run")
    try:
        return run_sweep(parser.parse_args())
    except (UsageError, OSError, ImportError, ValueError, yaml.YAMLError) as error:
        print(f"error: {printable(error)}", file=sys.stderr)
        return 1 if isinstance(error, OSError | ImportError) else 2
    except KeyboardInterrupt:
        print("interrupted; run the same command to resume", file=sys.stderr)
        return 130
