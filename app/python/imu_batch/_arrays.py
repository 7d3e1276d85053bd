"""Checks the shape and type of a user's arrays, and gives them in the form that the compiled part reads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError

Stamps = NDArray[np.int64]
Values = NDArray[np.float64]

# By the number of columns.
IMU_LAYOUTS = {6: "angular rate, then acceleration"}
POSE_LAYOUTS = {3: "x y z", 7: "x y z qx qy qz qw"}
# By the kind of a source that gives no poses.
SENSOR_LAYOUTS = {
    "height": {1: "the height"},
    "velocity": {1: "the speed", 2: "east north", 3: "east north up"},
    "range": {2: "the anchor's number, then the range"},
}
LOOP_LAYOUTS = {7: "x y z qx qy qz qw"}
ANCHOR_LAYOUTS = {4: "anchor x y z", 5: "those and a sigma", 7: "those and three sigmas"}

# The year 2112, as for files.
STAMP_LIMIT = 4_500_000_000 * 10**9


def as_array(given: Any, what: str) -> NDArray[Any]:
    try:
        return np.asarray(given)
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} are not a rectangular array of numbers ({error})") from None


def checked_stamps(given: Any, name: str) -> Stamps:
    what = f"the stamps of {name}"
    stamps = as_array(given, what)
    if stamps.ndim != 1:
        raise InputError(f"{what} have the shape {stamps.shape}, but must be int64 nanoseconds of the shape (n,)")
    if stamps.size == 0:
        return np.empty(0, np.int64)
    if np.ma.is_masked(given) or (stamps.dtype.kind == "M" and np.isnat(stamps).any()):
        raise InputError(f"{what} have missing values; leave out those rows")
    if stamps.dtype.kind == "f":
        raise InputError(
            f"{what} are {stamps.dtype}, but must be int64 nanoseconds, since a float holds a calendar time only to "
            "240 ns; for seconds, pass np.round(seconds * 1e9).astype(np.int64)"
        )
    if stamps.dtype.kind not in "iuM" or stamps.dtype.itemsize != 8:
        raise InputError(f"{what} are {stamps.dtype}, but must be int64 nanoseconds")
    is_date = stamps.dtype.kind == "M"
    # A date is checked in seconds, since it may overflow in nanoseconds.
    counts, unit = (stamps.astype("datetime64[s]").astype(np.int64), 10**9) if is_date else (stamps, 1)
    if max(int(counts.max()), -int(counts.min())) * unit >= STAMP_LIMIT:
        raise InputError(f"{what} reach beyond the year 2112, or as far before 1970; they must be nanoseconds")
    return np.ascontiguousarray(stamps.astype("datetime64[ns]") if is_date else stamps, np.int64)


def checked_values(given: Any, name: str, rows: int, layouts: dict[int, str]) -> Values:
    what = f"the values of {name}"
    values = as_array(given, what)
    if values.ndim == 1 and 1 in layouts:
        values = values[:, np.newaxis]
    if values.ndim != 2 or len(values) != rows or values.shape[1] not in layouts:
        wanted = ", or ".join(f"({rows}, {columns}) for {content}" for columns, content in layouts.items())
        raise InputError(f"{what} have the shape {values.shape}, but its {rows} stamps need {wanted}")
    if values.dtype.kind != "f":
        raise InputError(f"{what} are {values.dtype}, but must be floats; convert them with .astype(float)")
    if np.ma.is_masked(given):
        values = np.ma.filled(given, np.nan).reshape(values.shape)
    return np.require(values, np.float64, ["C", "A"])
