"""Measures imu-batch against GTSAM, its Python call and a recording's length. Prints Markdown."""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import cases
import gtsam_graph
import tracks

FIXED_MODEL = cases.settings(
    {
        **gtsam_graph.NOISE,
        "priors.position_sigma": gtsam_graph.POSITION_SIGMA,
        "priors.rotation_sigma": gtsam_graph.ROTATION_SIGMA,
        "priors.loss": "none",
        "preintegration.method": "tangent",
        "preintegration.scheme": "euler",
        **{f"estimate.{name}": "false" for name in cases.ESTIMATED},
    }
)


FIXES = ("--prior-rate", 1, "--positions-only")
# The arguments of each simulation whose length is varied, and the files that its runs are given.
LENGTHS: dict[str, tuple[tuple[object, ...], dict[str, str]]] = {
    "10 Hz poses": (("--prior-rate", 10), {"--priors": "priors.tum"}),
    "100 Hz poses": (("--prior-rate", 100), {"--priors": "priors.tum"}),
    "20 Hz odometry and fixes": (
        (*FIXES, "--source", "visual"),
        {"--priors": "priors.tum", "--odometry": "visual.tum"},
    ),
    "20 Hz wheels and fixes": (
        (*FIXES, "--motion", "car", "--source", "wheels"),
        {"--priors": "priors.tum", "--odometry": "wheels.tum"},
    ),
    "10 Hz ranges": (("--source", "ranges"), {"--ranges": "ranges.csv", "--anchors": "anchors.csv"}),
}

FAULTS = [
    "gap",
    "frozen",
    "spike",
    "gyroscope_clipped",
    "bursts",
    "jitter",
    "fall_back",
    "vibration",
    "wrong_rate",
    "gains",
    "clock_step",
    "clock_rate:::1000",
    "jump",
    "displaced",
    "knocked",
    "flipped",
    "held",
    "zero_height",
    "drifting",
    "rescaled",
    "squashed",
    "filtered",
    "wrapped",
    "reversed_axis",
    "late_accelerometer",
    "two_imus",
]


@dataclass
class Run:
    seconds: float
    megabytes: float
    summary: dict[str, Any]


def run(program: Path, out: Path, *arguments: object) -> Run:
    """GNU time gives the peak memory: a child of this process would inherit Python's."""
    memory = out.parent / "memory.txt"
    command = ["time", "-f", "%M", "-o", memory, program, *arguments, "-o", out, "--quiet"]
    # Otherwise this run would pay for removing the last one's files, or for sending them to the disk.
    shutil.rmtree(out, ignore_errors=True)
    os.sync()
    start = time.perf_counter()
    subprocess.run([str(word) for word in command], check=True, stderr=subprocess.DEVNULL)
    seconds = time.perf_counter() - start
    return Run(seconds, int(memory.read_text()) * 1024 / 1e6, json.loads((out / "summary.json").read_text()))


def simulate(program: Path, folder: Path, *arguments: object) -> Path:
    subprocess.run(
        [str(word) for word in (program, "simulate", "-o", folder, *arguments)], check=True, stdout=subprocess.DEVNULL
    )
    return folder


def recording(program: Path, scratch: Path) -> tuple[str, Path, tracks.Track]:
    root = Path(os.environ.get("IMU_BATCH_DATA", "")) / "euroc/V1_01_easy/mav0"
    if root.is_dir():
        truth = tracks.read_euroc(root / "state_groundtruth_estimate0/data.csv")
        step = round(0.05 / np.median(np.diff(truth.seconds)))
        return "EuRoC V1_01", root / "imu0/data.csv", truth[::step]
    folder = simulate(program, scratch / "simulated", "--duration", 145, "--prior-rate", 20)
    return "A simulated recording", folder / "imu.csv", tracks.read_tum(folder / "groundtruth.tum")


def noisy_inputs(program: Path, scratch: Path) -> tuple[str, Path, tracks.Track, tuple[object, ...]]:
    """The recording's name, its IMU log, the priors, and the arguments that name both."""
    name, imu, truth = recording(program, scratch)
    priors = cases.with_noise(truth, np.random.default_rng(1))
    return name, imu, priors, ("--imu", imu, "--priors", tracks.write_tum(scratch / "priors.tum", priors))


