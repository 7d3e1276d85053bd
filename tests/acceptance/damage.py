"""Faults at a random time, for the campaign. Those of faults.py that have no time are used as they are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

import faults
from faults import SECOND, Scene
from tracks import Track

Record = dict[str, object]


@dataclass
class Trial:
    """A scene, how it was drawn, and how it is run. `scene.truth` is what the output frame should do."""

    scene: Scene
    drawn: Record
    truth_sigmas: tuple[float, float | None]
    frame: str = "sensor"
    baseline: Track | None = None  # The priors before the faults.
    expected: set[str] = field(default_factory=set)
    further: list[tuple[str, str, Track]] = field(default_factory=list)  # Option, name, poses.

    @property
    def seconds(self) -> float:
        return float(self.scene.truth.seconds[-1])

    def moment(self) -> float:
        """Somewhere among the priors, away from their ends."""
        first, last = (self.scene.priors.stamps[[0, -1]] - self.scene.truth.stamps[0]) / SECOND
        return float(first + (last - first) * self.scene.random.uniform(0.25, 0.7))


def stretch(trial: Trial) -> np.ndarray:
    begin = trial.moment()
    return trial.scene.imu_rows(begin, begin + trial.scene.random.uniform(0.3, min(2, trial.seconds / 8)))


def spike(trial: Trial) -> None:
    scene = trial.scene
    scene.readings[scene.imu_rows(trial.moment()).argmax(), scene.random.integers(3, 6)] = 156


def gap(trial: Trial) -> None:
    scene, kept = trial.scene, ~stretch(trial)
    scene.stamps, scene.readings = scene.stamps[kept], scene.readings[kept]


def frozen(trial: Trial) -> None:
    rows = stretch(trial)
    trial.scene.readings[rows] = trial.scene.readings[rows.argmax()]


def lost_samples(trial: Trial) -> None:
    scene = trial.scene
    kept = scene.random.random(len(scene.stamps)) > 0.03
    scene.stamps, scene.readings = scene.stamps[kept], scene.readings[kept]


def jitter(trial: Trial) -> None:
    scene = trial.scene
    period = np.median(np.diff(scene.stamps))
    scene.stamps = scene.stamps + (scene.random.uniform(-0.4, 0.4, len(scene.stamps)) * period).astype(int)


def degrees_and_g(trial: Trial) -> None:
    trial.scene.readings *= np.repeat([180 / np.pi, 1 / 9.80665], 3)


def outliers(trial: Trial) -> None:
    """One prior in twenty is off by about a metre."""
    scene = trial.scene
    wrong = scene.random.random((len(scene.priors), 1)) < 0.05
    scene.priors.positions = scene.priors.positions + wrong * scene.random.normal(0, 0.6, (len(wrong), 3))


def outage(trial: Trial) -> None:
    begin = trial.moment()
    trial.scene.priors = trial.scene.priors[~trial.scene.prior_rows(begin, begin + trial.seconds / 8)]
    trial.baseline = trial.baseline[np.isin(trial.baseline.stamps, trial.scene.priors.stamps)]


def jump(trial: Trial) -> None:
    scene = trial.scene
    scene.move(scene.prior_rows(trial.moment()), Rotation.from_rotvec([0, 0, np.radians(3)]), np.array([0.5, 0, 0]))


def restart(trial: Trial) -> None:
    faults.restart(trial.scene, trial.moment())


def clock_step(trial: Trial) -> None:
    scene, trial.frame = trial.scene, "imu"
    scene.priors.stamps = scene.priors.stamps + scene.prior_rows(trial.moment()) * (SECOND // 10)


def clock_offset(trial: Trial) -> None:
    scene, trial.frame = trial.scene, "imu"
    scene.priors.stamps = scene.priors.stamps + int(scene.random.uniform(-0.15, 0.15) * SECOND)


def wxyz(trial: Trial) -> None:
    priors = trial.scene.priors
    priors.rotations = Rotation.from_quat(np.roll(priors.rotations.as_quat(), 1, axis=1))


def of_scene(fault: Callable[[Scene], None]) -> Callable[[Trial], None]:
    return lambda trial: fault(trial.scene)


@dataclass(frozen=True)
class Fault:
    apply: Callable[[Trial], None]
    events: tuple[str, ...] = ()  # Those that it may rightly give.
    needs_attitude: bool = False


KNOWN = {  # Each has to be mended. They are done in this order.
    "scale_errors": Fault(of_scene(faults.scale_errors)),
    "gyroscope_clipped": Fault(of_scene(faults.gyroscope_clipped), ("imu_clipped", "imu_rejected")),
    "accelerometer_clipped": Fault(of_scene(faults.accelerometer_clipped), ("imu_clipped", "imu_rejected")),
    "spike": Fault(spike, ("imu_spike",)),
    "frozen": Fault(frozen, ("imu_frozen",)),
    "bursts": Fault(of_scene(faults.bursts), ("imu_stamps",)),
    "gap": Fault(gap, ("imu_gap",)),
    "lost_samples": Fault(lost_samples, ("imu_gap",)),
    "jitter": Fault(jitter, ("imu_stamps",)),
    "degrees_and_g": Fault(degrees_and_g),
    "outage": Fault(outage),
    "outliers": Fault(outliers, ("priors_rejected",)),
    "jump": Fault(jump, ("frame_break",), needs_attitude=True),
    "restart": Fault(restart, ("frame_break",), needs_attitude=True),
    "clock_step": Fault(clock_step, ("clock_step",)),
    "clock_offset": Fault(clock_offset),
    "wxyz": Fault(wxyz, needs_attitude=True),
}


def later(trial: Trial) -> np.ndarray:
    return trial.scene.imu_rows(trial.moment())


def some_priors(trial: Trial) -> np.ndarray:
    begin = trial.moment()
    return trial.scene.prior_rows(begin, begin + trial.seconds / 6)


def dead_gyroscope_axis(trial: Trial) -> None:
    """From some time on, one axis reads only noise."""
    scene, rows, trial.frame = trial.scene, later(trial), "sensor"
    scene.readings[rows, scene.random.integers(3)] = scene.random.normal(0, 0.003, rows.sum())


def accelerometer_range_switch(trial: Trial) -> None:
    trial.frame = "sensor"
    trial.scene.readings[later(trial), 3:] *= 2


def slipping_mount(trial: Trial) -> None:
    """The marker is knocked by 10 degrees on its rig."""
    priors, trial.frame = trial.scene.priors, "imu"
    priors.rotations = priors.rotations * Rotation.from_rotvec(
        np.outer(trial.scene.prior_rows(trial.moment()), [6, -8, 0]), degrees=True
    )


def displaced_priors(trial: Trial) -> None:
    """A sixth of the priors, in a row, is about a metre off."""
    priors = trial.scene.priors
    priors.positions = priors.positions + np.outer(some_priors(trial), trial.scene.random.normal(0, 0.6, 3))


def filtered_priors(trial: Trial) -> None:
    """The positions have passed a low-pass filter of 0.2 s, and the attitudes have not."""
    priors, trial.frame = trial.scene.priors, "imu"
    priors.positions = priors.positions.copy()
    for row, share in enumerate(np.exp(-np.diff(priors.seconds) / 0.2), 1):
        priors.positions[row] += share * (priors.positions[row - 1] - priors.positions[row])


UNEXPECTED = {  # Examples of what nobody has thought of. Each may be refused, but not answered wrongly.
    "dead_gyroscope_axis": Fault(dead_gyroscope_axis),
    "accelerometer_range_switch": Fault(accelerometer_range_switch),
    "slipping_mount": Fault(slipping_mount, needs_attitude=True),
    "displaced_priors": Fault(displaced_priors),
    "filtered_priors": Fault(filtered_priors),
}


def damage(trial: Trial, table: dict[str, Fault], counts: list[int]) -> None:
    """Does so many of the table's faults, one of `counts`."""
    scene, random = trial.scene, trial.scene.random
    names = [name for name, fault in table.items() if scene.has_attitude or not fault.needs_attitude]
    chosen = set(random.choice(names, random.choice(counts), replace=False))
    trial.drawn["faults"] = [name for name in names if name in chosen]
    for name, own in zip(
        names, random.spawn(len(names)), strict=True
    ):  # So that leaving one out does not change the others.
        if name in chosen:
            scene.random = own
            table[name].apply(trial)
            trial.expected |= set(table[name].events)
    scene.random = random
