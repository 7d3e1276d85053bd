"""What a seed of the campaign draws: a clip of a real recording, its priors, its faults, and a harmless change."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import field
import tracks
from cases import Recording
from damage import Fault, Record, Trial, damage
from faults import SECOND, Scene
from tracks import Track


@functools.cache
def load(root: Path) -> tuple[np.ndarray, np.ndarray, Track]:
    """The IMU's stamps and readings, and the truth or the fixes."""
    recording = Recording(root)
    if recording.imu.exists():
        rows = tracks.rows_of(recording.imu, ",")
        return np.array([int(row[0]) for row in rows]), np.array([row[1:] for row in rows], float), recording.truth
    poses = recording.root / "poses.tum"
    track = field.within_imu(recording, tracks.read_tum(poses)) if poses.exists() else field.fixes_of(recording)
    return *tracks.read_table(field.imu_of(recording)), track


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.2g}")


def any_rotation(random: np.random.Generator) -> Rotation:
    return Rotation.from_quat(random.normal(size=4))


def moved(track: Track, turn: Rotation, shift: np.ndarray) -> Track:
    return Track(track.stamps, turn.apply(track.positions) + shift, turn * track.rotations)


def clip(root: Path, seconds: float, random: np.random.Generator) -> tuple[Scene, Record]:
    stamps, readings, truth = load(root)
    seconds = min(seconds, truth.seconds[-1] - 1)
    start = round(random.uniform(0, truth.seconds[-1] - seconds), 1)
    begin = truth.stamps[0] + int(start * SECOND)
    end = begin + int(seconds * SECOND)
    kept = (stamps > begin - SECOND // 2) & (stamps < end + SECOND // 2)
    truth = truth.within(begin, end)
    scene = Scene(stamps[kept], readings[kept], truth[np.arange(len(truth))], truth, random)
    return scene, {"recording": root.name, "start": start, "seconds": round(seconds, 1)}


def slow_down(trial: Trial, hertz: float, averaged: bool) -> None:
    """Every so many samples, or the mean of as many, as a sensor with a filter gives it."""
    scene = trial.scene
    step = max(1, round(len(scene.stamps) * SECOND / (scene.stamps[-1] - scene.stamps[0]) / hertz))
    whole = len(scene.stamps) // step * step
    stamps, readings = scene.stamps[:whole].reshape(-1, step), scene.readings[:whole].reshape(-1, step, 6)
    scene.stamps = stamps[:, 0] + averaged * (stamps[:, -1] - stamps[:, 0]) // 2
    scene.readings = readings.mean(axis=1) if averaged else readings[:, 0].copy()
    trial.drawn["imu"] = f"{hertz} Hz {'averaged' if averaged else 'picked'}"


def noisy(truth: Track, hertz: float, metres: float, degrees: float, random: np.random.Generator) -> Track:
    kept = truth[np.r_[True, np.diff(truth.seconds * hertz // 1) > 0]]
    noise = random.normal(size=(2, len(kept), 3))
    return Track(
        kept.stamps,
        kept.positions + metres * noise[0],
        kept.rotations * Rotation.from_rotvec(np.radians(degrees) * noise[1]),
    )


def drifting(truth: Track, random: np.random.Generator) -> Track:
    """Odometry at 20 Hz in a frame of its own, which walks by a centimetre in a second."""
    poses = noisy(truth, 20, 0.001, 0.05, random)
    walk = np.cumsum(random.normal(0, 0.01 / 20**0.5, poses.positions.shape), axis=0)
    turn = Rotation.from_euler("z", random.uniform(-3, 3))
    return moved(Track(poses.stamps, poses.positions + walk, poses.rotations), turn, -turn.apply(poses.positions[0]))


def with_truth(
    data: Path,
    recordings: dict[str, list[float]],
    table: dict[str, Fault],
    counts: list[int],
    random: np.random.Generator,
) -> Trial:
    """`recordings` has each reference's own error, in m and degrees."""
    name = str(random.choice(list(recordings)))
    scene, drawn = clip(data / name, log_uniform(random, 5, 60), random)
    trial = Trial(scene, drawn, tuple(recordings[name]), frame=str(random.choice(["sensor", "sensor", "imu"])))
    imu_T_sensor = np.eye(4)
    if mounted := random.random() < 0.4:
        imu_T_sensor[:3, :3], imu_T_sensor[:3, 3] = any_rotation(random).as_matrix(), random.uniform(-0.15, 0.15, 3)
    sensor = scene.truth.mounted(imu_T_sensor)
    hertz = float(random.choice([rate for rate in (1, 2, 5, 10, 20, 50, 100) if rate * trial.seconds >= 15]))
    metres, degrees = log_uniform(random, 0.001, 0.1), log_uniform(random, 0.1, 2)
    scene.priors, scene.has_attitude = noisy(sensor, hertz, metres, degrees, random), random.random() < 0.6
    drawn |= {
        "hertz": hertz,
        "sigma_m": metres,
        "sigma_deg": degrees if scene.has_attitude else None,
        "mounted": mounted,
    }
    if random.random() < 0.2:
        late, early = random.uniform(0, 0.2, 2) * trial.seconds
        scene.priors = scene.priors[scene.prior_rows(late, trial.seconds - early)]
        drawn["priors_within"] = [round(late, 1), round(trial.seconds - early, 1)]
    if random.random() < 0.25:
        slow_down(trial, int(random.choice([25, 50])), averaged=random.random() < 0.5)
    if random.random() < 0.12:
        trial.further = [
            ("--odometry", "vio", drifting(scene.truth, random)),
            ("--priors", "tags", noisy(scene.truth, 3, 0.03, 1, random)),
        ]
        drawn["further"] = 2
    trial.baseline = copy.deepcopy(scene.priors)
    damage(trial, table, counts)
    if trial.frame == "sensor":
        scene.truth = sensor
        trial.truth_sigmas = trial.truth_sigmas if scene.has_attitude else (trial.truth_sigmas[0], None)
    return trial


def from_the_field(data: Path, recordings: dict[str, float], random: np.random.Generator) -> Trial:
    """A clip as it was recorded. A block of a few seconds in the middle is withheld, and is the truth."""
    name = str(random.choice(list(recordings)))
    scene, drawn = clip(data / name, log_uniform(random, 20 if name == "field/kitti" else 10, 60), random)
    trial = Trial(scene, drawn | {"faults": [], "withheld": True}, (recordings[name], None))
    begin = trial.moment()
    hidden = scene.prior_rows(begin, begin + (1 if "drone" in name else max(2.1, trial.seconds / 10)))
    scene.truth, scene.priors, scene.has_attitude = scene.priors[hidden], scene.priors[~hidden], "drone" in name
    if random.random() < 0.25 and name in ("field/car", "field/kitti", "field/highway", "field/drone"):
        slow_down(trial, int(random.choice([25, 50])), averaged=random.random() < 0.5)
    trial.baseline = copy.deepcopy(scene.priors)
    trial.expected = {"imu_stamps", "imu_interpolated", "imu_gap", "imu_frozen", "imu_spike", "imu_clipped"}
    return trial


# Changes that should not matter. Each moves the truth along, so that errors stay comparable.


def drop_first_second(trial: Trial) -> Rotation:
    scene = trial.scene
    begin = scene.stamps[0] + SECOND
    scene.readings, scene.stamps = scene.readings[scene.stamps > begin], scene.stamps[scene.stamps > begin]
    scene.priors = scene.priors[scene.priors.stamps > begin]
    return Rotation.identity()


def shift_stamps(trial: Trial) -> Rotation:
    scene, shift = trial.scene, 86_400_123_456_789
    scene.stamps = scene.stamps + shift
    for track in (scene.priors, scene.truth, trial.baseline, *(poses for *_, poses in trial.further)):
        track.stamps = track.stamps + shift
    return Rotation.identity()


def turn_imu(trial: Trial) -> Rotation:
    """The IMU is screwed on by another face."""
    scene = trial.scene
    turn = Rotation.create_group("O")[int(scene.random.integers(1, 24))]
    scene.readings = np.hstack([turn.apply(scene.readings[:, :3]), turn.apply(scene.readings[:, 3:])])
    if trial.frame == "imu":
        scene.truth.rotations = scene.truth.rotations * turn.inv()
    return Rotation.identity()


def move_world(trial: Trial) -> Rotation:
    """Another heading, and an origin some hundred metres away."""
    scene = trial.scene
    turn, shift = Rotation.from_euler("z", scene.random.uniform(-3, 3)), scene.random.uniform(-300, 300, 3)
    scene.priors, scene.truth, trial.baseline = (
        moved(t, turn, shift) for t in (scene.priors, scene.truth, trial.baseline)
    )
    return turn


def reorder_sources(trial: Trial) -> Rotation:
    trial.further.reverse()
    return Rotation.identity()


def draw_change(trial: Trial) -> Callable[[Trial], Rotation]:
    changes = [drop_first_second, shift_stamps, turn_imu] + [move_world] * ("wxyz" not in trial.drawn["faults"])
    return reorder_sources if trial.further else changes[trial.scene.random.integers(len(changes))]