def imu_arrays(log: Path) -> tuple[np.ndarray, np.ndarray]:
    rows = tracks.rows_of(log, ",")
    return np.array([int(row[0]) for row in rows]), np.array([row[1:] for row in rows], float)


def solve_and_marginals(one: Run) -> float:
    return one.summary["timing_s"]["solve"] + one.summary["timing_s"]["marginals"]


def in_python(program: Path, scratch: Path, repeats: int) -> None:
    """The package that was built beside the program, on arrays of what the command reads."""
    sys.path.insert(0, str(program.resolve().parent / "python"))
    import imu_batch

    _, imu, priors, inputs = noisy_inputs(program, scratch)
    arrays = {
        "imu": imu_arrays(imu),
        "priors": (priors.stamps, np.array([row[1:] for row in tracks.rows_of(inputs[-1], None)], float)),
    }
    times = defaultdict(list)
    for _ in range(repeats):
        times["the command"].append(run(program, scratch / "out", *inputs, *cases.settings(gtsam_graph.NOISE)).seconds)
        start = time.perf_counter()
        result = imu_batch.estimate(**arrays, settings=gtsam_graph.NOISE)
        times["a call with arrays"].append(time.perf_counter() - start)
        positions = result.positions
        del result
    print(f"\n| medians of {repeats} | seconds | over the command's |\n| --- | --- | --- |")
    for label, values in times.items():
        print(f"| {label} | {median(values):.3f} | {median(values) / median(times['the command']):.2f} |", flush=True)
    if np.abs(positions - tracks.read_tum(scratch / "out/trajectory.tum").positions).max() > 1e-8:
        sys.exit("the call and the command did not give the same trajectory")


def screening_share(program: Path, scratch: Path, repeats: int) -> None:
    inputs = (*noisy_inputs(program, scratch)[-1], *cases.settings(gtsam_graph.NOISE))
    timings = [run(program, scratch / "out", *inputs).summary["timing_s"] for _ in range(repeats)]
    print(f"\nScreening takes {median(one['screen'] / one['total'] for one in timings):.1%} of a default run.")
    print(f"The scan and the audit take {median(one['audit'] / one['total'] for one in timings):.1%}.")


def against_flat(program: Path, scratch: Path, repeats: int) -> None:
    drive = ("--motion", "car", "--duration", 1800, "--imu-rate", 100, "--prior-rate", 1, "--positions-only")
    folder = simulate(program, scratch / "earth", *drive, "--prior-sigma", 0.02, "--origin=48,11,500")
    ratios = []
    for _ in range(repeats):
        rotating, flat = (
            run(program, scratch / "out", folder, "--priors", folder / "fixes.csv", "--set", f"world.earth={earth}")
            for earth in ("rotating", "flat")
        )
        ratios.append(rotating.seconds / flat.seconds)
    print(f"\nA drive of 30 minutes on the round Earth takes {np.median(ratios):.2f} times as long as on a flat one.")


def against_faults(program: Path, scratch: Path, repeats: int) -> None:
    def seconds(folder: Path) -> float:
        start = time.perf_counter()
        # Some of these are refused, and that must not take long either.
        done = subprocess.run([program, folder, "-o", scratch / "out"], capture_output=True, text=True)
        if done.returncode not in (0, 2, 3):
            sys.exit(done.stderr)
        return time.perf_counter() - start

    scene = ("--duration", 60, "--prior-rate", 50)
    clean = simulate(program, scratch / "clean", *scene)
    print("\n| fault | time over a clean run's |\n| --- | --- |")
    for fault in FAULTS:
        damaged = simulate(program, scratch / "damaged", *scene, "--fault", fault)
        print(f"| {fault} | {median(seconds(damaged) / seconds(clean) for _ in range(repeats)):.2f} |", flush=True)


