"""Recordings from the field, which have no ground truth: each is scored on measurements that were withheld."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import tracks
from cases import MARGIN_NS, Bench, Figures, Recording, pose_figures, settings
from tracks import Track


def imu_of(recording: Recording) -> Path:
    return recording.root / "imu.csv"


def within_imu(recording: Recording, track: Track) -> Track:
    stamps, _ = tracks.read_table(imu_of(recording))
    rising = track.stamps > np.maximum.accumulate(np.r_[0, track.stamps[:-1]])
    return track[rising].within(stamps[0] + MARGIN_NS, stamps[-1] - MARGIN_NS)


def fixes_of(recording: Recording, span: list[float] | None = None) -> Track:
    """East, north and up from the first fix, and only within `span`, in seconds from that."""
    path = recording.root / "fixes.csv"
    stamps, values = tracks.read_table(path)
    if path.read_text().startswith("t,latitude"):
        values = tracks.east_north_up(values, values[0])
    fixes = tracks.positions_only(stamps, values)
    if span:
        fixes = fixes[(span[0] <= fixes.seconds) & (fixes.seconds <= span[1])]
    return within_imu(recording, fixes)


def in_outage(track: Track, seconds: float) -> np.ndarray:
    t = track.seconds
    period, first = (max(60, 3 * seconds), 40) if t[-1] > 200 else (max(30, 2 * seconds), 20)
    ends_in_time = (t - first) // period * period + first + seconds < t[-1] - 10
    return (t > first) & ((t - first) % period < seconds) & ends_in_time


def on_withheld(bench: Bench, recording: Recording, fixes: Track, hidden: np.ndarray, *options: object) -> Figures:
    """Horizontal error at the hidden fixes, beside that of a cubic spline through the others."""
    given, held = fixes[~hidden], fixes[hidden]
    path = tracks.write_positions(bench.folder / "fixes.csv", given)
    inputs = ("--imu", imu_of(recording), "--priors", path, *options)
    estimate = bench.run(*inputs, "--output-frame", "sensor", times=held.stamps)
    errors = (estimate.positions - held.positions)[:, :2]
    spline = CubicSpline(fixes.seconds[~hidden], given.positions)(fixes.seconds[hidden])
    fix_sigma = np.atleast_1d(bench.summary()["noise"]["priors.position_sigma"])[0]
    return {
        "horizontal_m": tracks.rms(errors),
        "spline_m": tracks.rms((spline - held.positions)[:, :2]),
        "position_nees": bench.position_nees(errors, fix_sigma),
    }


def outages(
    bench: Bench,
    recording: Recording,
    seconds: float,
    span: list[float] | None = None,
    wheeled: bool = False,
    odometry: str | None = None,
) -> Figures:
    """GNSS, lost now and then for some seconds."""
    fixes = fixes_of(recording, span)
    options = settings({"motion.wheeled": "true"}) if wheeled else []
    if odometry:
        options += ["--odometry", str(recording.root / odometry)]
    return on_withheld(bench, recording, fixes, in_outage(fixes, seconds), *options)


def sparse_fixes(bench: Bench, recording: Recording, seconds: float) -> Figures:
    """All fixes are hidden but one in so many seconds."""
    fixes = fixes_of(recording)
    stride = round(seconds / np.median(np.diff(fixes.seconds)))
    rows = np.arange(len(fixes))
    return on_withheld(bench, recording, fixes, (rows % stride > 0) & (rows < rows[::stride][-1]))


def all_fixes(bench: Bench, recording: Recording) -> Figures:
    path = tracks.write_positions(bench.folder / "fixes.csv", fixes_of(recording))
    bench.run("--imu", imu_of(recording), "--priors", path)
    priors = bench.summary()["priors"]
    return {"rejected_percent": 100 * priors["rejected"] / priors["rows"]}


def latency(bench: Bench, recording: Recording, offset_s: float) -> Figures:
    """Fixes with the host's stamps. `offset_s` is what the receiver's own stamps say."""
    all_fixes(bench, recording)
    error, sigma = bench.calibration()["time_offset_s"] - offset_s, bench.calibration()["time_offset_sigma_s"]
    return {"offset_error_sigmas": abs(error) / max(sigma, 1e-9)}


def host_stamped(bench: Bench, recording: Recording) -> Figures:
    """A drone's IMU and motion capture, both stamped on arrival. One second in five of the poses is hidden."""
    poses = within_imu(recording, tracks.read_tum(recording.root / "poses.tum"))
    hidden = (poses.seconds % 5 >= 3) & (poses.seconds % 5 < 4) & (poses.seconds < poses.seconds[-1] // 5 * 5)
    path, held = tracks.write_tum(bench.folder / "poses.tum", poses[~hidden]), poses[hidden][::3]
    estimate = bench.run("--imu", imu_of(recording), "--priors", path, "--output-frame", "sensor", times=held.stamps)
    return {**pose_figures(estimate, held), "iterations": bench.summary()["solver"]["iterations"]}


def odometry_and_fixes(
    bench: Bench, recording: Recording, keyframes: Path, seconds: float = 5, start: float = 0
) -> Figures:
    """Visual odometry, and one position of the Leica or Vicon in so many seconds. Nothing is calibrated."""
    stamps = [int(1e9 * float(row[0])) for row in tracks.rows_of(keyframes, None)]
    files = (recording.root / "mav0" / sensor / "data.csv" for sensor in ("leica0", "vicon0"))
    rows = tracks.rows_of(next(file for file in files if file.exists()), ",")
    fixes = tracks.positions_only(np.array([int(row[0]) for row in rows]), np.array([row[1:4] for row in rows], float))
    fixes = fixes.within(min(stamps) + 2 * MARGIN_NS + int(1e9 * start), max(stamps) - 2 * MARGIN_NS)
    is_given = np.diff(fixes.seconds // seconds, prepend=-1) > 0
    given = fixes[is_given]
    held = fixes[~is_given].within(given.stamps[0], given.stamps[-1])[::3]
    inputs = ("--imu", recording.imu, "--priors", tracks.write_positions(bench.folder / "fixes.csv", given))
    estimate = bench.run(
        *inputs, "--odometry", keyframes, *recording.datasheet, "--output-frame", "sensor", times=held.stamps
    )
    return {
        "position_mm": tracks.position_mm(estimate, held),
        "position_nees": bench.position_nees(estimate.positions - held.positions, 0.003),
    }


def same_as_tables(bench: Bench, recording: Recording, topic: str | None = None) -> Figures:
    """A bag beside the tables that were exported from it."""
    tables = bench.run("--imu", imu_of(recording), "--priors", recording.root / "poses.tum")
    choice = ("--priors", topic) if topic else ()
    return pose_figures(bench.run(recording.root / "recording.bag", *choice, times=tables.stamps), tables)


def as_it_comes(bench: Bench, recording: Recording) -> Figures:
    """How long the trajectory of a bag is, when no option is given."""
    return {"seconds": float(bench.run(recording.root).seconds[-1])}


def geodetic(bench: Bench, recording: Recording, file: str) -> Figures:
    """From a receiver's own file to the antenna's latitudes and longitudes."""
    origin = tracks.read_table(recording.root / "fixes.csv")[1][0]
    fixes = fixes_of(recording)[8:-8]
    options = ["--output-frame", "sensor", *settings({"world.origin": origin.tolist()})]
    local = bench.run("--imu", imu_of(recording), "--priors", recording.root / file, *options, times=fixes.stamps)
    places = np.loadtxt(bench.out / "geodetic.csv", delimiter=",", usecols=(1, 2, 3))
    return {
        "position_mm": tracks.position_mm(local, fixes),
        "round_trip_mm": 1e3 * tracks.rms(tracks.east_north_up(places, origin) - local.positions),
    }
