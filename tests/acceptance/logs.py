"""Whole logs of autopilots and phones, as recorded or with odd clocks, and of robots that stand or stay level."""

from __future__ import annotations

import numpy as np

import field
import tracks
from cases import Bench, Figures, Recording


def native(bench: Bench, recording: Recording, file: str = "") -> Figures:
    """The log as it was recorded, with no option, against the tables that were made of it."""
    tables = bench.run("--imu", field.imu_of(recording), "--priors", recording.root / "fixes.csv")
    tables = field.within_imu(recording, tables)[3:-3]
    found = bench.run(recording.root / "native" / file, times=tables.stamps)
    sideways = (tracks.aligned(found, tables).positions - tables.positions)[:, :2]
    return {"horizontal_m": tracks.rms(sideways), "rotation_deg": tracks.rotation_deg(found, tables)}


def own_clock(bench: Bench, recording: Recording, offset_s: float) -> Figures:
    """Two devices that each count from their own start, so that the spans overlap by chance or not at all."""
    bench.run("--imu", field.imu_of(recording), "--priors", recording.root / "fixes.csv")
    return {
        "offset_error_s": abs(bench.calibration()["time_offset_s"] - offset_s),
        "withheld_m": bench.summary()["validation"]["position_rms_m"],
    }


def steady_clock(bench: Bench, recording: Recording, seconds: float | None = None) -> Figures:
    """Fixes whose clock has no step, by the receiver's own time: all of them, or one in so many seconds."""
    figures = field.sparse_fixes(bench, recording, seconds) if seconds else field.all_fixes(bench, recording)
    steps = sum(event["kind"] == "clock_step" for event in bench.summary()["events"])
    return {**figures, "clock_steps": steps, "offset_s": bench.calibration()["time_offset_s"]}


def parked(bench: Bench, recording: Recording, span: list[float]) -> Figures:
    """How far the estimate moves between two stamps, in seconds, while only the receiver wanders."""
    times = (1e9 * np.linspace(*span, 50)).astype(np.int64)
    found = bench.run("--imu", field.imu_of(recording), "--priors", recording.root / "fixes.csv", times=times)
    return {"moved_m": np.linalg.norm(np.ptp(found.positions, axis=0))}


def level_floor(bench: Bench, recording: Recording, until_s: float) -> Figures:
    """A robot's bag with planar odometry alone, up to where it is lifted off the floor."""
    found = bench.run(recording.root / "native")
    found = found[found.seconds < until_s]
    tilts = np.arccos(found.rotations.as_matrix()[:, 2, 2])
    return {"height_range_m": np.ptp(found.positions[:, 2]), "tilt_deg": np.degrees(tilts.mean())}


def round_trip(bench: Bench, recording: Recording) -> Figures:
    """A robot's bag that ends on the ground on which it began."""
    positions = bench.run(recording.root / "recording.bag").positions
    return {"end_height_m": abs(positions[-1, 2] - positions[0, 2])}
