#!/usr/bin/env python3
"""Runs imu-batch over a grid of settings, and scores each run with evo.

examples:
  sweep.py configs/sweep.yaml -o sweep-out
  sweep.py V1_01_easy V1_02_medium --grid priors.loss=dcs,cauchy --grid priors.position_sigma=log:1e-4:1e-2:5

Run the same command again to resume.
"""

from __future__ import annotations

import argparse
import csv
import hashlib
import io
import itertools
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

try:
    import numpy as np
    import yaml
    from evo.core import metrics, sync
    from evo.tools import file_interface
    from matplotlib.figure import Figure
    from tqdm import tqdm
except ImportError as missing:
    sys.exit(f"error: {missing}; in a virtual environment, run: pip install evo tqdm 'dask[distributed]'")

Row = dict[str, Any]
METRICS = ("aligned_translation_m", "aligned_rotation_deg", "translation_m", "rotation_deg")
SOURCE_KINDS = ("priors", "odometry")
NOISE_ENDINGS = ("_noise_density", "_random_walk", ".position_sigma", ".rotation_sigma")


class UsageError(Exception):
    pass


@dataclass
class Sweep:
    program: str
    datasets: list[Path]
    configs: list[str]
    fixed: Row
    grid: dict[str, list[str]]
    sources: list[tuple[str, str]] = field(default_factory=list)  # An option, and a file within each dataset.

    def points(self) -> list[Row]:
        return [dict(zip(self.grid, values, strict=True)) for values in itertools.product(*self.grid.values())]

    def arguments(self, settings: Row) -> list[str]:
        pairs = [("-c", config) for config in self.configs] + [
            ("--set", f"{key}={value}") for key, value in settings.items()
        ]
        return [word for pair in pairs for word in pair]

    def resolve(self, settings: Row) -> Row:
        """Every key, as the program takes the configurations and these settings."""
        done = subprocess.run([self.program, "config", *self.arguments(settings)], capture_output=True, text=True)
        if done.returncode:
            raise UsageError(done.stderr.strip().removeprefix("error: "))
        return flatten(yaml.safe_load(done.stdout))


def flatten(tree: Row) -> Row:
    flat = {}
    for key, value in tree.items():
        inner = flatten(value) if isinstance(value, dict) else None
        flat.update({key: value} if inner is None else {f"{key}.{name}": leaf for name, leaf in inner.items()})
    return flat


