"""Writes the fuzzer's seeds, a folder for each reader: fuzz_seeds.py FOLDER. All come from the simulated dataset."""

import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

import bag_writing as bags
import custom_messages as custom
import gnss_writing
import layouts
import log_writing
from harness import ROOT, SHIPPED


def bag_seeds(stamps, readings, poses, flight):
    messages = bags.imu_messages(stamps[:3], readings[:3]) + bags.fix_messages(stamps[:2], [(48, 11, 500)] * 2)
    messages += bags.pose_messages(poses[:2], "/odom", bags.ODOMETRY) + bags.pose_messages(poses[:11], "/tf", bags.TF)
    messages += bags.pose_messages(poses[:1], "/tf_static", bags.TF, "marker", "imu_link") + bags.image_messages([0], 9)
    messages += custom.rigid_bodies(poses[:2], ["a", "b"]) + custom.paths(poses[:4], 2, 4) + custom.tags(poses[:3])
    few = flight.start(2)
    messages += custom.gps_fixes(few) + custom.px4_imu(few) + custom.px4_fixes(few) + custom.px4_poses(few, "/mocap")
    seeds = {"ros1": [], "mcap": [], "sqlite": []}
    with tempfile.TemporaryDirectory() as scratch:
        for name, write in bags.CONTAINERS.items():
            path = write(Path(scratch) / name, messages)
            file = next(part for part in path.iterdir() if part.name != "metadata.yaml") if path.is_dir() else path
            seeds["sqlite" if ".db3" in file.name else "mcap" if ".mcap" in file.name else "ros1"].append(
                file.read_bytes()
            )
    # A checksum would turn most changes away.
    with tempfile.TemporaryDirectory() as scratch:
        seeds["mcap"].append(bags.write_mcap(Path(scratch) / "bag", messages, enable_crcs=False).read_bytes())
    seeds["message"] = [
        b"\0".join([f"{ros}{message.kind}".encode(), definition.encode(), message.serialized(ros)])
        for message in messages
        for ros in (1, 2)
        for definition in ("", bags.store_of(ros).generate_msgdef(bags.long_name(message.kind), ros_version=ros)[0])
    ]
    return seeds


def log_seeds(flight):
    ulogs = [
        log_writing.add_px4_poses(log_writing.ulog(flight, version), flight, "vehicle_mocap_odometry", version)
        for version in ("old", "new")
    ]
    for name in ("sensor_gyro", "sensor_accel"):
        ulogs[0].add(name, "float x;float y;float z", [(t, *x[3:]) for t, x in flight.samples()])
    ulogs[1].head += ulogs[1].message("F", b"custom:uint64_t timestamp;vehicle_mocap_odometry[2] tags;")
    ulogs[1].subscriptions += ulogs[1].message("A", b"\0\x20\0custom")
    flashes = [
        log_writing.add_ardupilot_poses(log_writing.dataflash(flight, year), flight) for year in ("2015", "2018", "new")
    ]
    few = flight.start(5)
    phones = [
        log_writing.sensor_logger(few, "ios"),
        log_writing.sensor_logger(few, "android"),
        log_writing.phyphox(few),
    ]
    with tempfile.TemporaryDirectory() as scratch:
        archives = [
            log_writing.write_zip(Path(scratch) / "zip", files, prefix, method).read_bytes()
            for files, prefix, method in zip(
                phones, ("", "a/", ""), (zipfile.ZIP_DEFLATED,) * 2 + (zipfile.ZIP_STORED,), strict=True
            )
        ]
    return {
        "ulog": [log.bytes() for log in ulogs],
        "dataflash": [log.bytes() for log in flashes],
        "zip": archives,
        "phone": ["".join(f"{Path(name).stem}\0{text}\0" for name, text in files.items()).encode() for files in phones],
    }


