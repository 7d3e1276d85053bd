"""Cases with ranges to anchors, and with loop closures. `offset_s` takes the other file's stamps to the IMU's clock."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import field
import tracks
from cases import Bench, Figures, Recording, settings
from tracks import Track


def on_imu_clock(path: Path, offset_s: float) -> Track:
    track = tracks.read_tum(path)
    return replace(track, stamps=track.stamps + round(offset_s * 1e9))


def ranges(bench: Bench, recording: Recording, offset_s: float, lever: list[float]) -> Figures:
    """UWB ranges alone, against motion capture at 10 Hz. `lever` is where the IMU is in the markers' frame."""
    mocap = field.within_imu(recording, on_imu_clock(recording.root / "truth.tum", offset_s))
    mounting = np.eye(4)
    mounting[:3, 3] = lever
    truth = mocap[np.unique(mocap.seconds // 0.1, return_index=True)[1]].mounted(mounting)
    files = ("--ranges", recording.root / "ranges.csv", "--anchors", recording.root / "anchors.csv")
    errors = tracks.aligned_errors(bench.run("--imu", field.imu_of(recording), *files, times=truth.stamps), truth)
    return {"position_mm": 1e3 * tracks.rms(errors), "position_nees": bench.position_nees(errors)}


def loops(bench: Bench, recording: Recording, offset_s: float, closed: bool = True) -> Figures:
    """A SLAM system's own odometry and loops, against GNSS fixes that the run does not get."""
    odometry = recording.root / "odometry.tum"
    truth = field.fixes_of(recording).within(*on_imu_clock(odometry, offset_s).stamps[[0, -1]])
    options = ["--odometry", odometry, *settings({"calibration.time_offset": offset_s})]
    if closed:
        options += ["--loops", recording.root / "loops.csv"]
    estimate = bench.run("--imu", field.imu_of(recording), *options, times=truth.stamps)
    return {"position_m": tracks.rms(tracks.aligned_errors(truth, estimate))}


def write_loops(path: Path, truth: Track, random: np.random.Generator) -> Path:
    """Sixty returns to within 1.5 m, good to 2 cm and 0.5 degrees. Every tenth is forty times as far off."""
    earlier, later = np.sort(random.integers(len(truth), size=(20_000, 2)), axis=1).T
    is_near = np.linalg.norm(truth.positions[later] - truth.positions[earlier], axis=1) < 1.5
    chosen = np.flatnonzero(is_near & (truth.seconds[later] - truth.seconds[earlier] > 10))[:60]
    start, end = truth[earlier[chosen]], truth[later[chosen]]
    factors = np.ones((len(chosen), 1))
    factors[9::10] = 40
    shifts = start.rotations.inv().apply(end.positions - start.positions)
    shifts += factors * random.normal(0, 0.02, shifts.shape)
    noise = Rotation.from_rotvec(factors * random.normal(0, 0.5, shifts.shape), degrees=True)
    poses = np.c_[shifts, (start.rotations.inv() * end.rotations * noise).as_quat()]
    lines = [
        ",".join([tracks.in_seconds(a), tracks.in_seconds(b), *map(str, pose)])
        for a, b, pose in zip(start.stamps, end.stamps, poses, strict=True)
    ]
    path.write_text("\n".join(["t_from,t_to,x,y,z,qx,qy,qz,qw", *lines]) + "\n")
    return path


def made_loops(bench: Bench, recording: Recording, keyframes: Path, seed: int = 1, closed: bool = True) -> Figures:
    """A real odometry, with loops that stand in for a place recogniser's and are made from the ground truth."""
    stamps = np.unique([int(1e9 * float(row[0])) for row in tracks.rows_of(keyframes, None)])[20:-20:5]
    first, last = recording.truth.stamps[[0, -1]]
    truth = recording.truth.at(stamps[(first < stamps) & (stamps < last)])
    options = ["--odometry", keyframes, *recording.datasheet]
    if closed:
        options += ["--loops", write_loops(bench.folder / "loops.csv", truth, np.random.default_rng(seed))]
    estimate = bench.run("--imu", recording.imu, *options, times=truth.stamps)
    return {"position_mm": 1e3 * tracks.rms(tracks.aligned_errors(estimate, truth))}
