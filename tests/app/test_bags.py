"""Bags that are whole: their containers, their messages, and the choice of topics."""

import json
import shlex
import shutil
import sqlite3

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

import bag_writing as bags
import tracks
from harness import SHIPPED, contents, imu_batch, summary

STAMPS, READINGS, POSES = bags.read_simulation(SHIPPED)
IMU = bags.imu_messages(STAMPS, READINGS)
SHORT_IMU, SHORT = IMU[:2000], POSES[:90]
RECORDING = IMU + bags.pose_messages(POSES) + bags.image_messages(STAMPS[::500], 40_000)


def trajectory(out, *arguments):
    imu_batch(*arguments, "-o", out, "--no-report")
    return (out / "trajectory.tum").read_bytes() + (out / "covariances.csv").read_bytes()


def from_tables(folder, poses, last_sample=None):
    """With all the digits that a bag has."""
    rows = zip(poses.stamps, np.c_[poses.positions, poses.rotations.as_quat()], strict=True)
    (folder / "poses.tum").write_text("".join(" ".join([tracks.in_seconds(t), *map(str, x)]) + "\n" for t, x in rows))
    lines = (SHIPPED / "imu.csv").read_text().splitlines(keepends=True)
    (folder / "imu.csv").write_text("".join([line for line in lines if line[0].isdigit()][:last_sample]))
    return trajectory(folder / "out", "--imu", folder / "imu.csv", "--priors", folder / "poses.tum")


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return from_tables(tmp_path_factory.mktemp("tables"), POSES)


@pytest.fixture(scope="module")
def expected_short(tmp_path_factory):
    return from_tables(tmp_path_factory.mktemp("tables"), SHORT, len(SHORT_IMU))


def moved(track, shift):
    return tracks.Track(track.stamps, track.positions + shift, track.rotations)


def planar(track):
    yaw = Rotation.from_rotvec(track.rotations.as_rotvec() * (0, 0, 1))
    return tracks.Track(track.stamps, track.positions * (1, 1, 0), yaw)


@pytest.mark.parametrize("name", bags.CONTAINERS)
def test_every_container_gives_the_tables_trajectory_to_the_bit(name, expected, tmp_path, out):
    (folder := tmp_path / "input").mkdir()
    bag = bags.CONTAINERS[name](folder / name, RECORDING)
    before = contents(bag if bag.is_dir() else folder)
    assert trajectory(out, bag) == expected
    assert summary(out)["warnings"] == []
    assert contents(bag if bag.is_dir() else folder) == before
    for part in bag.glob(f"{name}.*") if bag.is_dir() else []:
        assert trajectory(out, part) == expected


@pytest.mark.parametrize("suffix", ["bag", "mcap", "db3"])
def test_a_split_bag_is_read_in_the_order_of_its_numbers(suffix, expected_short, tmp_path, out):
    (folder := tmp_path / "split").mkdir()
    for k, part in enumerate(np.array_split(bags.by_arrival(SHORT_IMU + bags.pose_messages(SHORT)), 11)):
        if suffix == "db3":
            shutil.move(bags.write_ros2(tmp_path / f"run_{k}", list(part)) / f"run_{k}.db3", folder)
        elif suffix == "bag":
            bags.write_ros1(folder / f"run_2024-05-01-10-{k:02d}-00_{k}.bag", list(part))
        else:
            bags.write_mcap(folder / f"run_{k}.mcap", list(part))
    assert trajectory(out, folder) == expected_short and summary(out)["warnings"] == []
    names = [f"old_layout/{path.name}" for path in sorted(folder.iterdir())]
    next(folder.glob("*_4.*")).unlink()
    assert "not successive parts" in imu_batch(folder, "-o", out, code=2).stderr
    (folder / "metadata.yaml").write_text(yaml.dump({"rosbag2_bagfile_information": {"relative_file_paths": names}}))
    assert f"_4.{suffix}, which is missing" in imu_batch(folder, "-o", out, code=2).stderr


def test_an_old_sqlite_bag_needs_no_definitions_and_its_journal_counts(expected_short, tmp_path, out):
    bag = bags.write_ros2(tmp_path / "old", SHORT_IMU + bags.pose_messages(SHORT))
    database = sqlite3.connect(bag / "old.db3", isolation_level=None)
    database.executescript(
        "DROP TABLE message_definitions; CREATE TEMP TABLE late AS SELECT * FROM messages WHERE id > 900;"
        "DELETE FROM messages WHERE id > 900; PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM late"
    )
    killed = shutil.copytree(bag, tmp_path / "killed", ignore=shutil.ignore_patterns("*-shm", "*.yaml"))
    database.close()
    for folder in (bag, killed):
        before = contents(folder)
        assert trajectory(out, folder) == expected_short and contents(folder) == before


