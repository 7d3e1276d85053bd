"""The files that a sweep reads, and how it writes its own."""

import hashlib
import os
from pathlib import Path


def is_bag_file(path: Path) -> bool:
    """Whether it is named like a ROS bag, an autopilot's log or a phone's archive."""
    endings = (".bag", ".mcap", ".db3", ".ulg", ".bin", ".zip")
    return any(suffix.lower() in endings for suffix in path.suffixes) and path.suffix not in (".yaml", ".yml")


def is_sweep_file(path: Path) -> bool:
    """Any other file is a recording: a bag, a log, or a table that has both an IMU and fixes."""
    return path.is_file() and not is_bag_file(path) and path.suffix.lower() not in (".csv", ".tsv")


def dataset_files(dataset: Path, output: Path) -> list[Path]:
    """The tables, bags and YAML files at the depths at which imu-batch looks, which leaves the images out."""
    found = [dataset] + [path for pattern in ("*", "*/*", "mav0/*/*") for path in sorted(dataset.glob(pattern))]
    return [
        path
        for path in found
        if (path.suffix in (".csv", ".tsv", ".tum", ".txt", ".pos", ".nmea", ".yaml") or is_bag_file(path))
        and (
            path == dataset or path.suffix.lower() not in (".bin", ".zip")
        )  # Within a folder, those are lidar scans or downloads.
        and path.is_file()
        and output not in path.parents
    ]


def digest(paths: list[Path]) -> str:
    total = hashlib.sha256()
    for path in paths:
        total.update(os.fsencode(path))
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                total.update(block)
    return total.hexdigest()


def write_whole(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    partial.write_bytes(content)
    partial.replace(path)
