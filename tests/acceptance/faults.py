"""What goes wrong in real logs, done to a clean recording. The right answer is the clean one."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

import tracks
from cases import RIGHTLY_REFUSED, Bench, Figures, Recording, Refusal, pose_figures
from tracks import Track

SECOND = 10**9
LENGTH_S = 50
TRUTH_SIGMA_M = 1e-3


@dataclass
class Scene:
    """Inputs, truth, and what the run has to tell its user."""

    stamps: np.ndarray
    readings: np.ndarray  # Angular rate, acceleration.
    priors: Track
    truth: Track
    random: np.random.Generator
    event: str | None = None  # The kind of one of the summary's events.
    has_attitude: bool = True
    words: str = ""  # A pattern for a warning, or for the refusal.
    may_refuse: bool = False

    def imu_rows(self, begin: float, end: float = np.inf) -> np.ndarray:
        seconds = (self.stamps - self.truth.stamps[0]) / SECOND
        return (seconds >= begin) & (seconds < end)

    def prior_rows(self, begin: float, end: float = np.inf) -> np.ndarray:
        seconds = (self.priors.stamps - self.truth.stamps[0]) / SECOND
        return (seconds >= begin) & (seconds < end)

    def thin(self, hertz: float) -> None:
        """Keyframes with 5 mm and 0.2 degrees of noise, in place of every true pose."""
        kept = self.truth[np.r_[True, np.diff(self.truth.seconds * hertz // 1) > 0]]
        noise = self.random.normal(size=(2, len(kept), 3))
        self.priors = Track(
            kept.stamps,
            kept.positions + 0.005 * noise[0],
            kept.rotations * Rotation.from_rotvec(np.radians(0.2) * noise[1]),
        )

    def move(self, rows: np.ndarray, turn: Rotation, shift: np.ndarray) -> None:
        """Puts some priors into another world frame."""
        quaternions = np.where(rows[:, None], (turn * self.priors.rotations).as_quat(), self.priors.rotations.as_quat())
        positions = np.where(rows[:, None], turn.apply(self.priors.positions) + shift, self.priors.positions)
        self.priors = Track(self.priors.stamps, positions, Rotation.from_quat(quaternions))


def recorded(recording: Recording, start: float, random: np.random.Generator) -> Scene:
    rows = tracks.rows_of(recording.imu, ",")
    stamps, readings = np.array([int(row[0]) for row in rows]), np.array([row[1:] for row in rows], float)
    begin = stamps[0] + int(start * SECOND)
    kept = (stamps > begin - SECOND // 2) & (stamps < begin + LENGTH_S * SECOND + SECOND // 2)
    truth = recording.truth.within(begin, begin + LENGTH_S * SECOND)
    return Scene(stamps[kept], readings[kept], truth[np.arange(len(truth))], truth, random)


def level_drive(random: np.random.Generator) -> Scene:
    """Simulated: a car that winds along level ground at about 10 m/s, and a MEMS sensor at 200 Hz."""
    rate = 200
    t = np.arange(rate * (LENGTH_S + 1)) / rate
    along, across, flat = 0.2 * t + random.uniform(0, 6), 0.15 * t, np.zeros_like(t)
    position = np.c_[10 * t + 15 * np.sin(along), 30 * np.sin(across), flat]
    velocity = np.c_[10 + 3 * np.cos(along), 4.5 * np.cos(across), flat]
    acceleration = np.c_[-0.6 * np.sin(along), -0.675 * np.sin(across), flat]
    heading = Rotation.from_rotvec(np.c_[flat, flat, np.arctan2(velocity[:, 1], velocity[:, 0])])
    turning = np.cross(velocity, acceleration) / (velocity**2).sum(axis=1, keepdims=True)
    readings = np.c_[turning, heading.inv().apply(acceleration + np.array([0, 0, 9.81]))]
    readings += np.array([0.002, -0.003, 0.001, 0.05, -0.03, 0.08])
    readings += random.normal(size=readings.shape) * np.repeat([2e-4, 2e-3], 3) * rate**0.5
    stamps = 1_600_000_000 * SECOND + np.arange(len(t)) * (SECOND // rate)
    truth = Track(stamps, position, heading)[100:-100:2]
    return Scene(stamps, readings, truth[np.arange(len(truth))], truth, random)


def nothing(scene: Scene) -> None:
    """No fault may be reported."""


def gyroscope_clipped(scene: Scene) -> None:
    """The range is too small for one sample in twenty."""
    limit = np.quantile(np.abs(scene.readings[:, :3]).max(axis=1), 0.95)
    scene.readings[:, :3] = scene.readings[:, :3].clip(-limit, limit)
    scene.event = "imu_clipped"


def accelerometer_clipped(scene: Scene) -> None:
    limit = np.quantile(np.abs(scene.readings[:, 3:]).max(axis=1), 0.9)
    scene.readings[:, 3:] = scene.readings[:, 3:].clip(-limit, limit)
    scene.event = "imu_clipped"


def spike(scene: Scene) -> None:
    """One corrupt sample of 16 g."""
    scene.readings[scene.imu_rows(25).argmax(), 3] = 156
    scene.event = "imu_spike"


def gap(scene: Scene) -> None:
    """The IMU is silent for 2 s."""
    kept = ~scene.imu_rows(20, 22)
    scene.stamps, scene.readings, scene.event = scene.stamps[kept], scene.readings[kept], "imu_gap"


def frozen(scene: Scene) -> None:
    """The driver repeats one reading for 2 s."""
    rows = scene.imu_rows(20, 22)
    scene.readings[rows] = scene.readings[rows][0]
    scene.event = "imu_frozen"


def interpolated(scene: Scene) -> None:
    """Someone has filled two dropouts of 1.6 s with straight lines."""
    for rows in (scene.imu_rows(12, 13.6), scene.imu_rows(31, 32.6)):
        scene.readings[rows] = np.linspace(scene.readings[rows][0], scene.readings[rows][-1], rows.sum())
    scene.event = "imu_interpolated"


def stamps_fall_back(scene: Scene) -> None:
    """For a second, the IMU's stamps are a second early."""
    scene.stamps[scene.imu_rows(20, 21)] -= 1_002_100_000
    scene.event = "imu_stamps"


