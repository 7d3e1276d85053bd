"""Times default runs on real recordings, beside the least that GTSAM would need for them. Prints Markdown."""

from __future__ import annotations

import argparse
import os
import tempfile
from collections import defaultdict
from decimal import Decimal
from pathlib import Path
from statistics import median

import gtsam
import numpy as np

import gtsam_graph
import tracks
from compare import imu_arrays, run

# A folder under `field` has imu.csv and fixes.csv. Beside the bag lies the same IMU log as a table.
RECORDINGS = [
    "euroc/V1_02_medium",
    "euroc/V2_01_easy",
    "euroc/MH_04_difficult",
    "tum-vi/room2",
    "field/car",
    "field/dayton",
    "field/highway",
    "field/kitti",
    "field/plane",
    "field/px4_flight",
    "field/husky/recording.bag",
]


def arguments_for(path: Path) -> tuple[object, ...]:
    has_tables = (path / "fixes.csv").exists()
    return ("--imu", path / "imu.csv", "--priors", path / "fixes.csv") if has_tables else (path,)


def imu_of(path: Path) -> tuple[np.ndarray, np.ndarray]:
    if (path / "mav0").is_dir():
        return imu_arrays(path / "mav0/imu0/data.csv")
    lines = ((path if path.is_dir() else path.parent) / "imu.csv").read_text().splitlines()[1:]
    rows = [line.split(",") for line in lines]
    stamps, first = np.unique([int(Decimal(row[0]) * 10**9) for row in rows], return_index=True)
    return stamps, np.array([row[1:7] for row in rows], float)[first]


def peer_graph(path: Path, out: Path, gyro_bias: list[float]) -> gtsam_graph.Graph:
    """A state at each row of our result, which is also where it starts."""
    stamps, readings = imu_of(path)
    track = tracks.read_tum(out / "trajectory.tum")
    inside = (track.stamps >= stamps[0]) & (track.stamps < stamps[-1])
    # A link needs a few samples, or its covariance is singular.
    is_apart = np.diff(track.stamps, prepend=0) > 1.5 * np.median(np.diff(stamps))
    return gtsam_graph.Graph(stamps, readings, track[inside & is_apart], np.array(gyro_bias))


def peer_seconds(graph: gtsam_graph.Graph) -> float:
    step, _ = gtsam_graph.timed(gtsam.GaussNewtonOptimizer(graph.factors, graph.start).iterate)
    return step + graph.marginals(graph.start)[0]


def measure(program: Path, path: Path, out: Path, repeats: int) -> str:
    first = run(program, out, *arguments_for(path))
    graph = peer_graph(path, out, first.summary["mean_bias"]["gyroscope"])
    times = defaultdict(list)
    for _ in range(repeats):
        for threads in (2, 1):
            times[threads].append(run(program, out, *arguments_for(path), "--threads", threads).seconds)
        times["peer"].append(peer_seconds(graph))
    two, one, peer = (median(values) for values in times.values())
    # By Amdahl's law, two threads take the serial share of one thread's time, and half of the rest.
    serial = 2 * two / one - 1
    return (
        f"| {first.summary['states']:,} | {two:.2f} | {first.megabytes:.0f} | {serial:.0%} "
        f"| {graph.count:,} | {peer:.2f} | {peer / two:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if "IMU_BATCH_DATA" not in os.environ:
        print("Set IMU_BATCH_DATA to a folder of recordings to time the real logs.")
        return
    print("\n| recording | states | seconds | peak MB | serial share | GTSAM's states | its seconds | ratio |")
    print("| --- " * 8 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in RECORDINGS:
            path = Path(os.environ["IMU_BATCH_DATA"]) / name
            print(f"| `{name}` {measure(options.program, path, Path(scratch) / 'out', options.repeats)}", flush=True)


if __name__ == "__main__":
    main()
