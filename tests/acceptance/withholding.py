"""withholding.py PROGRAM: holds each recording's `validation` against withholding the same blocks and running again."""

from __future__ import annotations

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import cases
import field
import tracks
from cases import Bench, Figures, Recording

RECORDINGS = (
    "euroc/V1_02_medium",
    "euroc/V2_01_easy",
    "tum-vi/room2",
    "tum-vi/room4",
    "field/drone",
    "field/drone_slow_imu",
    "field/drone_at_rest",
    "field/car",
    "field/kitti",
    "field/plane",
    "field/husky",
    "field/highway",
)


def inputs_of(recording: Recording) -> tuple[Path, tracks.Track]:
    root = recording.root
    if (root / "fixes.csv").exists():
        return field.imu_of(recording), field.fixes_of(recording)
    if (root / "poses.tum").exists():
        return field.imu_of(recording), field.within_imu(recording, tracks.read_tum(root / "poses.tum"))
    if recording.is_tum_vi:
        return recording.imu, recording.truth
    poses, truth = tracks.read_euroc(root / "mav0/vicon0/data.csv"), recording.truth
    return recording.imu, poses.within(truth.stamps[0], truth.stamps[-1])


def compare(bench: Bench, recording: Recording, same_outliers: bool = False) -> Figures:
    """With `same_outliers`, the second run also lacks the rows that the first has rejected, as the linear step does."""
    imu, priors = inputs_of(recording)
    write = tracks.write_positions if (recording.root / "fixes.csv").exists() else tracks.write_tum
    arguments = ("--imu", imu, "--priors", bench.folder / "priors.txt", "--output-frame", "sensor")
    write(bench.folder / "priors.txt", priors)
    # A run may have put a host's stamps on a regular clock, and its blocks are of those.
    stamps = bench.run(*arguments).stamps
    if len(stamps) == len(priors):
        priors = tracks.Track(stamps, priors.positions, priors.rotations)
    summary = bench.summary()
    said = summary["validation"]
    block, period = (round(1e9 * said[key]) for key in ("block_s", "period_s"))
    since = priors.stamps - said["first_stamp_ns"]
    hidden = (since >= 0) & (since % period < block) & (priors.stamps - since % period + 2 * block <= priors.stamps[-1])
    rejected = [int(row[0]) for row in tracks.rows_of(bench.out / "outliers.csv", ",")]
    is_rejected = np.isin(priors.stamps, rejected)
    scored = priors[hidden & ~is_rejected]
    write(bench.folder / "priors.txt", priors[~(hidden | (is_rejected & same_outliers))])
    again = tracks.rms(bench.run(*arguments, times=scored.stamps).positions - scored.positions)
    return {
        "validation_m": said["position_rms_m"],
        "again_m": again,
        "ratio": said["position_rms_m"] / again,
        "nees": said["position_nees"],
        "interpolation_m": said["interpolation_rms_m"],
        "share_of_time": summary["timing_s"]["validate"] / summary["timing_s"]["total"],
    }


def main() -> None:
    for name in RECORDINGS:
        with tempfile.TemporaryDirectory() as folder:
            bench = cases.Bench(Path(sys.argv[1]).resolve(), Path(folder))
            figures = compare(bench, Recording(Path(os.environ["IMU_BATCH_DATA"]) / name))
        print(name, ", ".join(f"{key} {value:.3g}" for key, value in figures.items()), flush=True)


if __name__ == "__main__":
    main()