def differences(out: Path, theirs: gtsam_graph.Solution) -> tuple[float, float]:
    """The RMS distance between the two optima in m, and the largest relative difference of the positions' sigmas."""
    packed = np.array([row[1:] for row in tracks.rows_of(out / "covariances.csv", ",")], float)
    row, column = np.triu_indices(15)
    sigmas = np.sqrt(packed[:, (row == column) & (row // 3 == 1)].sum(axis=1))
    apart = tracks.rms(tracks.read_tum(out / "trajectory.tum").positions - theirs.positions)
    return apart, np.abs(sigmas / theirs.position_sigmas - 1).max()


def against_gtsam(program: Path, scratch: Path, repeats: int) -> None:
    name, imu, priors, inputs = noisy_inputs(program, scratch)
    out = scratch / "out"
    # imu-batch finds the gyroscope bias before it solves, so GTSAM is given it too.
    bias = np.array(run(program, out, *inputs, *FIXED_MODEL).summary["mean_bias"]["gyroscope"])
    graph = gtsam_graph.Graph(*imu_arrays(imu), priors, bias)

    times = defaultdict(list)
    for _ in range(repeats):
        theirs = graph.solve()
        times["GTSAM: solve and marginals"].append(theirs.solve_s + theirs.marginals_s)
        times["default run, with tuning and calibration"].append(
            run(program, out, *inputs, *cases.settings({**gtsam_graph.NOISE})).seconds
        )
        times["whole process, all cores"].append(run(program, out, *inputs, *FIXED_MODEL).seconds)
        single = run(program, out, *inputs, *FIXED_MODEL, "--threads", 1)
        times["whole process, one thread"].append(single.seconds)
        times["solve and marginals, one thread"].append(solve_and_marginals(single))

    apart, sigma_error = differences(out, theirs)
    print(f"{name}, {len(priors)} states; medians of {repeats}. GTSAM's fastest way: {theirs.way}.")
    print(f"GTSAM takes {theirs.iterations} iterations, and imu-batch {single.summary['solver']['iterations']}.")
    print(f"Optima {1e3 * apart:.3f} mm RMS apart; position sigmas within {100 * sigma_error:.2f}%.\n")
    print("| | seconds | GTSAM's time over it |\n| --- | --- | --- |")
    reference = median(next(iter(times.values())))
    for label, values in times.items():
        print(f"| {label} | {median(values):.3f} | {reference / median(values):.1f} |")
    if apart > 2e-4 or sigma_error > 0.02:
        sys.exit("the two programs did not reach the same optimum")


def length_row(hours: float, now: tuple[float, float], earlier: tuple[float, float] | None) -> str:
    """`now` and `earlier` are seconds and megabytes."""
    ratios = f"{now[0] / earlier[0]:.1f} | {now[1] / earlier[1]:.1f}" if earlier else " | "
    return f"| {hours:g} | {now[0]:.2f} | {now[1]:.0f} | {ratios} |"


def against_length(program: Path, scratch: Path, hours: float, label: str) -> None:
    print(f"\n| simulated hours, {label} | seconds | peak MB | time over the row above | memory over it |")
    print("| --- " * 5 + "|")
    earlier = None
    for length in (hours / 100, hours / 10, hours):
        scene, files = LENGTHS[label]
        folder = simulate(program, scratch / "long", "--duration", 3600 * length, *scene)
        inputs = [word for option, name in files.items() for word in (option, folder / name)]
        runs = [run(program, scratch / "out", "--imu", folder / "imu.csv", *inputs) for _ in range(3)]
        now = (median(one.seconds for one in runs), median(one.megabytes for one in runs))
        print(length_row(length, now, earlier), flush=True)
        earlier = now


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--hours", type=float, default=8, help="of the longest simulation; 0 skips them")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        against_gtsam(options.program, Path(scratch), options.repeats)
        in_python(options.program, Path(scratch), 3 * options.repeats)
        screening_share(options.program, Path(scratch), options.repeats)
        against_flat(options.program, Path(scratch), options.repeats)
        against_faults(options.program, Path(scratch), min(options.repeats, 5))
        if options.hours:
            for label in LENGTHS:
                against_length(
                    options.program, Path(scratch), options.hours / (1 if label == "10 Hz poses" else 8), label
                )


if __name__ == "__main__":
    main()
