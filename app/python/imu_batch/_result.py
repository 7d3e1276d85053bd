"""What an estimate gives."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import checked_stamps
from ._errors import Error, EstimateWarning, InputError
from ._inputs import name_of, path_of
from ._waiting import interruptibly

if TYPE_CHECKING:
    from evo.core.trajectory import PoseTrajectory3D

# So many times take some hundredths of a second, so Ctrl-C need not wait for longer.
TIMES_PER_CALL = 8192


@dataclass(eq=False, repr=False)
class States:
    """The states at n times, as NumPy arrays that own their memory.

    They are the IMU's, on its clock, unless another frame or clock was asked for.

    Attributes:
        stamps: (n,) int64 nanoseconds.
        positions: (n, 3) in the world, in m.
        quaternions: (n, 4) as x, y, z, w. They turn a vector from the body into the world.
        velocities: (n, 3) in the world, in m/s.
        gyroscope_biases: (n, 3) in rad/s.
        accelerometer_biases: (n, 3) in m/s^2.
        covariances: (n, 15, 15) marginals of the rotation (in the body's frame), position, velocity,
            accelerometer bias and gyroscope bias, in that order.
    """

    stamps: NDArray[np.int64]
    positions: NDArray[np.float64]
    quaternions: NDArray[np.float64]
    velocities: NDArray[np.float64]
    gyroscope_biases: NDArray[np.float64]
    accelerometer_biases: NDArray[np.float64]
    covariances: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.stamps)

    def __repr__(self) -> str:
        seconds = np.ptp(self.stamps) / 1e9 if len(self) else 0
        return f"<imu_batch.{type(self).__name__}: {len(self)} states over {seconds:.1f} s>"

    def to_evo(self) -> PoseTrajectory3D:
        """A copy of the poses for evo, which must be installed. Its stamps are float seconds."""
        from evo.core.trajectory import PoseTrajectory3D

        return PoseTrajectory3D(self.positions.copy(), np.roll(self.quaternions, 1, axis=1), self.stamps / 1e9)


def arrays_of(states: States) -> dict[str, Any]:
    return {one.name: getattr(states, one.name) for one in fields(States)}


def rows_of(states: States, rows: slice | NDArray[np.intp]) -> States:
    return States(**{name: array[rows] for name, array in arrays_of(states).items()})


def empty_states(count: int) -> States:
    return States(
        np.empty(count, np.int64), *(np.empty((count, *shape)) for shape in [[3], [4], [3], [3], [3], [15, 15]])
    )


@dataclass
class Solution:
    """The solved graph. Copies share it, and a pickle goes without it."""

    run: _core.Run | None = None
    threads: int = 0

    def __reduce__(self) -> tuple[type[Solution], tuple[()]]:
        return Solution, ()

    def __deepcopy__(self, memo: object) -> Solution:
        return self

    def graph(self) -> _core.Run:
        if self.run is None:
            raise Error("a pickled result has its arrays and summary, but not its graph; do this before pickling")
        return self.run


@dataclass(eq=False, repr=False)
class Result(States):
    """The States at the output times, with the summary, and the solved graph behind them.

    The graph takes most of the memory, and is freed with the result. The arrays stay valid without it, and
    changing them changes nothing else. A pickle, as between processes, has the arrays and the summary alone.

    Attributes:
        summary: what summary.json has, such as "validation", "events", "warnings", "calibration" and "noise".
        names: one for each stamp if the file of output times has names, such as those of images. Otherwise empty.
    """

    summary: dict[str, Any]
    _solution: Solution = field(default_factory=Solution)
    names: list[str] = field(default_factory=list)

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last stamp that `at` answers for, on the clock of `self.stamps`."""
        return self._solution.graph().span("", "")

    def at(self, stamps: ArrayLike, frame: str | None = None, clock: str | None = None) -> States:
        """The states at other times, as an estimate with those options would give them. Nothing is solved again.

        Args:
            stamps: int64 nanoseconds in any order, or just one.
            frame: as for `output_frame`, such as "cam0". By default it is this result's.
            clock: the one that the stamps are on, as for `output_clock`. By default it is the one that was chosen for
                this result, or else the frame's own.

        Returns:
            A row for each stamp, in the same order.

        Raises:
            InputError: for floats, for an unknown frame or clock, and for a stamp outside the estimate.
        """
        run = self._solution.graph()
        chosen = name_of(frame, "frame"), name_of(clock, "clock")
        wanted = checked_stamps([stamps] if np.isscalar(stamps) else stamps, "at()")
        first, last = run.span(*chosen)
        outside = wanted[(wanted < first) | (wanted > last)]
        if outside.size:
            raise InputError(
                f"{outside.size} of {wanted.size} stamps lie outside the estimate, which spans {first} to {last} ns; "
                f"the first is {outside[0]}"
            )
        rising, order = np.unique(wanted, return_inverse=True)
        states = empty_states(len(rising))
        control = _core.Control(self._solution.threads)
        for begin in range(0, len(rising), TIMES_PER_CALL):
            part = slice(begin, begin + TIMES_PER_CALL)
            run.at(rising[part], *chosen, rows_of(states, part), control)
        return states if np.array_equal(rising, wanted) else rows_of(states, order)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Writes the files that the command would, the report among them. They appear together or not at all.

        Raises:
            InputError: if that would overwrite an input, or `folder` is a file.
            OSError: if the folder cannot be written.
        """
        run = self._solution.graph()
        path = path_of(folder, "folder")
        known = len(run.warnings())
        interruptibly(lambda control: run.write(path, control), self._solution.threads)
        for message in run.warnings()[known:]:
            warnings.warn(message, EstimateWarning, stacklevel=2)
