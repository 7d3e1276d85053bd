"""Writes the fuzzer's seeds, a folder for each reader: fuzz_seeds.py FOLDER. All come from the simulated dataset."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import bag_writing as bags
import gnss_writing
import layouts
from harness import ROOT, SHIPPED


def bag_seeds(stamps, readings, poses):
    messages = bags.imu_messages(stamps[:3], readings[:3]) + bags.fix_messages(stamps[:2], [(48, 11, 500)] * 2)
    messages += bags.pose_messages(poses[:2], "/odom", bags.ODOMETRY) + bags.pose_messages(poses[:11], "/tf", bags.TF)
    messages += bags.pose_messages(poses[:1], "/tf_static", bags.TF, "marker", "imu_link") + bags.image_messages([0], 9)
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


def text_seeds(stamps, readings, poses):
    logs = layouts.Logs(stamps[:6], readings[:6], poses[:6])
    tables = [text for layout in (layouts.plain, *layouts.LAYOUTS.values()) for text in layout(logs).values()]
    matrix = [1, 0, 0, 0, 1, 0, 0, 0, 1]
    head = "NO_OF_FRAMES\t6\nFREQUENCY\t20\nBODY_NAMES\trig\n"
    tables += [logs.priors(head, lambda k, t, p, r: [*p, 0, 0, 0, 0, *matrix], "\t")]
    tables += [logs.priors("", lambda k, t, p, r: [k, *np.c_[r.as_matrix(), p].ravel()], " ")]
    tables += ["a.jpg;1700000001,5\nb.jpg;1700000002,5\n", "id,week,tow\n1,2288,252801.5\n2,2288,252802.5\n"]
    tables += ["1\t252801.5\t[2288]\t7,N\n2\t252802.5\t[2288]\t7,N\n"]
    places = gnss_writing.places_of(poses.positions[:4], (-33, 179.9999, 40))
    configurations = [path.read_text() for path in (*(ROOT / "configs").iterdir(), SHIPPED / "imu.yaml")]
    configurations += [
        "T_BS:\n  data: [0,-1,0,1, 1,0,0,2, 0,0,1,3, 0,0,0,1]\n",
        "sources:\n  vio: {kind: odometry, position_drift: [0,1,0], columns: [t, x]}\noutput.frame: vio\n",
        "frames:\n  a: {position: [1,2,3], roll_pitch_yaw: [0,90,0], time_offset: 1}\noutput.export: [utm]\n",
        "world.origin: [1, 2, 3]\n---\ngyroscope_noise_density: 0.1\n",
        "calibration.gravity=[0,0,-9.8]",
    ]
    return {
        "table": [text.encode() for text in tables],
        "gnss": [write(poses.stamps[:4], places).encode() for write in gnss_writing.FORMATS.values()],
        "configuration": [text.encode() for text in configurations],
    }


def main():
    simulation = bags.read_simulation(SHIPPED)
    for reader, seeds in (bag_seeds(*simulation) | text_seeds(*simulation)).items():
        folder = Path(sys.argv[1]) / reader
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        for number, seed in enumerate(seeds):
            (folder / str(number)).write_bytes(seed)


if __name__ == "__main__":
    main()