def bursts(scene: Scene, apart_ns: int = 20_000) -> None:
    """The host stamps four samples as they arrive together. Their mean latency is taken out."""
    row = np.arange(len(scene.stamps))
    last = np.minimum(row // 4 * 4 + 3, row[-1])
    arrived = scene.stamps[last] + (row - last) * apart_ns
    scene.stamps = arrived - int((arrived - scene.stamps).mean())
    scene.event = "imu_stamps"


def bursts_with_one_stamp(scene: Scene) -> None:
    bursts(scene, apart_ns=0)


def clock_step(scene: Scene) -> None:
    """The priors' clock is set forward by 0.1 s."""
    scene.priors.stamps[scene.prior_rows(30)] += SECOND // 10
    scene.event = "clock_step"


def clock_rate(scene: Scene) -> None:
    """The clocks part by 50 ms, as 100 ppm do in eight minutes."""
    scene.priors.stamps += (scene.priors.stamps - scene.priors.stamps[0]) // 1000


def scale_errors(scene: Scene) -> None:
    """An uncalibrated IMU: gains off by up to 3%, and axes by half a degree."""
    for columns in (slice(0, 3), slice(3, 6)):
        error = np.diag(scene.random.uniform(-0.03, 0.03, 3)) + scene.random.uniform(-0.004, 0.004, (3, 3))
        scene.readings[:, columns] = scene.readings[:, columns] @ (np.eye(3) + (error + error.T) / 2)


def restart(scene: Scene, at: float = 25) -> None:
    """After a second without poses, they go on from the identity."""
    scene.priors = scene.priors[~scene.prior_rows(at, at + 1)]
    first = int(scene.prior_rows(at).argmax())
    turn = scene.priors.rotations[first].inv()
    scene.move(scene.prior_rows(at), turn, -turn.apply(scene.priors.positions[first]))
    scene.event = "frame_break"


def early_restart(scene: Scene) -> None:
    restart(scene, at=8)


def jump(scene: Scene) -> None:
    """From the middle on, the frame is 0.5 m and 3 degrees away."""
    scene.move(scene.prior_rows(30), Rotation.from_euler("z", 3, degrees=True), np.array([0.5, 0, 0]))
    scene.event = "frame_break"


def runaway(scene: Scene) -> None:
    """For the last 12 s the priors gain speed at 0.55 m/s^2. The run must say from when."""
    since = np.maximum(scene.priors.seconds - (LENGTH_S - 12), 0)
    scene.priors.positions += np.outer(since**2 / 2, [0.5, 0.2, 0.1])
    scene.words, scene.may_refuse = r"\b(3[7-9]|4[0-2])(\.\d+)? s\b", True


def positions_alone(scene: Scene) -> None:
    scene.has_attitude = False


def long_lever_arm(scene: Scene) -> None:
    """The positions are those of a point 0.62 m from the IMU."""
    scene.priors.positions += scene.priors.rotations.apply([0.3, -0.2, 0.5])
    positions_alone(scene)


def millimetres(scene: Scene) -> None:
    """With 2 cm of noise."""
    scene.priors.positions = 1000 * (scene.priors.positions + scene.random.normal(0, 0.02, (len(scene.priors), 3)))
    scene.words = "mm|millimetre"


def conjugated(scene: Scene) -> None:
    scene.priors.rotations = scene.priors.rotations.inv()
    scene.words = "conjugate"


def inverted(scene: Scene) -> None:
    conjugated(scene)
    scene.priors.positions = -scene.priors.rotations.apply(scene.priors.positions)
    scene.words = "inverted"


def placeholder_attitude(scene: Scene) -> None:
    """Every quaternion is the identity."""
    scene.priors.rotations = Rotation.identity(len(scene.priors))
    scene.words = "positions"


def reversed_accelerometer(scene: Scene) -> None:
    """As on iOS. On level ground, a world with z down looks the same."""
    scene.readings[:, 3:] *= -1
    scene.words, scene.may_refuse = r"\bsign\b", True


def damaged(
    bench: Bench,
    recording: Recording,
    fault: str,
    hertz: float | None = 10,
    start: float = 10,
    drive: bool = False,
    seed: int = 1,
) -> Figures:
    """Runs with no settings. Without `hertz`, the priors are all of the motion capture."""
    random = np.random.default_rng(seed)
    scene = level_drive(random) if drive else recorded(recording, start, random)
    if hertz:
        scene.thin(hertz)
    globals()[fault](scene)
    imu = tracks.write_table(bench.folder / "imu.csv", "t,wx,wy,wz,ax,ay,az", scene.stamps, scene.readings)
    truth = scene.truth[::6].within(scene.truth.stamps[0] + SECOND, scene.truth.stamps[-1] - SECOND)
    write = tracks.write_tum if scene.has_attitude else tracks.write_positions
    try:
        estimate = bench.run(
            "--imu", imu, "--priors", write(bench.folder / "priors.txt", scene.priors), times=truth.stamps
        )
    except Refusal:
        if not (scene.may_refuse and re.search(scene.words, bench.said)):
            raise
        return RIGHTLY_REFUSED
    kinds = {event["kind"] for event in bench.summary().get("events", [])}
    if fault == "nothing":
        told = kinds <= {"standstill", "priors_rejected"}
    else:
        told = (not scene.event or scene.event in kinds) and bool(re.search(scene.words, bench.said))
    return {
        **pose_figures(estimate, truth),
        "told": told,
        "position_nees": bench.position_nees(estimate.positions - truth.positions, TRUTH_SIGMA_M),
    }
