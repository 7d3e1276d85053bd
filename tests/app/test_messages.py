"""Bags with other messages than ROS's common ones, several robots, or unusual writers."""

import sqlite3
from dataclasses import replace

import numpy as np
import pytest

import bag_writing as bags
import custom_messages as custom
import imu_batch as module
import log_oracles as oracles
import log_writing as logs
import tracks
from harness import SHIPPED, imu_batch, refusal, summary

STAMPS, READINGS, POSES = bags.read_simulation(SHIPPED)
IMU = bags.imu_messages(STAMPS, READINGS)
NOISE = ("-c", SHIPPED / "imu.yaml")
POSE_FIELDS = {name: f"tags[1].at[{k}]" for k, name in enumerate("xyz")}
POSE_FIELDS |= {f"q{name}": f"tags[1].turn[{k}]" for k, name in enumerate("xyzw")}
SPELLED = "{" + ", ".join(f"{column}: {field}" for column, field in POSE_FIELDS.items()) + "}"


def without_definitions(path, messages):
    """As ROS 2 wrote SQLite up to Humble."""
    with sqlite3.connect(next(bags.write_ros2(path, messages).glob("*.db3"))) as database:
        database.execute("DROP TABLE message_definitions")
    return path


WRITERS = [bags.write_ros1, bags.write_mcap, without_definitions]


@pytest.mark.parametrize("write", WRITERS)
def test_a_rigid_body_is_taken_if_it_is_alone_and_else_by_its_name(write, result, tmp_path, out):
    imu_batch(write(tmp_path / "one", IMU + custom.rigid_bodies(POSES, ["rig"])), *NOISE, "-o", out)
    oracles.assert_same_result(out, result)
    two = write(tmp_path / "two", IMU + custom.rigid_bodies(POSES, ["wand", "rig"]))
    assert "--priors /bodies:wand" in refusal(two) and "several bodies" in refusal(two, "--priors", "/bodies")
    imu_batch(two, "--priors", "/bodies:rig", *NOISE, "-o", out)
    oracles.assert_same_result(out, result)


@pytest.mark.parametrize("window", [50, 1000])
def test_a_path_is_taken_only_by_name_and_with_the_last_word_on_each_pose(window, result, tmp_path, out):
    bag = without_definitions(tmp_path / "bag", IMU + custom.paths(POSES, 20, window))
    assert "a path is a plan or another estimator's output" in refusal(bag)
    imu_batch(bag, "--priors", "/path", *NOISE, "-o", out)
    oracles.assert_same_result(out, result)


def test_a_plan_and_an_unreadable_message_spoil_only_their_own_topics(result, tmp_path, out):
    plan = custom.paths(replace(POSES, stamps=0 * POSES.stamps), 100, 100)
    messages = IMU + bags.pose_messages(POSES) + plan + custom.rigid_bodies(POSES, ["rig"])
    bag = bags.write_mcap(tmp_path / "bag", messages, definitions={"mocap4r2_msgs/RigidBodies": "int8 other"})
    imu_batch(bag, *NOISE, "-o", out)
    oracles.assert_same_result(out, result)
    assert "as those of a plan" in refusal(bag, "--priors", "/path")
    assert "lacks the usual header.stamp.sec" in refusal(bag, "--priors", "/bodies")