def text_seeds(stamps, readings, poses):
    logs = layouts.Logs(stamps[:6], readings[:6], poses[:6])
    tables = [text for layout in (layouts.plain, *layouts.LAYOUTS.values()) for text in layout(logs).values()]
    matrix = [1, 0, 0, 0, 1, 0, 0, 0, 1]
    head = "NO_OF_FRAMES\t6\nFREQUENCY\t20\nBODY_NAMES\trig\n"
    tables += [logs.priors(head, lambda k, t, p, r: [*p, 0, 0, 0, 0, *matrix], "\t")]
    tables += [logs.priors("", lambda k, t, p, r: [k, *np.c_[r.as_matrix(), p].ravel()], " ")]
    tables += ["a.jpg;1700000001,5\nb.jpg;1700000002,5\n", "id,week,tow\n1,2288,252801.5\n2,2288,252802.5\n"]
    tables += ["1\t252801.5\t[2288]\t7,N\n2\t252802.5\t[2288]\t7,N\n"]
    tables += [
        't,x,y,z,note\n1,2,3,4,"a\nb"\n2,3,4,5,\n',
        "timestamp,lat,lon,alt,s_variance_m_s\n1,2,3,4,5\n2,3,4,5,6\n",
    ]
    tables += ["SampleTimeFine;gyro_x;gyro_y;gyro_z\n1.000,0;1;2;3\n1.100,0;1;2;3\nA message was lost!!!\n"]
    tables += [log_writing.text_of("", [(k, 48 + 1e-6 * k, 11, k % 2, 1, 1, 1) for k in range(9)])]
    tables += ["anchor,x,y,z,sigma\n0x0A,1,2,3,0.1\nhall,,,,\n", "t,anchor,range [mm]\n1,7,2500\n1,a,-1\n2,7,2600\n"]
    tables += [
        "t_from,t_to,x,y,z,qx,qy,qz,qw\n1,3,0,1,0,0,0,0,1\n",
        "VERTEX_SE2 0\nVERTEX_SE2 1\nVERTEX_SE2 2\nEDGE_SE2 0 2 1 2 0.5\nEDGE_SE3:QUAT 2 1 0 0 0 0 0 0 1\n",
        "".join(f"{k} {k + 1}.5{' 0' * 6}{' 1 0 0 0' * 2} {k - 2} 0 0 1 1 0 0 0 0 9\n" for k in range(1, 5)),
    ]
    places = gnss_writing.places_of(poses.positions[:4], (-33, 179.9999, 40))
    configurations = [path.read_text() for path in (*(ROOT / "configs").iterdir(), SHIPPED / "imu.yaml")]
    configurations += [
        "T_BS:\n  data: [0,-1,0,1, 1,0,0,2, 0,0,1,3, 0,0,0,1]\n",
        "sources:\n  vio: {kind: odometry, position_drift: [0,1,0], columns: [t, x]}\noutput.frame: vio\n",
        "frames:\n  a: {position: [1,2,3], roll_pitch_yaw: [0,90,0], time_offset: 1}\noutput.export: [utm]\n",
        "world.origin: [1, 2, 3]\n---\ngyroscope_noise_density: 0.1\n",
        "priors:\n  fields: {x: a.b}\nimu0:\n  Tw: [1,0,0, 0,1,0, 0,0,1]\n",
        "imu.fields={x: q[0]*2, y: b}",
        "calibration.gravity=[0,0,-9.8]",
    ]
    return {
        "table": [text.encode() for text in tables],
        "gnss": [write(poses.stamps[:4], places).encode() for write in gnss_writing.FORMATS.values()]
        + [
            b"\xb5\x62\0"
            + gnss_writing.nmea(poses.stamps[:4], places).replace("GGA", "GNS").replace("GST", "GLL").encode()
        ],
        "configuration": [text.encode() for text in configurations],
    }


def main():
    simulation = bags.read_simulation(SHIPPED)
    flight = log_writing.Flight.of(SHIPPED).start(14)
    for reader, seeds in (bag_seeds(*simulation, flight) | log_seeds(flight) | text_seeds(*simulation)).items():
        folder = Path(sys.argv[1]) / reader
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        for number, seed in enumerate(seeds):
            (folder / str(number)).write_bytes(seed)


if __name__ == "__main__":
    main()