def spell(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def expand(key: str, values: Any) -> list[str]:
    """A list, or 'lin:FIRST:LAST:COUNT', or 'log:FIRST:LAST:COUNT', or 'a,b,c'."""
    try:
        if isinstance(values, str) and values.startswith(("lin:", "log:")):
            kind, first, last, count = values.split(":")
            if kind == "log" and min(float(first), float(last)) <= 0:
                raise ValueError("a logarithmic range must be positive")
            values = [
                f"{value:.6g}"
                for value in (np.geomspace if kind == "log" else np.linspace)(float(first), float(last), int(count))
            ]
        elif isinstance(values, str):
            values = yaml.safe_load(f"[{values}]")
        if not isinstance(values, list) or not values:
            raise ValueError("it has no values")
    except (ValueError, yaml.YAMLError) as error:
        raise UsageError(f"{key}: give a,b,c or lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT ({error})") from error
    return list(dict.fromkeys(spell(value) for value in values))


def assignments(words: list[str]) -> Row:
    if any("=" not in word for word in words):
        raise UsageError(f"write each of {words} as KEY=VALUE")
    return dict(word.split("=", 1) for word in words)


def find_program(given: str | None) -> str:
    here = Path(__file__).resolve().parent
    for candidate in [given] if given else [str(here / "imu-batch"), str(here.parent / "build/imu-batch"), "imu-batch"]:
        if found := shutil.which(candidate):
            return os.path.abspath(found)
    raise UsageError(f"cannot find {given or 'imu-batch'}; build it, or name it with --program")


def read_sweep_file(path: Path, sweep: Sweep) -> None:
    kinds = {"datasets": list, "priors": list, "odometry": list, "config": str, "set": dict, "grid": dict}
    file = yaml.safe_load(path.read_bytes())
    if not isinstance(file, dict) or not all(isinstance(value, kinds.get(key, ())) for key, value in file.items()):
        raise UsageError(
            f"{path} may only have datasets, priors and odometry (lists), config (a path), "
            "set and grid (both 'key: value' lines)"
        )
    sweep.datasets += [path.parent / str(dataset) for dataset in file.get("datasets", [])]
    sweep.sources += [(f"--{kind}", str(name)) for kind in SOURCE_KINDS for name in file.get(kind, [])]
    sweep.configs += [str(path.parent / file["config"])] if "config" in file else []
    sweep.fixed |= {key: spell(value) for key, value in flatten(file.get("set", {})).items()}
    sweep.grid |= {key: expand(key, values) for key, values in flatten(file.get("grid", {})).items()}


def source_section(key: str) -> str:
    """'sources.NAME.' for a key of a further source, and nothing for any other."""
    return ".".join(key.split(".")[:2]) + "." if key.startswith("sources.") else ""


def is_bag_file(path: Path) -> bool:
    return any(suffix in (".bag", ".mcap", ".db3") for suffix in path.suffixes) and path.suffix not in (".yaml", ".yml")


def plan(options: argparse.Namespace) -> Sweep:
    sweep = Sweep(find_program(options.program), [], [], {}, {})
    for path in options.inputs:
        if path.is_file() and not is_bag_file(path):
            read_sweep_file(path.resolve(), sweep)
        else:
            sweep.datasets.append(path)
    sweep.datasets = list(dict.fromkeys(dataset.resolve() for dataset in sweep.datasets))
    sweep.sources += [(f"--{kind}", name) for kind in SOURCE_KINDS for name in getattr(options, kind)]
    sweep.configs += [os.path.abspath(config) for config in options.config]
    sweep.fixed |= assignments(options.set)
    sweep.grid |= {key: expand(key, values) for key, values in assignments(options.grid).items()}
    if not sweep.datasets or not sweep.grid:
        raise UsageError("give at least one dataset and one --grid KEY=VALUES, or a sweep file with both")
    # Naming a key of a source brings all its keys into the configuration.
    sections = {source_section(key) for key in sweep.grid} - {""}
    resolved = sweep.resolve({f"{section}input": "''" for section in sections} | sweep.fixed)
    for key in sweep.grid.keys() - resolved.keys():
        sweep.resolve({key: "?"})  # The program's message suggests the nearest key.
    for key in sweep.grid:
        if key.endswith(NOISE_ENDINGS):
            section = source_section(key)
            pinned = f"{section}estimate.pinned"
            resolved[pinned] = sorted({*resolved[pinned], key.replace(section, "priors.") if section else key})
            sweep.fixed[pinned] = spell(resolved[pinned])
    return sweep


def digest(paths: list[Path]) -> str:
    total = hashlib.sha256()
    for path in paths:
        total.update(os.fsencode(path))
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                total.update(block)
    return total.hexdigest()


def dataset_files(dataset: Path, output: Path) -> list[Path]:
    """The tables, bags and YAML files at the depths at which imu-batch looks, which leaves the images out."""
    found = [dataset] + [path for pattern in ("*", "*/*", "mav0/*/*") for path in sorted(dataset.glob(pattern))]
    return [
        path
        for path in found
        if (path.suffix in (".csv", ".tsv", ".tum", ".txt", ".pos", ".nmea", ".yaml") or is_bag_file(path))
        and path.is_file()
        and output not in path.parents
    ]


def make_jobs(sweep: Sweep, output: Path) -> list[Row]:
    named = [
        *sweep.resolve(sweep.fixed).values(),
        *itertools.chain(*sweep.grid.values()),
        sweep.program,
        *sweep.configs,
    ]
    common = digest([Path(word) for word in named if isinstance(word, str) and os.path.isfile(word)])
    jobs = []
    for dataset in sweep.datasets:
        sources = {dataset / name: option for option, name in sweep.sources}
        files = dataset_files(dataset, output)
        inputs = common + digest(files + [path for path in sources if path not in files and path.is_file()])
        named_sources = [word for path, option in sources.items() for word in (option, str(path))]
        for point in sweep.points():
            arguments = [str(dataset), *named_sources, *sweep.arguments(sweep.fixed | point)]
            folder = output / "runs" / hashlib.sha256(json.dumps(arguments).encode()).hexdigest()[:16]
            command = [sweep.program, "run", *arguments, "-o", str(folder), "--no-report", "--quiet", "--threads", "1"]
            jobs.append(
                {
                    "dataset": str(dataset),
                    "point": point,
                    "command": command,
                    "cwd": os.getcwd(),
                    "folder": str(folder),
                    "inputs": inputs,
                }
            )
    return jobs


def write_whole(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    partial.write_bytes(content)
    partial.replace(path)


def errors_by_evo(truth_file: Path, layout: str, trajectory: Path) -> Row:
    read = file_interface.read_euroc_csv_trajectory if layout == "euroc" else file_interface.read_tum_trajectory_file
    truth, estimate = sync.associate_trajectories(read(truth_file), file_interface.read_tum_trajectory_file(trajectory))
    relations = {
        "translation_m": metrics.PoseRelation.translation_part,
        "rotation_deg": metrics.PoseRelation.rotation_angle_deg,
    }
    row = {}
    for prefix in ("", "aligned_"):
        if prefix:
            estimate.align(truth)
        for name, relation in relations.items():
            error = metrics.APE(relation)
            error.process_data((truth, estimate))
            row[prefix + name] = float(error.get_statistic(metrics.StatisticsType.rmse))
    return row


def score(folder: Path, cwd: str) -> Row:
    """By evo, or by the program's own figures for ground truth that evo cannot read, such as a bag's topic."""
    summary = json.loads((folder / "summary.json").read_text())
    if "ground_truth" not in summary:
        raise ValueError("there is no ground truth at the output times")
    truth = summary["ground_truth"]
    row = {"seconds": summary["timing_s"]["total"], "warnings": len(summary["warnings"])}
    if layout := truth.get("evo_layout"):
        return row | errors_by_evo(Path(cwd, truth["file"]), layout, folder / "trajectory.tum")
    for prefix, alignment in (("", "unaligned"), ("aligned_", "aligned")):
        row |= {prefix + name.replace("_rmse", ""): value for name, value in truth[alignment].items()}
    return row


def execute(job: Row) -> Row:
    """Runs on a worker. The outcome is kept beside the run, unless trying again could change it."""
    folder = Path(job["folder"])
    lasting = False
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "result.json").unlink(missing_ok=True)
        done = subprocess.run(job["command"], capture_output=True, text=True, errors="replace", cwd=job["cwd"])
        lasting = done.returncode in (2, 3)
        if done.returncode:
            raise RuntimeError(
                f"exit {done.returncode}: {' '.join(done.stderr.splitlines()[-1:]).removeprefix('error: ')}"
            )
        outcome, lasting = {"status": "ok", **score(folder, job["cwd"])}, True
    except Exception as error:  # Whatever stops one run, evo's own errors included, becomes its row.
        outcome = {"status": "failed", "reason": str(error)}
    if lasting:
        write_whole(folder / "result.json", json.dumps({"inputs": job["inputs"], "outcome": outcome}).encode())
    return outcome


def earlier_outcome(job: Row) -> Row | None:
    try:
        record = json.loads(Path(job["folder"], "result.json").read_text())
        return dict(record["outcome"]) if record["inputs"] == job["inputs"] else None
    except (OSError, ValueError, KeyError):
        return None


def outcomes(jobs: list[Row], options: argparse.Namespace) -> Iterator[tuple[Row, Row]]:
    """Yields each job with its outcome, as they finish."""

    def collect(futures: dict[Any, Row], finished: Any) -> Iterator[tuple[Row, Row]]:
        for future in finished(list(futures)):
            error = future.exception()
            yield (
                futures[future],
                {"status": "failed", "reason": f"the worker was lost: {error!r}"} if error else future.result(),
            )

    if options.scheduler:
        import distributed

        with distributed.Client(options.scheduler, timeout=15) as client:
            yield from collect({client.submit(execute, job, pure=False): job for job in jobs}, distributed.as_completed)
        return
    pool = ProcessPoolExecutor(options.jobs)
    try:
        yield from collect({pool.submit(execute, job): job for job in jobs}, as_completed)
    finally:
        pool.shutdown(cancel_futures=True)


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
    chosen = {key: value for key, value in resolved.items() if key in stated or value != defaults[key]}
    write_whole(path, yaml.safe_dump(chosen, sort_keys=False).encode())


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
    errors = errors.reshape(len(sweep.datasets), *map(len, sweep.grid.values()))
    failed = [job["outcome"]["reason"] for job in jobs if job["outcome"]["status"] != "ok"]
    if failed:
        print(f"{len(failed)} failed; the first: {failed[0]}", file=sys.stderr)
    write_plot(output / "plot.png", sweep, errors, options.metric)
    means = errors.mean(axis=0).ravel()
    if np.isnan(means).all():
        (output / "best.yaml").unlink(missing_ok=True)
        print(f"error: no setting worked on every dataset; see {output / 'results.csv'}", file=sys.stderr)
        return 3
    best = sweep.points()[np.nanargmin(means)]
    write_best(output / "best.yaml", sweep, best)
    print(
        f"Best: {', '.join(f'{key}={value}' for key, value in best.items())} ({options.metric} {np.nanmin(means):.4g})"
    )
    print(f"Wrote results.csv, plot.png and best.yaml to {options.output}")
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
    parser.add_argument("--jobs", type=int, metavar="N", help="local processes; default: one for each core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster that shares this file system")
    parser.add_argument("--program", metavar="FILE", help="the imu-batch to run")
    try:
        return run_sweep(parser.parse_args())
    except (UsageError, OSError, ImportError, ValueError, yaml.YAMLError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, OSError | ImportError) else 2
    except KeyboardInterrupt:
        print("interrupted; run the same command to resume", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
