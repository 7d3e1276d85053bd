"""The frame, the clock and the times of the output."""

import csv

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

import bag_writing as bags
import gnss_writing as gnss
import imu_batch as package
import tracks
from cases import settings
from harness import SHIPPED, imu_batch, summary
from python_harness import assert_as_written

STAMPS, READINGS, POSES = bags.read_simulation(SHIPPED)
TIMES = POSES.stamps[10:-10:7] + 2_345_678
POSITION, ANGLES = [0.6, -0.64, 0.48], [100, -20, 35]
MOUNTING = np.eye(4)
MOUNTING[:3] = np.c_[Rotation.from_euler("xyz", ANGLES, degrees=True).as_matrix(), POSITION]
STATED = {"frames.cam1.position": POSITION, "frames.cam1.roll_pitch_yaw": ANGLES}
CAMCHAIN = {
    "cam0": {"T_cam_imu": np.eye(4).tolist()},
    "cam1": {"T_cam_imu": np.linalg.inv(MOUNTING).tolist(), "timeshift_cam_imu": 0.25},
}
SENSOR = {"T_BS": {"cols": 4, "rows": 4, "data": MOUNTING.ravel().tolist()}}


def write_yaml(path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_text(yaml.safe_dump(content))
    return path


def poses_at(stamps, out, *arguments):
    done = imu_batch(*arguments, "--output-times", tracks.write_stamps(out.with_name("times.txt"), stamps), "-o", out)
    assert done.stderr == ""
    return tracks.read_tum(out / "trajectory.tum")


def assert_same_poses(found, expected, millimetres=1e-3):
    assert tracks.position_mm(found, expected) < millimetres and tracks.rotation_deg(found, expected) < millimetres / 50


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return poses_at(TIMES, tmp_path_factory.mktemp("plain") / "out", SHIPPED)


@pytest.mark.parametrize("way", ["angles", "matrix", "folder", "sensor file", "camchain", "extrinsic", "dataset's"])
def test_a_frame_may_be_stated_in_any_way_and_brings_its_clock(way, dataset, plain, tmp_path, out):
    camchain = write_yaml((dataset if way == "dataset's" else tmp_path) / "camchain.yaml", CAMCHAIN)
    sensor = write_yaml((dataset if way == "folder" else tmp_path) / "cam1/sensor.yaml", SENSOR)
    offset = settings({"frames.cam1.time_offset": 0.25})
    options = {
        "angles": settings(STATED) + offset,
        "matrix": settings({"frames.cam1.imu_T_frame": MOUNTING.tolist()}) + offset,
        "folder": offset,
        "sensor file": settings({"frames.cam1.file": sensor}) + offset,
        "camchain": settings({"frames.cam1.file": camchain}),
        "extrinsic": ["--extrinsic", camchain],
        "dataset's": [],
    }[way]
    found = poses_at(TIMES - 250_000_000, out, dataset, *options, "--output-frame", "cam1")
    assert_same_poses(found, plain.mounted(MOUNTING))
    assert summary(out)["output"]["time_offset_s"] == 0.25
    imu_batch("-c", out / "config.yaml", "-o", tmp_path / "again")
    assert_same_poses(tracks.read_tum(tmp_path / "again/trajectory.tum"), found)


def test_the_datasets_truth_is_moved_to_the_frame_and_its_clock(out):
    imu_batch(SHIPPED, *settings(STATED | {"frames.cam1.time_offset": 0.25}), "--output-frame", "cam1", "-o", out)
    truth = summary(out)["ground_truth"]
    assert truth["unaligned"]["translation_rmse_m"] < 0.01 and truth["unaligned"]["rotation_rmse_deg"] < 0.2
    assert truth["evo_layout"] is None


def test_the_clock_is_chosen_apart_from_the_frame(dataset, plain, out):
    late = 120_000_000
    moved = POSES.mounted(MOUNTING)
    tracks.write_tum(dataset / "priors.tum", tracks.Track(moved.stamps - late, moved.positions, moved.rotations))
    assert_same_poses(poses_at(TIMES - late, out, dataset, "--output-clock", "sensor"), plain, 15)
    found = poses_at(TIMES, out, dataset, "--output-frame", "sensor", "--output-clock", "imu")
    assert_same_poses(found, plain.mounted(MOUNTING), 15)


def test_python_answers_in_any_frame_and_on_any_clock(out):
    stated = STATED | {"frames.cam1.lever_arm_sigma": 0.1, "frames.host.time_offset": 2}
    result = package.estimate(SHIPPED, settings=stated)
    early = TIMES - 2 * 10**9
    poses_at(early, out, SHIPPED, *settings(stated), "--output-frame", "cam1", "--output-clock", "host")
    states = result.at(early, frame="cam1", clock="host")
    assert_as_written(states, out)
    assert np.sqrt(states.covariances[:, 3, 3]) == pytest.approx(0.1, rel=0.01)
    chosen = package.estimate(SHIPPED, settings=stated, output_frame="cam1", output_clock="host", output_times=early)
    assert_as_written(chosen, out)
    assert_as_written(chosen.at(early), out)
    with pytest.raises(package.InputError, match=r"one of imu, sensor, .*cam1"):
        result.at(TIMES, frame="cam7")
    with pytest.raises(package.InputError, match="outside the estimate"):
        result.at(result.stamps[-1], clock="host")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--output-frame", "lidar"], "output.frame is 'lidar', but must be one of imu, sensor, cam0"),
        (["--output-clock", "gps"], "output.clock is 'gps', but must be one of imu, sensor, cam0"),
        (["--output-frame", "vehicle"], "motion.wheeled=true"),
        (["--output-frame", "broken"], "T_BS must be a rigid transform"),
        (["--output-frame", "host", "--set", "frames.host.time_offset=1"], "frames.host has no pose"),
        (["--set", "frames.a.position=[1,2]"], "three numbers"),
        (["--set", "frames.a.positon=[1,2,3]"], "did you mean 'frames.a.position'"),
        (["--set", "frames.a.position=[1,2,3]", "--set", "frames.a.file=a.yaml"], "both a pose and a file"),
        (["--set", "frames.cam2.file=camchain"], "nor cam2's T_cam_imu"),
    ],
)
def test_an_unknown_frame_or_clock_is_refused_with_those_that_exist(options, message, dataset, out):
    write_yaml(dataset / "cam0/sensor.yaml", SENSOR)
    write_yaml(dataset / "broken/sensor.yaml", {"T_BS": [1, 2]})
    write_yaml(dataset / "camchain", CAMCHAIN)
    assert message in imu_batch(dataset, *options, "-o", out, code=2, cwd=dataset).stderr
    assert not out.exists()


