"""Whole logs of autopilots and phones, with odd clocks."""

from __future__ import annotations

import field
from cases import Bench, Figures, Recording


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
