"""Bags that are cut off, damaged, or past a limit."""

import re
import sqlite3
import struct

import numpy as np
import pytest
import zstandard

import bag_writing as bags
from harness import SHIPPED, imu_batch, refusal, summary

STAMPS, READINGS, POSES = bags.read_simulation(SHIPPED)
RECORDING = bags.imu_messages(STAMPS, READINGS) + bags.pose_messages(POSES)
FEW = bags.by_arrival(RECORDING)[:300]
FILES = [
    "ros1.bag",
    "ros1_lz4.bag",
    "ros1_bz2.bag",
    "none.mcap",
    "lz4.mcap",
    "zstd.mcap",
    "sqlite3_none",
    "mcap_file",
    "sqlite3_file",
]
MCAP_MAGIC = b"\x89MCAP0\r\n"


def file_of(name, folder, messages):
    path = bags.CONTAINERS[name](folder / name, messages)
    return next(path.glob(f"{name}.*")) if path.is_dir() else path


@pytest.mark.parametrize("name", FILES)
def test_a_cut_bag_is_read_as_far_as_it_is_whole(name, tmp_path, out):
    bag = file_of(name, tmp_path, RECORDING)
    bag.write_bytes(bag.read_bytes()[: bag.stat().st_size * 2 // 3])
    imu_batch(bag, "--ground-truth", SHIPPED / "groundtruth.tum", "-o", out)
    assert summary(out)["warnings"] == [f"{bag} was cut off or has no index, and is read as far as it is whole"]
    assert 0.4 < summary(out)["imu"]["rows"] / len(STAMPS) < 0.8
    assert summary(out)["ground_truth"]["unaligned"]["translation_rmse_m"] < 0.008
    assert "--strict refuses" in imu_batch(bag, "-o", out, "--strict", code=2).stderr


def test_a_cut_database_gives_every_whole_message_also_those_that_span_pages(tmp_path, out):
    odometry = bags.pose_messages(POSES, "/odom", bags.ODOMETRY) + bags.image_messages([STAMPS[-1] + 10**9], 3000)
    with sqlite3.connect(bag := file_of("sqlite3_none", tmp_path, RECORDING[: len(STAMPS)] + odometry)) as database:
        database.executescript("DROP INDEX timestamp_idx; DROP TABLE message_definitions")
        database.executescript("PRAGMA page_size = 512; VACUUM")
    imu_batch(bag, "--priors", "/odom", "-o", whole := tmp_path / "whole")
    bag.write_bytes(bag.read_bytes()[:-300])
    assert "was cut off" in imu_batch(bag, "--priors", "/odom", "-o", out).stderr
    assert (out / "states.csv").read_bytes() == (whole / "states.csv").read_bytes()


@pytest.mark.parametrize("compression", [None, "lz4"])
def test_a_recorder_that_was_killed_leaves_an_open_chunk_and_no_index(compression, tmp_path, out):
    bag = bags.write_ros1(tmp_path / "a.bag.active", RECORDING, compression, chunk_size=1 << 30)
    data = bytearray(bag.read_bytes())
    field = data.index(b"index_pos=") + 10
    data[field : field + 8] = bytes(8)
    chunk = data.index(b"op=\5") - 8
    length = chunk + 4 + int.from_bytes(data[chunk : chunk + 4], "little")
    end = length + 4 + int.from_bytes(data[length : length + 4], "little")
    size = data.index(b"size=", chunk) + 5
    data[size : size + 4] = data[length : length + 4] = bytes(4)
    bag.write_bytes(data[:end] + bytes(0 if compression else 5000))
    assert "has no index" in imu_batch(bag, "-o", out).stderr
    assert summary(out)["imu"]["rows"] == len(STAMPS)


@pytest.mark.parametrize("name", FILES[:7])
def test_damage_is_refused_with_its_place(name, tmp_path):
    bag = file_of(name, tmp_path, RECORDING)
    data = bytearray(bag.read_bytes())
    data[len(data) // 3 : len(data) // 3 + 9000] = np.random.default_rng(1).bytes(9000)
    bag.write_bytes(data)
    assert re.search(r"is a damaged ROS (2 )?bag, (in the record at byte|near row) \d+.*: \w+", refusal(bag))


def test_one_wrong_bit_in_a_reading_fails_the_checksum(tmp_path):
    bag = bags.write_mcap(tmp_path / "a.mcap", FEW)
    data = bytearray(bag.read_bytes())
    data[data.index(struct.pack("<d", READINGS[100, 2]))] ^= 1
    bag.write_bytes(data)
    assert "its checksum is wrong" in refusal(bag)


def record(op, content, length=None):
    return struct.pack("<BQ", op, len(content) if length is None else length) + content


def text(word):
    return struct.pack("<I", len(word)) + word


def zstd_chunk(start, zeros, size=None):
    packer = zstandard.ZstdCompressor().compressobj()
    packed = (
        packer.compress(start) + b"".join(packer.compress(bytes(1 << 20)) for _ in range(zeros >> 20)) + packer.flush()
    )
    head = struct.pack("<QQQI", 0, 0, len(start) + zeros if size is None else size, 0)
    return record(6, head + text(b"zstd") + struct.pack("<Q", len(packed)) + packed)


IMU_CHANNEL = record(3, b"\1\0" + text(b"sensor_msgs/msg/Imu") + text(b"") + text(b""))
IMU_CHANNEL += record(4, b"\1\0\1\0" + text(b"/imu") + text(b"cdr") + text(b""))
GIGABYTE = 1 << 30
HOSTILE = {
    "a record has 1099511627776 bytes, more than the limit": lambda: record(9, b"", 1 << 40),
    "once it is decompressed, has 1099511627776 bytes": lambda: zstd_chunk(b"", 0, 1 << 40),
    "zeros in the place of a record": lambda: zstd_chunk(b"", GIGABYTE),
    "its chunk is longer than it says": lambda: zstd_chunk(b"", GIGABYTE, 0),
    "more than the limit of 16777216 for its type": lambda: (
        IMU_CHANNEL + zstd_chunk(record(5, b"\1\0", GIGABYTE), GIGABYTE)
    ),
    "a definition has 1073741824 bytes": lambda: zstd_chunk(
        record(3, b"\1\0" + struct.pack("<I", GIGABYTE), GIGABYTE), GIGABYTE
    ),
    "it unpacks to more than the limit": lambda: (
        IMU_CHANNEL + record(5, b"\1\0" + bytes(20) + zstandard.compress(bytes(1 << 26)))
    ),
    "message 1 of /imu cannot be read: it is shorter": lambda: IMU_CHANNEL + record(5, b"\1\0" + bytes(60)),
    "channel 7, which is not declared": lambda: record(5, b"\7\0" + bytes(60)),
}


@pytest.mark.parametrize("cause", HOSTILE)
def test_what_is_past_a_limit_is_refused_in_little_memory(cause, tmp_path):
    (bag := tmp_path / "a.mcap").write_bytes(MCAP_MAGIC + HOSTILE[cause]() + record(2, bytes(20)) + MCAP_MAGIC)
    assert cause in refusal(bag)


@pytest.mark.parametrize(
    ("definition", "cause"),
    [
        ("Imu itself", "nested deeper than the limit of 32"),
        (
            "".join(f"T{k} a\nT{k} b\n===\nMSG: sensor_msgs/T{k}\n" for k in range(30)) + "bool end",
            "limit of 1000 fields",
        ),
        ("float64 x", "lacks the usual header.stamp.sec"),
    ],
)
def test_a_definition_has_limits(definition, cause, tmp_path):
    assert cause in refusal(bags.write_mcap(tmp_path / "a.mcap", FEW, definitions={bags.IMU: definition}))


def test_no_code_in_a_database_runs(tmp_path):
    with sqlite3.connect(bag := file_of("sqlite3_none", tmp_path, FEW)) as database:
        database.executescript(
            "DROP TABLE messages; CREATE VIEW messages AS WITH RECURSIVE endless(n) AS (SELECT 1 UNION ALL "
            "SELECT n FROM endless) SELECT 1 AS topic_id, n AS timestamp, x'00' AS data FROM endless"
        )
    assert "without the tables 'topics' and 'messages'" in refusal(bag)


def test_bags_of_other_kinds_say_what_to_do(tmp_path):
    (bag := tmp_path / "a.bag").write_bytes(b"#ROSRECORD V1.2\n" + bytes(100))
    assert "rosbag fix" in refusal(bag)
    bag.write_bytes(b"#ROSBAG V2.0\n" + text(text(b"op=\3") + text(b"encryptor=rosbag/AesCbcEncryptor")))
    assert "rosbag decrypt" in refusal(bag)
