"""Simulated bags, written by `rosbags` and `mcap`, for the tests, the fuzzer's seeds and the benchmark."""

import functools
from dataclasses import dataclass, field

import mcap.writer
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

import tracks

SECOND = 10**9
IMU, FIX, ODOMETRY, TF = "sensor_msgs/Imu", "sensor_msgs/NavSatFix", "nav_msgs/Odometry", "tf2_msgs/TFMessage"
POSE, UNCERTAIN_POSE = "geometry_msgs/PoseStamped", "geometry_msgs/PoseWithCovarianceStamped"
TRANSFORM, POINT, IMAGE = "geometry_msgs/TransformStamped", "geometry_msgs/PointStamped", "sensor_msgs/Image"


@functools.cache
def store_of(ros):
    store = get_typestore(Stores.ROS1_NOETIC if ros == 1 else Stores.ROS2_JAZZY)
    if long_name(TF) not in store.types:
        store.register(get_types_from_msg(f"{TRANSFORM}[] transforms", long_name(TF)))
    return store


def long_name(kind):
    return kind.replace("/", "/msg/")


def build(store, kind, given):
    """`given` is a dictionary of some of the fields, or all of them in order."""
    fields = store.fielddefs[kind][1]
    if not isinstance(given, dict):
        given = {name: value for (name, _), value in zip(fields, given, strict=True)}
    values = {}
    for name, (node, detail) in fields:
        if node == Nodetype.NAME:
            values[name] = build(store, detail, given.get(name, {}))
        elif node == Nodetype.BASE:
            values[name] = given.get(name, "" if detail[0] == "string" else 0)
        elif detail[0][0] == Nodetype.NAME:
            values[name] = [build(store, detail[0][1], item) for item in given.get(name, [])]
        else:
            values[name] = np.ravel(np.asarray(given.get(name, np.zeros(detail[1])), detail[0][1][0]))
    return store.types[kind](**values)


@dataclass
class Message:
    topic: str
    kind: str
    arrival: int
    fields: dict = field(repr=False)

    def serialized(self, ros):
        store, kind = store_of(ros), long_name(self.kind)
        serialize = store.serialize_ros1 if ros == 1 else store.serialize_cdr
        return bytes(serialize(build(store, kind, self.fields), kind))


def header(stamp, frame):
    return {"stamp": divmod(int(stamp), SECOND), "frame_id": frame}


def imu_messages(stamps, readings, topic="/imu", frame="imu_link"):
    return [
        Message(
            topic,
            IMU,
            int(t) + 10**6,
            {"header": header(t, frame), "angular_velocity": x[:3], "linear_acceleration": x[3:]},
        )
        for t, x in zip(stamps, readings, strict=True)
    ]


def transform(stamp, parent, child, position, quaternion):
    return {"header": header(stamp, parent), "child_frame_id": child, "transform": (position, quaternion)}


def pose_messages(track, topic="/pose", kind=POSE, frame="map", child="marker", covariance=36 * (0,)):
    """They arrive late, by a varying time."""
    messages = []
    for k, (t, p, q) in enumerate(zip(track.stamps, track.positions, track.rotations.as_quat(), strict=True)):
        fields = transform(t, frame, child, p, q) | {"point": p}
        fields["pose"] = (p, q) if kind == POSE else ((p, q), covariance)
        arrival = int(t) + (20 + 7 * k % 13) * 10**6
        messages.append(Message(topic, kind, arrival, {"transforms": [fields]} if kind == TF else fields))
    return messages


def fix_messages(stamps, places, topic="/fix", **more):
    return [
        Message(topic, FIX, int(t), {"header": header(t, "gps"), "latitude": a, "longitude": b, "altitude": h, **more})
        for t, (a, b, h) in zip(stamps, places, strict=True)
    ]


def image_messages(stamps, size):
    pixels = np.random.default_rng(1).integers(0, 256, size, np.uint8)
    return [Message("/camera", IMAGE, int(t), {"header": header(t, "camera"), "data": pixels}) for t in stamps]


def read_simulation(folder):
    """Its IMU's stamps and readings, and its priors."""
    rows = tracks.rows_of(folder / "imu.csv", ",")
    stamps, readings = np.array([int(row[0]) for row in rows]), np.array([row[1:] for row in rows], float)
    return stamps, readings, tracks.read_tum(folder / "priors.tum")


def by_arrival(messages):
    return sorted(messages, key=lambda message: message.arrival)


def write_with_rosbags(writer, messages, ros):
    with writer:
        connections = {
            (topic, kind): writer.add_connection(topic, long_name(kind), typestore=store_of(ros))
            for topic, kind in dict.fromkeys((message.topic, message.kind) for message in messages)
        }
        for message in by_arrival(messages):
            writer.write(connections[message.topic, message.kind], message.arrival, message.serialized(ros))


def write_ros1(path, messages, compression=None, chunk_size=1 << 17):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = chunk_size
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression.upper()])
    write_with_rosbags(writer, messages, 1)
    return path


def write_ros2(path, messages, storage="sqlite3", compression="none"):
    """A folder. `compression` is none, file, message, or for MCAP storage."""
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    writer.set_compression(rosbag2.CompressionMode[compression.upper()], rosbag2.CompressionFormat.ZSTD)
    write_with_rosbags(writer, messages, 2)
    return path


def write_mcap(path, messages, compression="none", ros=2, definitions=None, **options):
    """By the format's own library. `definitions` replaces that of some types."""
    with path.open("wb") as file:
        options = {"chunk_size": 1 << 17, "compression": mcap.writer.CompressionType[compression.upper()], **options}
        writer = mcap.writer.Writer(file, **options)
        writer.start(f"ros{ros}")
        channels = {}
        for message in by_arrival(messages):
            if message.topic not in channels:
                usual, _ = store_of(ros).generate_msgdef(long_name(message.kind), ros_version=ros)
                name = message.kind if ros == 1 else long_name(message.kind)
                schema = writer.register_schema(
                    name, f"ros{ros}msg", (definitions or {}).get(message.kind, usual).encode()
                )
                channels[message.topic] = writer.register_channel(message.topic, "ros1" if ros == 1 else "cdr", schema)
            writer.add_message(channels[message.topic], message.arrival, message.serialized(ros), message.arrival)
        writer.finish()
    return path


CONTAINERS = {
    "ros1.bag": write_ros1,
    **{f"ros1_{name}.bag": functools.partial(write_ros1, compression=name) for name in ("lz4", "bz2")},
    **{
        f"{storage}_{mode}": functools.partial(write_ros2, storage=storage, compression=mode)
        for storage in ("sqlite3", "mcap")
        for mode in ("none", "file", "message")
    },
    "mcap_storage": functools.partial(write_ros2, storage="mcap", compression="storage"),
    **{f"{name}.mcap": functools.partial(write_mcap, compression=name) for name in ("none", "lz4", "zstd")},
    "without_chunks.mcap": functools.partial(write_mcap, use_chunking=False),
    "ros1.mcap": functools.partial(write_mcap, ros=1),
}
