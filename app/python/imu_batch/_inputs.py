"""From the arguments of `estimate` to what the command's options would say."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._arrays import (
    ANCHOR_LAYOUTS,
    IMU_LAYOUTS,
    LOOP_LAYOUTS,
    POSE_LAYOUTS,
    SENSOR_LAYOUTS,
    Stamps,
    Values,
    as_array,
    checked_stamps,
    checked_values,
)
from ._errors import InputError

PATH_TYPES = (str, bytes, os.PathLike)


def checked_text(given: Any, name: str) -> str:
    text = os.fsdecode(given)
    if "\0" in text:
        raise InputError(f"{name} has a NUL character")
    return text


def path_of(given: Any, name: str) -> str:
    """Empty for None."""
    if given is None:
        return ""
    if not isinstance(given, PATH_TYPES):
        raise InputError(f"{name} must be a path, not {type(given).__name__}")
    if not os.fspath(given):
        raise InputError(f"{name} is an empty path; pass None to leave it out")
    return checked_text(given, name)


def name_of(given: Any, keyword: str) -> str:
    """Empty for None."""
    if given is not None and not (isinstance(given, str) and given and given.isprintable()):
        raise InputError(f"{keyword} must be a name, not {given!r}")
    return given or ""


def is_pair(given: Any) -> bool:
    """Of stamps and values, as against a list of two inputs."""
    if not isinstance(given, tuple | list) or len(given) != 2 or isinstance(given[0], PATH_TYPES):
        return False
    first = given[0]
    return not (isinstance(first, tuple | list) and len(first) == 2 and not np.isscalar(first[0]))


def several(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, tuple | list) and not is_pair(given) else [given]


def dotted(settings: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    if not isinstance(settings, Mapping):
        raise InputError(f"settings must be a dictionary of keys and values, not {type(settings).__name__}")
    for key, value in settings.items():
        if not isinstance(key, str) or "=" in key:
            raise InputError(f"settings: {key!r} is no key; `imu-batch config` lists them")
        if isinstance(value, Mapping):
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def spelled(key: str, value: Any) -> str:
    """As it would follow `--set KEY=`."""

    def plain(inner: Any) -> Any:
        if isinstance(inner, np.ndarray | np.generic):
            return inner.tolist()
        raise InputError(f"settings: {key} is {inner!r}, but must be text, a path, a number, a bool or a list")

    if isinstance(value, PATH_TYPES):
        return checked_text(value, key)
    if value is None:
        raise InputError(f"settings: {key} is None; leave the key out to get its default")
    return json.dumps(value, default=plain, ensure_ascii=False)


@dataclass
class Request:
    """An array stands in it as the path "<array NAME>"."""

    dataset: str = ""
    imu: str = ""
    priors: list[str] = field(default_factory=list)
    odometry: list[str] = field(default_factory=list)
    sensors: list[tuple[str, str]] = field(default_factory=list)  # The kind and the input of each.
    anchors: str = ""
    ground_truth: str = ""
    extrinsic: str = ""
    configs: list[str] = field(default_factory=list)
    assignments: list[str] = field(default_factory=list)
    arrays: dict[str, tuple[Stamps, Values]] = field(default_factory=dict)

    def add_array(self, name: str, stamps: Stamps, values: Values) -> str:
        if len(stamps) == 0:
            raise InputError(f"{name} has no rows")
        # Equal arrays get one name, so that a source which is given twice is noticed.
        for known, (its_stamps, its_values) in self.arrays.items():
            if np.array_equal(stamps, its_stamps) and np.array_equal(values, its_values, equal_nan=True):
                return f"<array {known}>"
        if name in self.arrays:
            raise InputError(f"two different arrays are given for {name}")
        self.arrays[name] = stamps, values
        return f"<array {name}>"

    def input(self, given: Any, name: str, layouts: dict[int, str]) -> str:
        if given is None or isinstance(given, PATH_TYPES):
            return path_of(given, name)
        if not is_pair(given):
            columns = " or ".join(map(str, layouts))
            raise InputError(
                f"{name} must be a path, or a pair of int64 nanosecond stamps and a float array with {columns} "
                f"columns, not {type(given).__name__}"
            )
        stamps = checked_stamps(given[0], name)
        return self.add_array(name, stamps, checked_values(given[1], name, len(stamps), layouts))

    def sources(self, given: Any, kind: str, layouts: dict[int, str] = POSE_LAYOUTS) -> list[str]:
        inputs = several(given)
        if any(one is None for one in inputs):
            raise InputError(f"{kind} has a None among its inputs")
        return [self.input(one, f"{kind}_{k + 1}" if k else kind, layouts) for k, one in enumerate(inputs)]

    def loops(self, given: Any) -> list[str]:
        """The array of loops has t_to as its stamps, and t_from less that as its first column."""
        is_one = isinstance(given, tuple) and len(given) == 2 and not isinstance(given[0], (tuple, *PATH_TYPES))
        paths = []
        for k, one in enumerate([given] if is_one else several(given)):
            name = f"loops_{k + 1}" if k else "loops"
            if isinstance(one, PATH_TYPES):
                paths.append(path_of(one, name))
                continue
            times = as_array(one[0], f"the stamps of {name}") if isinstance(one, tuple | list) and one else None
            if times is None or len(one) != 2 or times.shape[1:] != (2,):
                raise InputError(f"{name} must be a path, or a pair of (n, 2) stamps and an (n, 7) float array")
            starts, ends = (checked_stamps(column, name) for column in times.T)
            poses = checked_values(one[1], name, len(ends), LOOP_LAYOUTS)
            paths.append(self.add_array(name, ends, np.column_stack([starts - ends, poses])))
        return paths

    def set_anchors(self, given: Any) -> None:
        if given is None or isinstance(given, PATH_TYPES):
            self.anchors = path_of(given, "anchors")
            return
        rows = as_array(given, "the anchors")
        count = len(rows) if rows.ndim else 0
        values = checked_values(
            rows.astype(float) if rows.dtype.kind in "iu" else rows, "anchors", count, ANCHOR_LAYOUTS
        )
        self.anchors = self.add_array("anchors", np.zeros(count, np.int64), values)

    def set(self, key: str, value: Any) -> None:
        words = key.split(".")
        if key == "output.times" and not isinstance(value, PATH_TYPES):
            stamps = checked_stamps(value, "output_times")
            value = self.add_array("output_times", stamps, np.empty((len(stamps), 0)))
        elif len(words) == 3 and words[0] == "sources" and words[2] == "input":
            value = self.input(value, words[1], POSE_LAYOUTS)
        self.assignments.append(f"{checked_text(key, 'a key')}={spelled(key, value)}")


def request_of(
    dataset: Any,
    imu: Any,
    priors: Any,
    odometry: Any,
    sensors: Mapping[str, Any],
    output_times: Any,
    settings: Any,
    ground_truth: Any,
    config: Any,
    extrinsic: Any,
) -> Request:
    request = Request(dataset=path_of(dataset, "dataset"), extrinsic=path_of(extrinsic, "extrinsic"))
    request.configs = [path_of(path, "config") for path in several(config)]
    if isinstance(imu, tuple | list) and len(imu) == 2 and all(isinstance(half, PATH_TYPES) for half in imu):
        request.imu = path_of(imu[0], "imu")
        request.set("input.accelerometer", path_of(imu[1], "imu"))
    else:
        request.imu = request.input(imu, "imu", IMU_LAYOUTS)
    request.priors = request.sources(priors, "priors")
    request.odometry = request.sources(odometry, "odometry")
    for kind, keyword in (("height", "heights"), ("velocity", "velocities"), ("range", "ranges")):
        request.sensors += [(kind, one) for one in request.sources(sensors[keyword], keyword, SENSOR_LAYOUTS[kind])]
    request.sensors += [("loop", one) for one in request.loops(sensors["loops"])]
    request.set_anchors(sensors["anchors"])
    request.ground_truth = request.input(ground_truth, "ground_truth", POSE_LAYOUTS)
    values = dict(dotted({} if settings is None else settings))
    for key, value in (values if output_times is None else values | {"output.times": output_times}).items():
        request.set(key, value)
    return request
