"""Runs imu-batch once on each dataset, or over a grid of settings, and compares the runs.

examples:
  imu-batch-sweep monday.bag tuesday.bag V1_02_medium
  imu-batch-sweep configs/sweep.yaml -o sweep-out
  imu-batch-sweep V1_01_easy V1_02_medium --grid priors.loss=dcs,cauchy --grid priors.position_sigma=log:1e-4:1e-2:5

Run the same command again to resume.
"""

import argparse
import sys
from pathlib import Path

import yaml
from tqdm import tqdm

from .conclusion import complain, default_metric, report_grid, report_recordings
from .grid import UsageError
from .jobs import earlier_outcome, make_jobs
from .outputs import write_table
from .planning import OTHER_NAMES, SOURCE_KINDS, plan
from .scoring import METRICS, WITHHELD
from .workers import outcomes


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
    if not sweep.grid:
        return report_recordings(sweep, jobs, output, options.output)
    return report_grid(sweep, jobs, options.metric or default_metric(jobs), output, options.output)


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
        names = [f"--{name}" for name in (kind, *OTHER_NAMES.get(kind, ()))]
        parser.add_argument(
            *names, action="append", default=[], metavar="FILE", help="as for imu-batch, in each dataset's folder"
        )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="the same for all runs")
    parser.add_argument("-c", "--config", action="append", default=[], metavar="YAML", help="the same for all runs")
    parser.add_argument(
        "--metric",
        choices=METRICS,
        help="what a grid is ranked by; default: the first if all datasets have ground truth, and else " + WITHHELD,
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
        complain(f"error: {error}")
        return 1 if isinstance(error, OSError | ImportError) else 2
    except KeyboardInterrupt:
        print("interrupted; run the same command to resume", file=sys.stderr)
        return 130