@pytest.mark.parametrize("container", ["ros1_lz4.bag", "sqlite3_none", "sqlite3_message", "zstd.mcap"])
def test_a_bag_gives_its_frames_and_any_topics_stamps(container, plain, tmp_path, out):
    turn = Rotation.from_matrix(MOUNTING[:3, :3]).as_quat()
    links = [
        bags.transform(STAMPS[0], "base_link", "imu_link", [0, 0, 1], [0, 0, 0, 1]),
        bags.transform(STAMPS[0], "base_link", "front/camera", np.add(POSITION, [0, 0, 1]), turn),
    ]
    images = bags.image_messages(TIMES, 50_000)
    for image in images:
        image.arrival += 40_000_000
    messages = bags.imu_messages(STAMPS, READINGS) + bags.pose_messages(POSES) + images
    messages.append(bags.Message("/tf_static", bags.TF, int(STAMPS[0]), {"transforms": links}))
    bag = bags.CONTAINERS[container](tmp_path / container, messages)
    options = "-c", SHIPPED / "imu.yaml", "--output-frame", "front/camera", "--output-times", "/camera", "-o", out
    assert imu_batch(bag, *options).stderr == ""
    found = tracks.read_tum(out / "trajectory.tum")
    assert found.stamps.tolist() == TIMES.tolist()
    assert_same_poses(found, plain.mounted(MOUNTING))
    assert "base_link, front/camera" in imu_batch(bag, "--output-frame", "x", "-o", out, code=2).stderr
    assert "/camera" in imu_batch(bag, "--output-times", "/lidar", "-o", out, code=2).stderr


def test_a_topic_without_headers_gives_its_times_of_arrival(tmp_path, out):
    triggers = [bags.Message("/trigger", "std_msgs/String", int(t), {"data": "now"}) for t in TIMES]
    bag = bags.write_mcap(tmp_path / "a.mcap", triggers)
    assert "no header" in imu_batch(SHIPPED, "--output-times", f"{bag}:/trigger", "-o", out).stderr
    assert tracks.read_tum(out / "trajectory.tum").stamps.tolist() == TIMES.tolist()
    assert "name a topic" in imu_batch(SHIPPED, "--output-times", bag, "-o", out, code=2).stderr


def named_rows(out):
    with open(out / "named_poses.csv", newline="") as file:
        return list(csv.DictReader(file))


