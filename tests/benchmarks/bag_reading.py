"""Reads the IMU and the poses of a bag that is mostly images, beside `rosbags`. Prints Markdown."""

from __future__ import annotations

import argparse
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from rosbags.highlevel import AnyReader

import bag_writing as bags
from compare import run, simulate

IMAGE_BYTES, IMAGE_RATE = 752 * 480, 40  # Two cameras, as in EuRoC.


def decode_with_rosbags(bag: Path) -> tuple[float, int]:
    """Seconds, without the start of Python, and messages."""
    start = time.perf_counter()
    with AnyReader([bag]) as reader:
        wanted = [connection for connection in reader.connections if connection.topic in ("/imu", "/pose")]
        messages = [reader.deserialize(data, connection.msgtype) for connection, _, data in reader.messages(wanted)]
    return time.perf_counter() - start, len(messages)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--gigabytes", type=float, default=2)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    print("\n| container | GB | reading, s | `rosbags`, s | ratio | peak MB of the whole run |\n" + "| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        seconds = 1e9 * options.gigabytes / IMAGE_BYTES / IMAGE_RATE
        stamps, readings, poses = bags.read_simulation(
            simulate(options.program, scratch / "sim", "--duration", seconds)
        )
        messages = bags.imu_messages(stamps, readings) + bags.pose_messages(poses)
        messages += bags.image_messages(range(stamps[0], stamps[-1], bags.SECOND // IMAGE_RATE), IMAGE_BYTES)
        for container, label in (("ros1.bag", "ROS 1"), ("mcap_none", "MCAP"), ("sqlite3_none", "SQLite")):
            (folder := scratch / "bag").mkdir()
            bag = bags.CONTAINERS[container](folder / container, messages)
            subprocess.run(["sync"], check=True)
            turns = [
                (run(options.program, scratch / "out", bag), *decode_with_rosbags(bag)) for _ in range(options.repeats)
            ]
            assert all(
                count == ours.summary["imu"]["rows"] + ours.summary["priors"]["rows"] for ours, _, count in turns
            )
            own = median(ours.summary["timing_s"]["read"] for ours, _, _ in turns)
            peer = median(theirs for _, theirs, _ in turns)
            size = sum(path.stat().st_size for path in folder.rglob("*")) / 1e9
            memory = max(ours.megabytes for ours, _, _ in turns)
            print(f"| {label} | {size:.2f} | {own:.3f} | {peer:.3f} | {peer / own:.1f} | {memory:.0f} |", flush=True)
            shutil.rmtree(folder)


if __name__ == "__main__":
    main()
