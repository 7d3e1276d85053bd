"""A recording as other tools export it. Each layout has to give what the plain tables give."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import faults
from cases import Bench, Figures, Recording, pose_figures, settings
from faults import SECOND
from tracks import Track, in_seconds

RATE = 20
XYZ, XYZW = "xyz", "xyzw"


@dataclass
class Logs:
    """The poses are at RATE, and the IMU's stamps are whole microseconds."""

    stamps: np.ndarray
    readings: np.ndarray
    poses: Track

    def imu(self, head: str, cells: Callable[[int, int, list[float]], Iterable[object]], separator: str = ",") -> str:
        """`cells` takes a sample's number, its stamp and its six readings."""
        rows = enumerate(zip(self.stamps.tolist(), self.readings.tolist(), strict=True))
        return head + "".join(separator.join(map(str, cells(k, *row))) + "\n" for k, row in rows)

    def priors(self, head: str, cells: Callable[..., Iterable[object]], separator: str = ",") -> str:
        """`cells` takes a pose's number, its stamp, its position and its Rotation."""
        poses = self.poses
        rows = (cells(k, int(poses.stamps[k]), poses.positions[k], poses.rotations[k]) for k in range(len(poses)))
        return head + "".join(separator.join(map(str, row)) + "\n" for row in rows)


def tum_cells(_, t, p, r):
    return [in_seconds(t), *p, *r.as_quat()]


def plain(logs: Logs) -> dict[str, str]:
    return {
        "imu": logs.imu("t,wx,wy,wz,ax,ay,az\n", lambda _, t, x: [in_seconds(t), *x]),
        "priors": logs.priors("", tum_cells, " "),
    }


def row_numbers(logs: Logs) -> dict[str, str]:
    """UZH-FPV's header has no name for the first column."""
    head = " ".join(["# timestamp", *(f"{sensor}_{axis}" for sensor in ("ang_vel", "lin_acc") for axis in XYZ)])
    return {"imu": logs.imu(head + "\n", lambda k, t, x: [k, in_seconds(t), *x], " ")}


def time_last(logs: Logs) -> dict[str, str]:
    """From a microcontroller, without a header: g, degrees per second, microseconds."""
    return {"imu": logs.imu("", lambda _, t, x: [*np.divide(x[3:], 9.80665), *np.degrees(x[:3]), t // 1000])}


def calendar_stamps(logs: Logs) -> dict[str, str]:
    head = "time,gyro_x,gyro_y,gyro_z,acc_x,acc_y,acc_z\n"
    return {"imu": logs.imu(head, lambda _, t, x: [f"{np.datetime64(t + 2 * 3600 * SECOND, 'ns')}+02:00", *x])}


def bare_quaternion(logs: Logs) -> dict[str, str]:
    return {"priors": logs.priors("sec,pos_x,pos_y,pos_z,x,y,z,w\n", tum_cells)}


def short_openvins(logs: Logs) -> dict[str, str]:
    """The header names covariances that the rows lack."""
    triangles = [f"P{part}{row}{column}" for part in "rt" for row in range(1, 4) for column in range(row, 4)]
    return {"priors": logs.priors(f"# timestamp(s) tx ty tz qx qy qz qw {' '.join(triangles)}\n", tum_cells, " ")}


def ros2_echo(logs: Logs) -> dict[str, str]:
    """`ros2 topic echo --csv` writes every field, and no header."""
    unknown = 9 * [0.0]
    return {
        "imu": logs.imu(
            "",
            lambda _, t, x: [
                *divmod(t, SECOND),
                "imu",
                0.0,
                0.0,
                0.0,
                1.0,
                *unknown,
                *x[:3],
                *unknown,
                *x[3:],
                *unknown,
            ],
        ),
        "priors": logs.priors("", lambda _, t, p, r: [*divmod(t, SECOND), "map", *p, *r.as_quat()]),
    }


def bagpy(logs: Logs) -> dict[str, str]:
    """`Time` is the arrival, which is late by a varying time."""
    names = ["Time", *(f"header.{name}" for name in ("seq", "stamp.secs", "stamp.nsecs", "frame_id"))]
    names += [f"pose.position.{axis}" for axis in XYZ] + [f"pose.orientation.{axis}" for axis in XYZW]
    delays = np.random.default_rng(1).uniform(0.03, 0.07, len(logs.poses))
    return {
        "priors": logs.priors(
            ",".join(names) + "\n",
            lambda k, t, p, r: [t / SECOND + delays[k], k, *divmod(t, SECOND), "map", *p, *r.as_quat()],
        )
    }


def motive(logs: Logs) -> dict[str, str]:
    """In millimetres, and in seconds from the start of the take."""
    lines = [
        f"Format Version,1.23,Take Name,Take,Capture Frame Rate,{RATE:f},Export Frame Rate,{RATE:f},"
        "Rotation Type,Quaternion,Length Units,Millimeters,Coordinate Space,Global",
        "",
        *(f",{key}" + 7 * f",{value}" for key, value in (("Type", "Rigid Body"), ("Name", "rig"), ("ID", 1))),
        "," + 4 * ",Rotation" + 3 * ",Position",
        "Frame,Time (Seconds),X,Y,Z,W,X,Y,Z\n",
    ]
    return {"priors": logs.priors("\n".join(lines), lambda k, _, p, r: [k, f"{k / RATE:f}", *r.as_quat(), *1e3 * p])}


def vicon_tracker(logs: Logs) -> dict[str, str]:
    """With numbers of frames, rotation vectors and millimetres."""
    head = f"Objects\n{RATE}\n,,Global Angle rig:rig,,,,,\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n,,rad,rad,rad,mm,mm,mm\n"
    return {"priors": logs.priors(head, lambda k, _, p, r: [k + 1, 0, *r.as_rotvec(), *1e3 * p])}


LAYOUTS = {
    layout.__name__: layout
    for layout in (
        row_numbers,
        time_last,
        calendar_stamps,
        bare_quaternion,
        short_openvins,
        ros2_echo,
        bagpy,
        motive,
        vicon_tracker,
    )
}


def options_for(files: dict[str, str], folder: Path) -> list[object]:
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return [word for name in files for word in (f"--{name}", folder / f"{name}.csv")]


def against_plain(bench: Bench, logs: Logs, layout: str) -> Figures:
    usual = plain(logs)
    free_offset = settings({"estimate.time_offset": "true"})
    return pose_figures(
        *(
            bench.run(*free_offset, *options_for(files, bench.folder), times=logs.poses.stamps[RATE:-RATE])
            for files in (usual, usual | LAYOUTS[layout](logs))
        )
    )


def exported(bench: Bench, recording: Recording, layout: str, start: float = 10) -> Figures:
    scene = faults.recorded(recording, start, np.random.default_rng(1))
    poses = scene.truth.at(np.arange(scene.truth.stamps[0], scene.truth.stamps[-1], SECOND // RATE))
    return against_plain(bench, Logs(scene.stamps // 1000 * 1000, scene.readings, poses), layout)
