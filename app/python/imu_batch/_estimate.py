"""The package's one function."""

import json
import operator
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from numpy.typing import ArrayLike

from . import _core
from ._errors import Error, EstimateWarning, InputError
from ._inputs import name_of, request_of, several
from ._result import Result, Solution, arrays_of, empty_states
from ._waiting import Progress, interruptibly

Path = str | os.PathLike[str]
Input = Path | tuple[ArrayLike, ArrayLike]

# As for the command's --threads.
MOST_THREADS = 4096


def checked_threads(given: Any) -> int:
    with suppress(TypeError):
        if 0 <= (threads := operator.index(given)) <= MOST_THREADS:
            return threads
    raise InputError(f"threads is {given!r}, but must be a whole number up to {MOST_THREADS}, or 0 for all cores")


def warn_of(run: _core.Run) -> None:
    for message in run.warnings():
        warnings.warn(message, EstimateWarning, stacklevel=3)


def estimate(
    dataset: Path | None = None,
    imu: Input | Sequence[Path] | None = None,
    priors: Input | Sequence[Input] | None = None,
    odometry: Input | Sequence[Input] | None = None,
    output_times: Path | ArrayLike | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    gnss: Input | Sequence[Input] | None = None,
    poses: Input | Sequence[Input] | None = None,
    heights: Input | Sequence[Input] | None = None,
    velocities: Input | Sequence[Input] | None = None,
    ranges: Input | Sequence[Input] | None = None,
    anchors: Path | ArrayLike | None = None,
    loops: Input | Sequence[Input] | None = None,
    ground_truth: Input | None = None,
    config: Path | Sequence[Path] | None = None,
    extrinsic: Path | None = None,
    output_frame: str | None = None,
    output_clock: str | None = None,
    export: str | Sequence[str] | None = None,
    keep_untrusted: bool = False,
    threads: int = 0,
    progress: bool | Progress = False,
) -> Result:
    """Estimates a trajectory with its biases and covariances, as the imu-batch command does. It writes no file.

    An input is a table's path, "BAG:TOPIC", a "/topic" of the dataset, or a pair of arrays: (n,) int64 nanosecond
    stamps, and floats with a row for each. Other threads run meanwhile, and Ctrl-C stops it.

    Args:
        dataset: a ROS bag, a log of PX4, ArduPilot or a phone, a EuRoC or TUM-VI folder, or one with imu.csv
            and priors.tum.
        imu: the IMU log. An array has 6 columns: the angular rate in rad/s, then the acceleration in m/s^2.
            Two paths are a gyroscope and an accelerometer that were recorded apart.
        priors: poses or positions whose error stays bounded, or a list of such inputs. An array has the columns
            x y z, or x y z qx qy qz qw.
        odometry: the same for poses whose error grows. The first of the priors, or else of these, defines the world.
        output_times: "keyframes" (the default), "imu", a file, a topic, or int64 nanosecond stamps.
        settings: values by the dotted keys that `imu-batch config` lists, such as {"motion.wheeled": True}.
        gnss: another name for `priors`. Latitudes and longitudes need a file or a topic.
        poses: another name for `priors`. If several of the three are given, their order is priors, gnss, poses.
        heights: a barometer's or a depth gauge's readings, or a list of such inputs. An array has heights in m.
        velocities: a receiver's velocity, a wheel's speed or a Doppler log, or a list of such inputs. An array has
            east, north and up in m/s, or a speed; {"sources.velocities.columns": ["vx", "vy", "vz"]} says that
            they are along the sensor's axes.
        ranges: a tag's distances to anchors, or a list of such inputs. An array has the anchor's number and the
            range in m. With `anchors`, they need no priors.
        anchors: a file, or an array without stamps that has a row for each anchor: its number, x, y and z, and
            perhaps one sigma or three.
        loops: loop closures of the odometry, or a list of such inputs. The arrays are (n, 2) stamps, t_from and
            t_to, and the poses at t_to in the frame at t_from, as x y z qx qy qz qw.
        ground_truth: poses to score the result against, in `summary["ground_truth"]`.
        config: YAML files of settings, or a Kalibr IMU file. `settings` goes on top of them.
        extrinsic: a EuRoC sensor.yaml or a Kalibr camchain for the priors' sensor.
        output_frame: whose poses are given: "imu" (the default), "sensor", "vehicle", or the name of a source, of a
            sensor's folder in the dataset, of a frame in the bag, or of an entry of the setting `frames`.
        output_clock: whose clock the output times are on, by the same names. By default it is the frame's.
        export: further formats that `Result.write` writes: "mcap", "sbet", "utm", "kitti", or a list of them.
        keep_untrusted: return a result that the audit refuses, with a warning and `summary["status"]` "untrusted".
        threads: 0 for all cores. The result is the same for any number.
        progress: True for a bar, or a function that gets a stage's name and the share of it that is done. It is
            called on the caller's thread, and what it raises stops the estimate.

    Raises:
        InputError: for bad usage, settings or input.
        EstimateError: if the input was read, but no trustworthy estimate came of it.

    Warns:
        EstimateWarning: for each repair and doubt, also before an error.
    """
    sensors = {"heights": heights, "velocities": velocities, "ranges": ranges, "anchors": anchors, "loops": loops}
    absolute = [*several(priors), *several(gnss), *several(poses)]
    request = request_of(
        dataset, imu, absolute, odometry, sensors, output_times, settings, ground_truth, config, extrinsic
    )
    for key, name in {"frame": output_frame, "clock": output_clock}.items():
        if name is not None:
            request.set(f"output.{key}", name_of(name, f"output_{key}"))
    if export is not None:
        request.set("output.export", export)
    if keep_untrusted:
        request.set("output.keep_untrusted", True)
    threads = checked_threads(threads)
    run = _core.Run()

    def work(control: _core.Control) -> Result:
        count, names = run.solve(request, control)
        states = empty_states(count)
        summary = json.loads(run.query(states, control))
        return Result(**arrays_of(states), summary=summary, _solution=Solution(run, threads), names=names)

    try:
        result = interruptibly(work, threads, progress)
    except Error:
        # The warnings often explain the error. Where they are errors themselves, they must not hide it.
        with suppress(EstimateWarning):
            warn_of(run)
        raise
    warn_of(run)
    # A refusal is no warning of the run, because the command prints it as its error.
    for check in result.summary["audit"]:
        if not check["passed"] and check["message"] not in result.summary["warnings"]:
            warnings.warn(f"the result is untrusted: {check['message']}", EstimateWarning, stacklevel=2)
    return result
