"""Reads a ULog and a DataFlash log that are mostly other topics, beside their Python readers. Prints Markdown."""

from __future__ import annotations

import argparse
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from pymavlink import DFReader
from pyulog import ULog

import log_writing as logs
from compare import run, simulate

OTHER_TOPICS, OTHER_FIELDS = 40, 14  # About as many, and as long, as those of a real flight.


def other_messages(log: logs.ULog | logs.DataFlash) -> bytes:
    """One of each other topic."""
    values = [0.5] * OTHER_FIELDS
    if isinstance(log, logs.ULog):
        return b"".join(
            log.subscribe(f"other_{k}", f"float[{OTHER_FIELDS}] values")(logs.BOOT, *values)
            for k in range(OTHER_TOPICS)
        )
    labels = ",".join(["TimeUS", *(f"V{k}" for k in range(OTHER_FIELDS))])
    return b"".join(
        log.subscribe(f"X{k}", "Q" + "f" * OTHER_FIELDS, labels)(logs.BOOT // 1000, *values)
        for k in range(OTHER_TOPICS)
    )


def write_padded(path: Path, log: logs.ULog | logs.DataFlash, size: float) -> None:
    others = other_messages(log)
    count = round((size - len(log.bytes())) / len(others))
    first, last = logs.BOOT, max(stamp for stamp, _ in log.timed)
    log.timed += [(first + (last - first) * k // count, others) for k in range(count)]
    path.write_bytes(log.bytes())


def seconds_of_pyulog(path: Path) -> tuple[float, int]:
    """Without the start of Python, and with the IMU's count."""
    start = time.perf_counter()
    log = ULog(str(path), ["sensor_combined", "vehicle_gps_position", "vehicle_air_data"])
    return time.perf_counter() - start, len(log.get_dataset("sensor_combined").data["timestamp"])


def seconds_of_pymavlink(path: Path) -> tuple[float, int]:
    start, count = time.perf_counter(), 0
    log = DFReader.DFReader_binary(str(path))
    while message := log.recv_match(type=["IMU", "GPS", "GPA", "BARO"]):
        count += message.get_type() == "IMU"
    return time.perf_counter() - start, count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--megabytes", type=float, default=500)
    parser.add_argument("--minutes", type=float, default=15)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print(
        "\n| log | MB | reading, s | peer | its s | ratio | peak MB of `inspect` | of the whole run |\n"
        + "| --- " * 8
        + "|"
    )
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        scene = (
            "--motion",
            "multirotor",
            "--duration",
            60 * options.minutes,
            "--origin=" + ",".join(map(str, logs.ORIGIN)),
        )
        flight = logs.Flight.of(simulate(options.program, scratch / "sim", *scene))
        for label, log, peer, read in (
            ("ULog", logs.ulog(flight), "pyulog", seconds_of_pyulog),
            ("DataFlash", logs.dataflash(flight, "2018"), "pymavlink", seconds_of_pymavlink),
        ):
            write_padded(path := scratch / "log", log, 1e6 * options.megabytes)
            turns = [(run(options.program, scratch / "out", path), *read(path)) for _ in range(options.repeats)]
            assert all(count == ours.summary["imu"]["rows"] for ours, _, count in turns)
            own = median(ours.summary["timing_s"]["read"] for ours, _, _ in turns)
            theirs = median(seconds for _, seconds, _ in turns)
            inspected = subprocess.run(
                ["time", "-f", "%M", options.program, "inspect", path], capture_output=True, check=True
            )
            memory = f"{int(inspected.stderr) * 1024 / 1e6:.0f} | {max(ours.megabytes for ours, _, _ in turns):.0f}"
            size = path.stat().st_size / 1e6
            print(
                f"| {label} | {size:.0f} | {own:.2f} | `{peer}` | {theirs:.1f} | {theirs / own:.1f} | {memory} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
