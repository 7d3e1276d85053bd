"""Types beyond ROS's common ones, with messages of them, for the tests and the fuzzer's seeds."""

import numpy as np
from rosbags.typesys import get_types_from_msg

import bag_writing as bags
import log_writing as logs

GPS_NUMBERS = (
    "latitude longitude altitude track speed climb pitch roll dip time gdop pdop hdop vdop tdop err err_horz err_vert "
    "err_track err_speed err_climb err_time err_pitch err_roll err_dip"
)
DEFINITIONS = {
    "mocap4r2_msgs/Marker": "int8 id_type;int32 marker_index;string marker_name;geometry_msgs/Point translation",
    "mocap4r2_msgs/RigidBody": "string rigid_body_name;Marker[] markers;geometry_msgs/Pose pose",
    "mocap4r2_msgs/RigidBodies": "std_msgs/Header header;uint32 frame_number;RigidBody[] rigidbodies",
    "gps_msgs/GPSStatus": "std_msgs/Header header;uint16 satellites_used;int32[] satellite_used_prn;"
    "uint16 satellites_visible;int32[] satellite_visible_prn;int32[] satellite_visible_z;"
    "int32[] satellite_visible_azimuth;int32[] satellite_visible_snr;int16 status;uint16 motion_source;"
    "uint16 orientation_source;uint16 position_source",
    "gps_msgs/GPSFix": "std_msgs/Header header;GPSStatus status;"
    + "".join(f"float64 {name};" for name in GPS_NUMBERS.split())
    + "float64[9] position_covariance;uint8 position_covariance_type",
    "px4_msgs/SensorCombined": "uint64 timestamp;float32[3] gyro_rad;uint32 gyro_integral_dt;"
    "int32 accelerometer_timestamp_relative;float32[3] accelerometer_m_s2;uint32 accelerometer_integral_dt",
    "px4_msgs/SensorGps": "uint64 timestamp;uint64 timestamp_sample;float64 latitude_deg;float64 longitude_deg;"
    "float64 altitude_msl_m;uint8 fix_type;float32 eph;float32 epv",
    "px4_msgs/VehicleOdometry": "uint64 timestamp;uint64 timestamp_sample;uint8 pose_frame;float32[3] position;"
    "float32[4] q;uint8 velocity_frame",
    "made_msgs/Tag": "float64[3] at;float64[4] turn",
    "made_msgs/Tags": "std_msgs/Header header;string name;Tag[] tags;float32 depth_cm",
    "made_msgs/Range": "uint16 id;float64 millimetres",
    "made_msgs/Ranges": "std_msgs/Header header;Range[] ranges",
}
for ros in (1, 2):
    for kind, fields in DEFINITIONS.items():
        bags.store_of(ros).register(get_types_from_msg(fields.replace(";", "\n"), bags.long_name(kind)))


def poses_of(track):
    return zip(track.stamps.tolist(), track.positions, track.rotations.as_quat(), strict=True)


def rigid_bodies(track, names):
    """The last body follows the track, and any others follow it a metre away."""
    messages = []
    for t, p, q in poses_of(track):
        bodies = [
            {"rigid_body_name": name, "markers": [{"marker_name": "m"}], "pose": (p + (name != names[-1]), q)}
            for name in names
        ]
        fields = {"header": bags.header(t, "map"), "rigidbodies": bodies}
        messages.append(bags.Message("/bodies", "mocap4r2_msgs/RigidBodies", t, fields))
    return messages


def paths(track, step, window):
    """Each has the last `window` poses. Its newest `step` are a metre off, until the next path mends them."""
    rows = [(t, p, q) for t, p, q in poses_of(track)]
    messages = []
    for end in range(step, len(rows) + step, step):
        first, is_last = max(0, end - window), end >= len(rows)
        poses = [
            {"header": bags.header(t, "map"), "pose": (p + (k >= end - step and not is_last), q)}
            for k, (t, p, q) in enumerate(rows[first:end], first)
        ]
        messages.append(bags.Message("/path", "nav_msgs/Path", rows[min(end, len(rows)) - 1][0], {"poses": poses}))
    return messages


def tags(track):
    messages = []
    for t, p, q in poses_of(track):
        fields = {"header": bags.header(t, "map"), "name": 'a,"b', "tags": [{}, (p, q)], "depth_cm": -100 * p[2]}
        messages.append(bags.Message("/custom", "made_msgs/Tags", t + 10**7, fields))
    return messages


def ranges(stamps, rows):
    """A message for each stamp, with all its rows of an anchor's number and a range in m."""
    messages = []
    for t in np.unique(stamps).tolist():
        listed = [{"id": int(anchor), "millimetres": 1000 * metres} for anchor, metres in rows[stamps == t]]
        messages.append(bags.Message("/uwb", "made_msgs/Ranges", t, {"header": bags.header(t, ""), "ranges": listed}))
    return messages


def gps_fixes(flight, status=0):
    messages = []
    for t, *place, speed, course, horizontal, vertical in logs.phone_fixes(flight):
        fields = dict(zip(GPS_NUMBERS.split(), (*place, course, speed), strict=False))
        fields |= {"header": bags.header(t, "gps"), "status": {"status": status, "satellite_used_prn": [3, 5]}}
        fields |= {"err_horz": 1.96 * horizontal, "err_vert": 1.96 * vertical}
        messages.append(bags.Message("/extended_fix", "gps_msgs/GPSFix", t, fields))
    return messages


def px4_message(topic, kind, stamp, **fields):
    return bags.Message(topic, f"px4_msgs/{kind}", logs.UTC_AT_BOOT + stamp, {"timestamp": stamp // 1000, **fields})


def px4_imu(flight):
    return [
        px4_message("/fmu/out/sensor_combined", "SensorCombined", t, gyro_rad=x[:3], accelerometer_m_s2=x[3:])
        for t, x in flight.samples()
    ]


def px4_fixes(flight):
    more = {"fix_type": 3, "eph": 0.5, "epv": 0.75}
    return [
        px4_message(
            "/fmu/out/vehicle_gps_position", "SensorGps", t, latitude_deg=a, longitude_deg=b, altitude_msl_m=h, **more
        )
        for t, _, (a, b, h), _ in flight.fixes()
    ]


def px4_poses(flight, topic):
    return [
        px4_message(topic, "VehicleOdometry", t, position=p, q=np.roll(r.as_quat(), 1)) for t, p, r in flight.poses()
    ]