def test_names_are_carried_into_the_result_and_stay_text(plain, tmp_path, out):
    names = ["early.jpg", "=1+1", '"a,b.jpg"', "\x1b[31m.jpg", *(f"IMG_{k}.JPG" for k in range(3, len(TIMES)))]
    photos = tmp_path / "photos.csv"
    stamps = [TIMES[0] - 10**10, *TIMES]
    photos.write_text("".join(f"{name},{tracks.in_seconds(int(t))}\n" for name, t in zip(names, stamps, strict=True)))
    assert "1 of" in imu_batch(SHIPPED, "--output-times", photos, "-o", out).stderr
    rows = named_rows(out)
    assert [row["name"] for row in rows] == ["'=1+1", "a,b.jpg", "?[31m.jpg", *names[4:]]
    assert [float(row["y [m]"]) for row in rows] == pytest.approx(plain.positions[:, 1], abs=1e-8)
    with pytest.warns(package.EstimateWarning):
        assert package.estimate(SHIPPED, output_times=photos).names[3:] == names[4:]
    imu_batch(SHIPPED, "-o", out)
    assert not (out / "named_poses.csv").exists()


@pytest.mark.parametrize(("fixes", "behind_gps"), [("a.pos", 0), ("a.nmea", 18), ("a.csv", 0)])
def test_gps_times_are_put_on_the_receivers_clock(fixes, behind_gps, tmp_path, out):
    """The stamps of the simulation are GPS time in RTKLIB's file, and UTC in NMEA."""
    write = {"a.pos": gnss.rtklib, "a.nmea": gnss.nmea, "a.csv": gnss.table}[fixes]
    (tmp_path / fixes).write_text(write(POSES.stamps, gnss.places_of(POSES.positions, (48, 11, 500))))
    of_week = TIMES + (252_800 + behind_gps - 1_700_000_000) * 10**9
    marks = tmp_path / "a_Timestamp.MRK"
    rows = (f"{k + 1}\t{tracks.in_seconds(int(t))}\t[2288]\t  7,N\t -3,E\t 190,V\n" for k, t in enumerate(of_week))
    marks.write_text("".join(rows))
    inputs = "--imu", SHIPPED / "imu.csv", "--priors", tmp_path / fixes
    said = imu_batch(*inputs, "--output-times", marks, "--output-clock", "sensor", "-o", out).stderr
    assert ("output.time_scale" in said) == (fixes == "a.csv")
    assert [(int(row["#timestamp [ns]"]), row["name"]) for row in named_rows(out)] == [
        (t, str(k + 1)) for k, t in enumerate(TIMES)
    ]


def test_gps_times_on_an_imus_late_clock_get_a_warning(tmp_path, out):
    fixes = tmp_path / "a.pos"
    fixes.write_text(gnss.rtklib(POSES.stamps - 120_000_000, gnss.places_of(POSES.positions, (48, 11, 500))))
    (tmp_path / "events.txt").write_text("2288 252805.5\n2288 252815.5\n")
    options = "--priors", fixes, "--output-times", tmp_path / "events.txt", "-o", out
    assert "s from the receiver's" in imu_batch("--imu", SHIPPED / "imu.csv", *options).stderr


def test_control_characters_in_a_files_name_do_not_reach_the_terminal(dataset, out):
    name = (dataset / "priors.tum").rename(dataset / "a\x1b]0;b\x07\x9b.tum")
    name.write_text(name.read_text() + "a note\n")
    for arguments, code in [
        (("run", dataset, "--priors", name, "-o", out / "\x1b[2J"), 0),
        (("inspect", dataset, "--priors", name), 0),
        (("config", "--set", f"input.priors={name}"), 0),
        (("run", dataset, "--priors", f"{name}.missing", "-o", out), 2),
        (("run", f"--{name.name}"), 2),
        (("simulate", "-o", out / "\x1b[1m", "--duration", 2), 0),
    ]:
        done = imu_batch(*arguments, code=code)
        assert (done.stdout + done.stderr).replace("\n", "").isprintable(), arguments


def test_a_sources_name_cannot_become_a_formula(dataset, out):
    poses = POSES[::2]
    poses.positions = poses.positions.copy()
    poses.positions[20] += 1
    further = tracks.write_tum(dataset / "-A1.tum", poses)
    imu_batch(dataset, "--priors", dataset / "priors.tum", "--priors", further, "-o", out)
    assert "'-A1" in {row[-1] for row in tracks.rows_of(out / "outliers.csv", ",")}