@pytest.mark.parametrize("write", WRITERS)
def test_gps_fix_has_its_sigmas_and_class_and_gives_way_to_nav_sat_fix(write, flight, tmp_path, out):
    imu = bags.imu_messages(flight.stamps, flight.readings)
    imu_batch(
        write(tmp_path / "alone", imu + custom.gps_fixes(flight, 18)), "--set", "priors.receiver=standalone", "-o", out
    )
    fixes = np.c_[flight.truth.stamps // 1000, flight.places, [[3, 0.5, 0.75]] * len(flight.places)]
    oracles.assert_same_result(
        out, oracles.run_on_tables(np.c_[flight.stamps // 1000, flight.readings], fixes, tmp_path / "t")
    )
    both = write(
        tmp_path / "both", imu + custom.gps_fixes(flight, 20) + bags.fix_messages(flight.truth.stamps, flight.places)
    )
    assert "/extended_fix: /fix goes before it" in imu_batch(both, "-o", out).stdout
    imu_batch(both, "--priors", "/extended_fix", "--velocities", "/extended_fix", "-o", out)
    assert summary(out)["priors"]["receiver"]["class"] == "rtk_float"
    assert summary(out)["sources"]["extended_fix"]["noise"]["sigma"] == pytest.approx(0.03, rel=0.2)


def test_px4s_messages_give_what_its_log_gives(flight, tmp_path, out):
    (log := tmp_path / "log").write_bytes(logs.ulog(flight).bytes())
    imu_batch(log, "--priors", "/vehicle_gps_position", "-o", tmp_path / "expected")
    messages = custom.px4_imu(flight) + custom.px4_fixes(flight) + custom.px4_poses(flight, "/fmu/out/vehicle_odometry")
    assert "autopilot's own estimate" in imu_batch(bags.write_mcap(tmp_path / "bag", messages), "-o", out).stdout
    oracles.assert_same_result(out, tmp_path / "expected")
    old = without_definitions(tmp_path / "old", messages + custom.px4_poses(flight, "/fmu/in/vehicle_mocap_odometry"))
    assert "no definition of px4_msgs/SensorGps" in refusal(old, "--priors", "/fmu/out/vehicle_gps_position")
    imu_batch(old, "-o", out)
    assert tracks.position_mm(tracks.read_tum(out / "trajectory.tum"), flight.truth) < 10


@pytest.mark.parametrize("write", [bags.write_ros1, bags.write_mcap, bags.write_ros2])
def test_fields_make_a_source_of_any_message(write, result, tmp_path, out):
    bag = write(tmp_path / "bag", IMU + custom.tags(POSES))
    assert "fields: name, tags[].at[0..2], tags[].turn[0..3], depth_cm" in imu_batch("inspect", bag).stdout
    imu_batch(bag, "--priors", "/custom", "--set", f"priors.fields={SPELLED}", *NOISE, "-o", out)
    assert summary(out)["warnings"] == []
    oracles.assert_same_result(out, result)
    imu_batch("-c", out / "config.yaml", "-o", tmp_path / "again")
    oracles.assert_same_result(tmp_path / "again", result)


def test_an_entry_of_sources_may_stand_for_the_main_one_and_share_its_topic(result, tmp_path, out):
    bag = bags.write_mcap(tmp_path / "bag", IMU + custom.tags(POSES))
    for given in (("--priors", "/custom"), ("--set", "sources.custom.input=/custom")):
        imu_batch(bag, *given, "--set", f"sources.custom.fields={SPELLED}", *NOISE, "-o", out)
        oracles.assert_same_result(out, result)
    gauge = {"input": "/custom", "kind": "height", "fields": {"depth_cm": "depth_cm"}}
    found = module.estimate(bag, priors="/custom", settings={"priors.fields": POSE_FIELDS, "sources": {"gauge": gauge}})
    assert found.summary["sources"]["gauge"]["noise"]["sigma"] < 0.03


def test_fields_make_an_imu_of_two_topics_of_vectors(result, tmp_path, out):
    messages = [
        bags.Message(
            topic, "geometry_msgs/Vector3Stamped", int(t), {"header": bags.header(t, ""), "vector": x[k : k + 3]}
        )
        for t, x in zip(STAMPS, READINGS, strict=True)
        for topic, k in (("/rate", 0), ("/force", 3))
    ]
    bag = without_definitions(tmp_path / "bag", messages + bags.pose_messages(POSES))
    fields = "imu.fields={x: vector.x, y: vector.y, z: vector.z}"
    imu_batch(bag, "--imu", "/rate", "--imu", "/force", "--set", fields, *NOISE, "-o", out)
    oracles.assert_same_result(out, result)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("{x: tags[1].place}", "lacks tags[1].place. Its fields are header.stamp.sec,"),
        ("{x: tags[0].at[0], y: tags[0].at[1], z: name}", "is not a number"),
        ("{x: tags[5].at[0], y: tags[5].at[1], z: tags[5].at[2]}", "no usable row"),
        ("{x: depth_cm}", "columns"),
        ("x: depth_cm", "must be a map"),
        ("{x: a, x: b}", "must be a map"),
    ],
)
def test_wrong_fields_are_refused_with_the_cause(fields, cause, tmp_path):
    bag = bags.write_mcap(tmp_path / "bag", IMU[:300] + custom.tags(POSES))
    assert cause in refusal(bag, "--priors", "/custom", "--set", f"priors.fields={fields}")


def mount(namespace, height):
    fields = {"transforms": [bags.transform(STAMPS[0], "imu_link", "marker", (0, 0, height), (0, 0, 0, 1))]}
    return [bags.Message(f"{namespace}/tf_static", bags.TF, int(STAMPS[0] + 1000 * height), fields)]


@pytest.mark.parametrize(
    ("trees", "height"),
    [
        ({"/one": 0.1, "/two": 0.3}, 0.1),
        ({"/two": 0.3}, 0),
        ({"": 0.2, "/two": 0.3}, 0.2),
        ({"": 0.2, "/one": 0.1}, 0.1),
    ],
)
def test_each_namespace_has_its_own_tree_of_frames(trees, height, tmp_path):
    messages = bags.imu_messages(STAMPS, READINGS, "/one/imu") + bags.imu_messages(STAMPS[:9], READINGS[:9], "/two/imu")
    messages += bags.pose_messages(POSES, "/one/pose", bags.TRANSFORM)
    bag = bags.write_mcap(tmp_path / "bag", messages + [mount(*tree)[0] for tree in trees.items()])
    settings = {"estimate.extrinsic": False, "output.keep_untrusted": True}
    found = module.estimate(bag, imu="/one/imu", settings=settings).summary
    assert found["calibration"]["imu_T_sensor"][2][3] == height


def test_two_robots_odometries_with_the_same_frames_stay_apart(tmp_path):
    messages = bags.pose_messages(POSES, "/one/tf", bags.TF) + bags.pose_messages(POSES[:50], "/two/tf", bags.TF)
    bag = bags.write_mcap(tmp_path / "bag", messages + mount("/two", 0.3))
    for name, rows in (("/one/tf:map.marker", len(POSES)), ("/two/tf:map.imu_link", 50)):
        assert f"rows     {rows} rows" in imu_batch("inspect", "--priors", f"{bag}:{name}").stdout
    assert "no moving chain" in imu_batch("inspect", "--priors", f"{bag}:/one/tf:map.imu_link", code=2).stderr


def test_a_simulators_clock_starts_at_zero_and_a_lost_stamp_stays_on_that_clock(tmp_path):
    stamps = STAMPS - STAMPS[0]
    for lost, suspicion in (([], "Suspicions: none"), ([700], "1 message(s) have a stamp of zero")):
        stamps[lost] = 0
        messages = [
            replace(m, arrival=int(t)) for m, t in zip(bags.imu_messages(stamps, READINGS), STAMPS, strict=True)
        ]
        said = imu_batch("inspect", "--imu", bags.write_mcap(tmp_path / "bag", messages)).stdout
        assert "6001 rows, 200 Hz, 30.0 s\n  span     0.000000000 to 30.000000000 s" in said and suspicion in said


def test_a_definition_may_leave_out_common_types(tmp_path):
    own = bags.store_of(2).generate_msgdef(bags.long_name(bags.IMU), ros_version=2)[0].split("=====")[0]
    bag = bags.write_mcap(tmp_path / "bag", IMU[:50], definitions={bags.IMU: own})
    assert "rows     50 rows" in imu_batch("inspect", bag).stdout


def test_a_form_of_cdr_that_is_not_read_is_no_damage(tmp_path, monkeypatch):
    plain = bags.Message.serialized
    monkeypatch.setattr(bags.Message, "serialized", lambda message, ros: b"\0\x0b" + plain(message, ros)[2:])
    said = imu_batch("inspect", bags.write_mcap(tmp_path / "bag", IMU[:50]), code=2).stderr
    assert "only plain CDR is read" in said and "damaged" not in said