@pytest.mark.parametrize("kind", [bags.TRANSFORM, bags.UNCERTAIN_POSE, bags.ODOMETRY, bags.TF])
@pytest.mark.parametrize("container", ["ros1.bag", "sqlite3_none"])
def test_every_type_of_pose_gives_the_same(kind, container, expected_short, tmp_path, out):
    topic = "/tf" if kind == bags.TF else "/pose"
    bag = bags.CONTAINERS[container](tmp_path / container, SHORT_IMU + bags.pose_messages(SHORT, topic, kind))
    name = "/tf:map.marker" if kind == bags.TF else topic
    assert trajectory(out, "--imu", bag, "--priors", f"{bag}:{name}") == expected_short
    assert trajectory(out.with_name("again"), "-c", out / "config.yaml") == expected_short


def test_points_are_positions(tmp_path, out):
    bag = bags.write_ros1(tmp_path / "a.bag", IMU + bags.pose_messages(POSES, "/leica", bags.POINT))
    assert "positions only" in imu_batch(bag, "--ground-truth", SHIPPED / "groundtruth.tum", "-o", out).stdout
    assert summary(out)["ground_truth"]["unaligned"]["translation_rmse_m"] < 0.01


def test_a_covariance_is_of_the_position_first_and_of_the_worlds_axes(tmp_path, out):
    """The headings and the heights are far off, and say so."""
    random = np.random.default_rng(1)
    sigmas = np.array([0.01, 0.01, 0.3, 0.005, 0.005, 0.2])
    errors = random.normal(size=(len(POSES), 6)) * sigmas * (0, 0, 1, 0, 0, 1)
    noisy = tracks.Track(
        POSES.stamps, POSES.positions + errors[:, :3], Rotation.from_rotvec(errors[:, 3:]) * POSES.rotations
    )
    bag = bags.write_mcap(
        tmp_path / "a.mcap", IMU + bags.pose_messages(noisy, kind=bags.UNCERTAIN_POSE, covariance=np.diag(sigmas**2))
    )
    imu_batch(bag, "-o", out)
    ratios = summary(out)["noise_ratio"]
    assert [ratios["priors.position_sigma"], ratios["priors.rotation_sigma"]] == pytest.approx([1, 1], abs=0.2)


def test_a_stamp_of_zero_gives_way_to_the_arrival(expected_short, tmp_path, out):
    poses = bags.pose_messages(SHORT)
    for message, stamp in zip(poses, SHORT.stamps, strict=True):
        message.arrival, message.fields["header"] = int(stamp), bags.header(0, "map")
    bag = bags.write_ros1(tmp_path / "a.bag", SHORT_IMU + poses)
    assert trajectory(out, bag) == expected_short
    assert summary(out)["warnings"] == [
        f"{bag}:/pose: 90 message(s) have a stamp of zero, so their time of arrival is used"
    ]
    imu_batch(bag, "-o", out, "--strict", code=2)


def test_an_imu_that_lacks_a_sensor_says_so(tmp_path, out):
    imu = bags.imu_messages(STAMPS[:50], READINGS[:50])
    for message in imu:
        message.fields["linear_acceleration_covariance"] = [-1] + 8 * [0]
    bag = bags.write_mcap(tmp_path / "a.mcap", imu + bags.pose_messages(SHORT))
    assert "/imu has no acceleration" in imu_batch(bag, "-o", out, code=2).stderr


def test_a_chain_of_frames_is_composed_and_static_ones_give_the_mounting(tmp_path, out):
    """The IMU is mounted on a base, whose odometry's frame a localiser moves."""
    base_T_imu = np.eye(4)
    base_T_imu[:3] = np.c_[Rotation.from_rotvec([0.3, -1.2, 2]).as_matrix(), [0.2, -0.1, 0.3]]
    base = POSES.mounted(np.linalg.inv(base_T_imu))
    slide = np.outer(POSES.seconds, [0.1, 0, 0.02])
    corrections = tracks.positions_only(POSES.stamps, slide)[np.r_[0 : len(POSES) - 1 : 7, len(POSES) - 1]]
    static = [
        bags.transform(0, "/base", "imu_link", base_T_imu[:3, 3], Rotation.from_matrix(base_T_imu[:3, :3]).as_quat())
    ]
    messages = IMU + bags.pose_messages(moved(base, -slide), "/tf", bags.TF, "odom", "base")
    messages += bags.pose_messages(corrections, "/tf", bags.TF, "map", "odom")
    bag = bags.write_ros1(
        tmp_path / "a.bag", [*messages, bags.Message("/tf_static", bags.TF, IMU[0].arrival, {"transforms": static})]
    )
    imu_batch(bag, "--priors", "/tf:map.base", "--ground-truth", SHIPPED / "groundtruth.tum", "-o", out)
    calibration = summary(out)["calibration"]
    assert calibration["status"]["lever_arm"] == "kept"
    assert np.array(calibration["imu_T_sensor"]) == pytest.approx(np.linalg.inv(base_T_imu), abs=1e-9)
    assert summary(out)["ground_truth"]["unaligned"]["translation_rmse_m"] < 0.008
    assert "/tf:odom.base" in imu_batch(bag, "--priors", "/tf", "-o", out, code=2).stderr


