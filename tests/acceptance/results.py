"""What the next tool gets. Each result is checked against the same run's plain trajectory, converted here."""

from __future__ import annotations

import re

import numpy as np
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

import field
import reference
import tracks
from cases import Bench, Figures, Recording, pose_figures, settings
from tracks import Track


def with_fixes(recording: Recording) -> tuple[object, ...]:
    return "--imu", field.imu_of(recording), "--priors", recording.root / "fixes.csv"


def camera_frame(bench: Bench, recording: Recording) -> Figures:
    """A camera made no priors, and the dataset has its mounting."""
    numbers = re.search(r"data:\s*\[(.*?)\]", (recording.root / "mav0/cam0/sensor.yaml").read_text(), re.S)[1]
    times = recording.truth.stamps[200:-200:50]
    expected = bench.run(recording.root, times=times).mounted(np.array(numbers.split(","), float).reshape(4, 4))
    return pose_figures(bench.run(recording.root, "--output-frame", "cam0", times=times), expected)


def receivers_clock(bench: Bench, recording: Recording) -> Figures:
    """The IMU's poses at events that are stamped in GPS time, 0.12 s from the IMU's clock."""
    times = field.fixes_of(recording).stamps[20:-20:10]
    antenna = bench.run(*with_fixes(recording), "--output-frame", "sensor", times=times)
    estimate = bench.run(*with_fixes(recording), "--output-frame", "imu", "--output-clock", "sensor", times=times)
    return pose_figures(estimate.mounted(np.array(bench.calibration()["imu_T_sensor"])), antenna)


def vehicle_frame(bench: Bench, recording: Recording) -> Figures:
    """The IMU is mounted backwards and askew. The vehicle's x axis points where it drives, and its z axis up."""
    estimate = bench.run(*with_fixes(recording), *settings({"motion.wheeled": "true"}), "--output-frame", "vehicle")
    velocities = tracks.read_euroc(bench.out / "states.csv").velocities
    speeds = np.linalg.norm(velocities, axis=1)
    ahead = (estimate.rotations.apply([1, 0, 0]) * velocities).sum(axis=1)[speeds > 3] / speeds[speeds > 3]
    return {
        "off_course_deg": float(np.degrees(np.median(np.arccos(ahead.clip(-1, 1))))),
        "upright": float(estimate.rotations.apply([0, 0, 1])[:, 2].mean()),
    }


def navigation_table(bench: Bench, recording: Recording) -> Figures:
    """Roll, pitch, heading and velocity are against north and down at each place. This IMU has z down."""
    estimate = bench.run(*with_fixes(recording))
    origin, velocities = (
        np.array(bench.summary()["world"]["origin"]),
        tracks.read_euroc(bench.out / "states.csv").velocities,
    )
    rows = np.array([row[1:10] for row in tracks.rows_of(bench.out / "navigation.csv", ",")], float)
    world_R_ned = reference.world_R_ned(rows, origin)
    attitudes = world_R_ned * Rotation.from_euler("ZYX", rows[:, [8, 7, 6]], degrees=True)
    written = Track(estimate.stamps, tracks.east_north_up(rows[:, :3], origin), attitudes)
    return {
        **pose_figures(written, estimate),
        "velocity_mm_s": 1e3 * tracks.rms(world_R_ned.apply(rows[:, 3:6]) - velocities),
    }


def calibration_again(bench: Bench, recording: Recording) -> Figures:
    """What one run found about the rig is what the next is given."""
    first = bench.run(recording.root)
    kept = (bench.out / "calibration.yaml").rename(bench.folder / "rig.yaml")
    held = settings({"estimate.extrinsic": "false", "estimate.time_offset": "false"})
    return pose_figures(bench.run(recording.root, "-c", kept, *held, times=first.stamps[50:-50]), first[50:-50])


def as_bag(bench: Bench, recording: Recording) -> Figures:
    """`rosbags` reads the exported bag, and finds the trajectory in it."""
    estimate = bench.run(recording.root, "--export", "mcap")
    with AnyReader([bench.out / "trajectory.mcap"]) as reader:
        chosen = [connection for connection in reader.connections if connection.topic == "/imu_batch/odometry"]
        poses = [
            reader.deserialize(raw, connection.msgtype).pose.pose for connection, _, raw in reader.messages(chosen)
        ]
    rows = np.array(
        [
            [
                p.position.x,
                p.position.y,
                p.position.z,
                p.orientation.x,
                p.orientation.y,
                p.orientation.z,
                p.orientation.w,
            ]
            for p in poses
        ]
    )
    return pose_figures(Track(estimate.stamps, rows[:, :3], Rotation.from_quat(rows[:, 3:])), estimate)
