"""Logs of PX4 and ArduPilot."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from pyulog import ulog2csv

import gnss_writing
import imu_batch as module
import log_oracles as oracles
import log_writing as logs
import tracks
from harness import imu_batch, refusal, summary

WORLD = ("--set", f"world.origin={list(logs.ORIGIN)}")
VERSIONS = [(logs.ulog, "old"), (logs.ulog, "new"), *((logs.dataflash, year) for year in ("2015", "2018", "new"))]
FORMATS = [logs.ulog, logs.dataflash]
RECEIVERS = {logs.ulog: "/vehicle_gps_position", logs.dataflash: "/GPS"}
ORACLES = {logs.ulog: oracles.read_with_pyulog, logs.dataflash: oracles.read_with_pymavlink}


@pytest.fixture
def save(tmp_path):
    def saved(log):
        (path := tmp_path / "log").write_bytes(log if isinstance(log, bytes) else log.bytes())
        return path

    return saved


def is_near(flight, out, millimetres, degrees):
    truth = flight.truth[5:-5]
    found = tracks.read_tum(out / "trajectory.tum").at(truth.stamps)
    return tracks.position_mm(found, truth) < millimetres and tracks.rotation_deg(found, truth) < degrees


@pytest.mark.parametrize(("write", "version"), VERSIONS)
def test_a_log_gives_what_the_formats_own_reader_gives(write, version, flight, save, tmp_path, out):
    path = save(write(flight, version))
    imu_batch(path, "--priors", RECEIVERS[write], "-o", out)
    assert summary(out)["warnings"] == [] and not summary(out).get("sources")
    oracles.assert_same_result(out, oracles.run_on_tables(*ORACLES[write](path), tmp_path / "tables"))


@pytest.mark.parametrize(("write", "version"), VERSIONS)
def test_a_log_alone_brings_its_barometer_and_offers_its_velocities(write, version, flight, save, tmp_path, out):
    path = save(write(flight, version))
    said = imu_batch(path, "-o", out).stdout
    assert [source["kind"] for source in summary(out)["sources"].values()] == ["height"]
    assert f"--velocities {RECEIVERS[write]}" in said
    imu_batch(path, "--velocities", RECEIVERS[write], *WORLD, "--output-times", "imu", "-o", out)
    sources = {source["kind"]: source for source in summary(out)["sources"].values()}
    assert sources["velocity"]["noise"]["sigma"] == pytest.approx(0.03, rel=0.2)
    assert sources["height"]["noise"]["sigma"] == pytest.approx(0.1, rel=0.2)
    assert summary(out)["warnings"] == [] and is_near(flight, out, 30, 0.5)
    assert (
        "/vehicle_local_position: it is the autopilot's own estimate" if write is logs.ulog else "other inertial"
    ) in said
    imu_batch("-c", out / "config.yaml", "-o", tmp_path / "again")
    assert (out / "states.csv").read_bytes() == (tmp_path / "again/states.csv").read_bytes()


@pytest.mark.parametrize("write", FORMATS)
def test_the_receivers_own_time_takes_out_the_jitter_of_arrival(write, flight, save, out):
    lags = np.random.default_rng(1).integers(0, 80, len(flight.truth)) * 10**6
    lags[40] = 1_500_000_000
    path = save(write(replace(flight, lags=lags)))
    assert "timed by the receiver's own clock" in imu_batch("inspect", path).stdout
    imu_batch(path, "--priors", RECEIVERS[write], "-o", out)
    assert summary(out)["priors"]["rejected"] == 0 and summary(out)["events"] == []
    assert summary(out)["calibration"]["time_offset_s"] == pytest.approx(-0.04, abs=0.01)


@pytest.mark.parametrize("fault", ["leap seconds", "whole seconds", "none at first"])
def test_a_receivers_time_that_steps_or_stands_moves_no_fix(fault, flight, save, tmp_path, out):
    changes = {
        "leap seconds": lambda k, utc: utc + 2 * 10**6 * (k < 50),
        "whole seconds": lambda _, utc: utc // 10**6 * 10**6,
        "none at first": lambda k, utc: utc * (k > 50),
    }
    log = logs.ULog().add("sensor_combined", logs.PX4_IMU, [(t, *x[:3], 0, 0, *x[3:]) for t, x in flight.samples()])
    rows = [(t, changes[fault](k, utc), *rest) for k, (t, utc, *rest) in enumerate(logs.px4_fixes(flight))]
    path = save(log.add("vehicle_gps_position", logs.PX4_FIX.format(logs.PX4_PLACES["new"]), rows))
    imu_batch(path, "--priors", "/vehicle_gps_position", "-o", out)
    oracles.assert_same_result(out, oracles.run_on_tables(*oracles.read_with_pyulog(path), tmp_path / "tables"), 0.1)


@pytest.mark.parametrize("write", FORMATS)
@pytest.mark.parametrize(("status", "name"), [(4, "differential"), (5, "rtk_float"), (6, "rtk")])
def test_the_type_of_fix_gives_the_receivers_class(write, status, name, flight, save, out):
    imu_batch(save(write(flight, "new", status)), "--priors", RECEIVERS[write], "-o", out)
    assert summary(out)["priors"]["receiver"]["rows"] == {name: len(flight.truth)}


@pytest.mark.parametrize("name", ["vehicle_mocap_odometry", "vehicle_visual_odometry", "att_pos_mocap", "VISP"])
def test_indoors_the_external_poses_are_taken_with_z_up(name, flight, save, out):
    if name == "VISP":
        log = logs.add_ardupilot_poses(logs.dataflash(flight, status=1), flight)
    else:
        log = logs.add_px4_poses(logs.ulog(flight, fix_type=0), flight, name, "old" if name[0] == "a" else "new")
    said = imu_batch(save(log), "--output-times", "imu", "-o", out).stdout
    assert "it has no valid fix" in said and ("Priors" if "mocap" in name else "Odometry") in said.splitlines()[1]
    assert is_near(flight, out, 100, 0.5) and all("drifts" in warning for warning in summary(out)["warnings"])


def test_the_settings_of_a_logs_barometer_apply_to_this_log_and_to_the_next(flight, save, tmp_path, out):
    pinned = ("--set", "sources.BARO.sigma=0.4", "--set", "sources.BARO.estimate.pinned=[sigma]")
    imu_batch(path := save(logs.dataflash(flight)), *pinned, "-o", out)
    assert "did you mean 'sources.BARO.sigma'" in refusal(path, "--set", "sources.BARO.sigme=1")
    other = path.rename(tmp_path / "other")
    save(b"The configuration names this file.")
    imu_batch(other, "-c", out / "calibration.yaml", "-o", tmp_path / "next")
    imu_batch(other, "-c", out / "config.yaml", "-o", tmp_path / "next")
    assert summary(tmp_path / "next")["sources"]["BARO"]["noise"]["sigma"] == 0.4


def test_the_fields_of_dataflash_have_their_factors_and_its_stamps(flight, save, out):
    fields = "priors.fields={lat: Lat, lon: Lng, alt: Alt, fix_type: Status}"
    imu_batch(
        save(logs.dataflash(flight)), "--priors", "/GPS", "--set", fields, *WORLD, "--output-times", "imu", "-o", out
    )
    assert summary(out)["warnings"] == [] and is_near(flight, out, 30, 0.5)


def test_outdoors_the_external_odometry_joins_the_fixes(flight, save, out):
    imu_batch(save(logs.add_px4_poses(logs.ulog(flight), flight, "vehicle_visual_odometry")), "-o", out)
    assert summary(out)["sources"]["vehicle_visual_odometry"]["kind"] == "odometry" and "world" in summary(out)


@pytest.mark.parametrize(("version", "topic"), [("2018", "/IMU2"), ("new", "/IMU_1")])
def test_another_imu_is_named_like_a_topic(version, topic, flight, save):
    path = save(logs.dataflash(flight, version))
    first, second = (module.estimate(path, imu=imu, priors="/GPS") for imu in (None, topic))
    np.testing.assert_allclose((second.gyroscope_biases - first.gyroscope_biases).mean(axis=0), 0.01, rtol=0.05)


def test_px4s_other_imus_and_receivers_can_be_named(flight, save, tmp_path, out):
    log = logs.ulog(flight)
    increments = "float[3] delta_angle;float[3] delta_velocity;uint16_t delta_angle_dt;uint16_t delta_velocity_dt"
    log.add(
        "vehicle_imu", increments, [(t, *x[:3] * 0.01, *x[3:] * 0.008, 10_000, 8000) for t, x in flight.samples()], 1
    )
    for instance in (0, 1):
        for name, first in (("sensor_gyro", 0), ("sensor_accel", 3)):
            rows = [(t, *instance * x[first : first + 3]) for t, x in flight.samples()]
            log.add(name, "float x;float y;float z", rows, instance)
    log.add("sensor_gps", logs.PX4_FIX.format(logs.PX4_PLACES["new"]), logs.px4_fixes(flight), 1)
    path = save(log)
    imu_batch(path, "--priors", "/vehicle_gps_position", "-o", out)
    for imu in ("/vehicle_imu_1", "/sensor_gyro_1", "/sensor_accel_1"):
        imu_batch(path, "--imu", imu, "--priors", "/sensor_gps_1", "-o", tmp_path / "other")
        oracles.assert_same_result(out, tmp_path / "other")
    assert "Priors   " in imu_batch("inspect", path, "--priors", "/vehicle_local_position").stdout


def test_any_message_can_be_read_by_its_fields_also_a_nested_one(flight, save, out):
    log = logs.ulog(flight, fix_type=0)
    log.head += log.message("F", b"spot:uint8_t id;uint8_t[3] _padding0;float[3] at;")
    log.head += log.message("F", b"spots:spot[2] seen;uint64_t timestamp;")
    log.subscriptions += log.message("A", struct.pack("<BH", 0, 99) + b"spots")
    for t, position in zip(flight.truth.stamps.tolist(), flight.truth.positions, strict=True):
        log.timed.append((t, log.message("D", struct.pack("<H16xB3x3fQ", 99, 1, *1000 * position, t // 1000))))
    path = save(log)
    assert "It has seen[0..1].id, seen[0..1].at[0..2], timestamp" in refusal(path, "--priors", "/spots")
    fields = "priors.fields={x: seen[1].at[0]*0.001, y: seen[1].at[1]*0.001, z: seen[1].at[2]*0.001}"
    imu_batch(path, "--priors", "/spots", "--set", fields, "--output-times", "/sensor_combined", "-o", out)
    assert is_near(flight, out, 5, 1)


@pytest.mark.parametrize("version", ["old", "new"])
def test_the_tables_of_ulog2csv_give_what_the_log_gives(version, flight, save, tmp_path, out):
    path = save(logs.ulog(flight, version))
    ulog2csv.convert_ulog2csv(str(path), None, str(tmp_path), ",", None, None)
    imu, fixes = (tmp_path / f"log_{name}_0.csv" for name in ("sensor_combined", "vehicle_gps_position"))
    imu_batch("--imu", imu, "--priors", fixes, "--velocities", fixes, "--output-times", "imu", "-o", out)
    origin = summary(out)["world"]["origin"]
    assert gnss_writing.positions_of(np.array([origin]), flight.places[0])[0] == pytest.approx([0, 0, -20], abs=0.02)
    assert summary(out)["sources"]["log_vehicle_gps_position_0"]["noise"]["sigma"] == pytest.approx(0.03, rel=0.2)
    assert summary(out)["warnings"] == [] and summary(out)["priors"]["rejected"] == 0


@pytest.mark.parametrize("write", FORMATS)
def test_a_cut_log_is_read_as_far_as_it_is_whole(write, flight, save, out):
    whole = write(flight).bytes()
    path = save(whole[: len(whole) * 2 // 3 + 1])
    imu_batch(path, "-o", out)
    assert summary(out)["warnings"] == [f"{path} was cut off, and is read as far as it is whole"]
    assert summary(out)["imu"]["rows"] == len(ORACLES[write](path)[0])
    assert "--strict refuses" in refusal(path, "--strict")


@pytest.mark.parametrize("write", FORMATS)
@pytest.mark.parametrize("filling", ["zeros", "ones", "noise", "nothing"])
def test_a_corrupt_stretch_is_skipped_and_counted(write, filling, flight, save, out):
    data, random = write(flight).bytes(), np.random.default_rng(1)
    fill = {"zeros": bytes(512), "ones": b"\xff" * 512, "noise": random.bytes(512), "nothing": b""}[filling]
    for at in (len(data) * 2 // 3, len(data) // 3):
        data = data[:at] + fill + data[at + 512 :]
    path = save(data)
    imu_batch(path, *WORLD, "--output-times", "imu", "-o", out)
    assert summary(out)["warnings"][0].startswith(f"{path} has 2 corrupt stretches of ")
    assert 0 < len(flight.stamps) - summary(out)["imu"]["rows"] < 30 and is_near(flight, out, 30, 0.5)
    assert "--strict refuses" in refusal(path, "--strict")


@pytest.mark.parametrize("write", FORMATS)
def test_a_reading_that_no_sensor_gives_is_left_out_as_corrupt(write, flight, save, out):
    readings, places = flight.readings.copy(), flight.places.copy()
    readings[1000, 4], places[70, 0] = 1e30, 150
    imu_batch(
        save(write(replace(flight, readings=readings, places=places))), *WORLD, "--output-times", "imu", "-o", out
    )
    assert sum("1 message with a value that no sensor gives" in warning for warning in summary(out)["warnings"]) == 2
    assert is_near(flight, out, 30, 0.5)


def test_a_ulog_may_have_unknown_kinds_and_appended_data_but_no_unknown_flag(flight, save, out):
    log = logs.ulog(flight)
    log.timed.append((logs.BOOT + 10**9, log.message("Z", b"of a later version")))
    imu_batch(save(log), "-o", out)
    assert summary(out)["warnings"] == []
    data = log.bytes()
    torn = data.index(log.timed[1500][1])
    imu_batch(save(data[:27] + b"\1" + data[28 : torn + 9] + data[torn:]), "-o", out)
    assert summary(out)["imu"]["rows"] == len(flight.stamps)
    assert "at byte 16: its flags say" in refusal(save(data[:27] + b"\2" + data[28:]))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("sensor_combined again", "nested deeper than the limit of 32"),
        ("double[60000] many", "longer than a message can be"),
        ("uint8_t a;" * 1001, "limit of 1000 fields"),
        ("lost inner", "no format 'lost'"),
        ("float other", "lacks the usual gyro_rad[0]"),
    ],
)
def test_a_format_that_cannot_be_read_is_named_with_its_cause(fields, cause, flight, save):
    log = logs.ULog().add("vehicle_gps_position", logs.PX4_FIX.format(logs.PX4_PLACES["new"]), logs.px4_fixes(flight))
    log.head += log.message("F", f"sensor_combined:uint64_t timestamp;{fields}".encode())
    log.subscriptions += log.message("A", struct.pack("<BH", 0, 7) + b"sensor_combined")
    said = refusal(save(log))
    assert "/sensor_combined" in said and cause in said


def test_logs_that_hold_too_much_or_too_little_are_refused(flight, save):
    head = logs.ULog().head
    formats = b"".join(logs.ULog.message("F", b"name%d:" % k + b"x" * 60_000) for k in range(1200))
    assert "more than the limit of 67108864 bytes" in refusal(save(head + formats))
    assert "has no IMU log" in refusal(save(head))
    assert "damaged at its start" in refusal(save(head[:10]))
    old = logs.DataFlash().add("IMU", "ffffff", "GyrX,GyrY,GyrZ,AccX,AccY,AccZ", [(t, *x) for t, x in flight.samples()])
    assert "no time of the autopilot" in imu_batch("inspect", save(old), code=2).stderr
    assert "give the .bin file" in refusal(save(b"FMT, 128, 89, FMT, BBnNZ, Type,Length\n"))