def test_copies_estimates_and_ground_truth_are_not_taken_unasked(expected_short, tmp_path, out):
    others = {"/mavros/local_position/pose": "estimator", "/ground_truth/pose": "ground truth", "/goal_pose": "command"}
    messages = SHORT_IMU + bags.pose_messages(SHORT) + bags.pose_messages(SHORT[::2], "/tf", bags.TF)
    messages += bags.pose_messages(SHORT, "/relay", bags.TRANSFORM)
    for k, topic in enumerate(others):
        messages += bags.pose_messages(moved(SHORT, k + 1), topic)
    bag = bags.write_mcap(tmp_path / "a.mcap", messages)
    assert trajectory(out, bag) == expected_short
    unused = dict(line.split(": ", 1) for line in summary(out)["unused"])
    reasons = others | {"/relay": "same poses as /pose", "/tf:map.marker": "same poses as /pose"}
    assert unused.keys() == reasons.keys() and all(reasons[topic] in unused[topic] for topic in reasons)
    said = imu_batch(bag, "-o", out).stdout
    assert f"Priors   {bag}:/pose" in said and "Unused   /relay" in said
    assert "given twice" in imu_batch(bag, "--priors", "/pose", "--odometry", f"{bag}:pose", "-o", out, code=2).stderr


def test_wheels_are_taken_beside_another_source_but_other_odometry_is_not(tmp_path, out):
    mocap = SHORT_IMU + bags.pose_messages(SHORT)
    wheels = bags.write_mcap(
        tmp_path / "a.mcap", mocap + bags.pose_messages(planar(SHORT), "/base/odom", bags.ODOMETRY)
    )
    assert f"Odometry {wheels}:/base/odom" in imu_batch("inspect", wheels).stdout
    spatial = bags.write_mcap(tmp_path / "b.mcap", mocap + bags.pose_messages(moved(SHORT, 1), "/odom", bags.ODOMETRY))
    assert "--odometry /odom" in imu_batch(spatial, "-o", out, code=2).stderr
    fused = bags.write_mcap(
        tmp_path / "c.mcap", SHORT_IMU + bags.pose_messages(SHORT, "/odometry/filtered", bags.ODOMETRY)
    )
    assert "another estimator's output" in imu_batch(fused, "-o", out, code=2).stderr


def test_each_choice_that_is_offered_is_a_command_that_works(tmp_path, out):
    messages = SHORT_IMU + bags.imu_messages(STAMPS[:2000], READINGS[:2000], "/second imu")
    messages += bags.pose_messages(SHORT) + bags.pose_messages(moved(SHORT, 1), "/it's $(here)")
    bag = bags.write_mcap(tmp_path / "my flight.mcap", messages)
    commands = imu_batch(bag, "-o", out, code=2).stderr.splitlines()[1:]
    taken = set()
    for command in commands:
        imu_batch(*shlex.split(command, comments=True)[1:], "-o", out)
        taken.add((summary(out)["imu"]["file"], summary(out)["priors"]["file"]))
    assert len(taken) == len(commands) == 4


def test_inspect_lists_the_topics_also_where_no_run_is_possible(tmp_path, out):
    bag = bags.write_ros2(tmp_path / "a", SHORT_IMU + bags.image_messages(STAMPS[200:2000:20], 10), "mcap")
    lines = [" ".join(line.split()) for line in imu_batch("inspect", bag).stdout.splitlines()]
    assert "/camera sensor_msgs/Image 90 messages, 10 Hz, 1.0 to 9.9 s" in lines
    assert "/imu sensor_msgs/Imu 2000 messages, 200 Hz, 0.0 to 10.0 s" in lines
    assert "has no poses, odometry or fixes" in imu_batch(bag, "-o", out, code=2).stderr
    assert "sensor_msgs/Image" in imu_batch(bag, "--priors", "/camera", "-o", out, code=2).stderr
    assert "has no topic '/pose'" in imu_batch(bag, "--priors", "/pose", "-o", out, code=2).stderr
    imu_batch(bag, "--priors", SHIPPED / "priors.tum", "-o", out)


def test_names_stay_text_everywhere(tmp_path, out):
    name = '/</script><b>]]>&"\\,: #{x}\x1b[31m\né'
    odd = bags.pose_messages(moved(SHORT, 1), name + "2", bags.ODOMETRY, child=name)
    bag = bags.write_mcap(tmp_path / "a.mcap", SHORT_IMU + bags.pose_messages(SHORT, name, frame=name) + odd)
    shown = name.replace("\x1b", "?").replace("\n", "?")
    done = imu_batch(bag, "--priors", shown, "--odometry", shown + "2", "--set", "world.origin=[1,2,3]", "-o", out)
    assert "\x1b" not in done.stdout + done.stderr + imu_batch("inspect", bag).stdout
    assert json.loads((out / "summary.json").read_text())["priors"]["file"] == f"{bag}:{shown}"
    assert yaml.safe_load((out / "config.yaml").read_text())["input"]["priors"] == f"{bag}:{shown}"
    assert all(source.replace("_", "").isalnum() for source in summary(out)["sources"])
    assert all("<b>" not in (out / file).read_text() for file in ("report.html", "trajectory.kml"))
