"""Real recordings. docs/internals/accuracy.md says how to lay them out."""

import itertools
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation
from scipy.stats import binom

import bag_writing
import campaign
import cases
import check
import log_oracles
import tracks
import withholding
from harness import DATA, PROGRAM, call, imu_batch, needs_recordings, recording, summary

pytestmark = needs_recordings
TARGETS = json.loads(Path(__file__).with_name("targets.json").read_text())
CAMPAIGNS = [name for name in TARGETS if name.startswith("campaign.")]


def run_case(name, folder):
    for key in TARGETS[name].keys() & {"recording", "keyframes"}:
        recording(TARGETS[name][key])
    return check.score(name, TARGETS[name], DATA, cases.Bench(PROGRAM, folder))


@pytest.mark.parametrize("name", [name for name in TARGETS if name not in CAMPAIGNS])
def test_acceptance(name, tmp_path):
    assert run_case(name, tmp_path)


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_the_first_hundred_seeds_of_a_campaign(name, tmp_path):
    """So few trials cannot show a rate of 1%, and their median NEES scatters between 0.3 and 0.8.

    So a count fails if a campaign that is just at its limit gives it less than once in twenty.
    """
    spec = {key: value for key, value in TARGETS[name].items() if key not in ("case", "recording", "limits")}
    for path in [*spec["with_truth"], *spec.get("field", {})]:
        recording(path)
    spec["seeds"] = [spec["seeds"][0], spec["seeds"][0] + 99]
    figures = campaign.rates(cases.Bench(PROGRAM, tmp_path), cases.Recording(DATA), **spec)
    records = [json.loads(line) for line in (tmp_path / "trials.jsonl").read_text().splitlines()]
    trials = len(records)
    for key, (low, high) in TARGETS[name]["limits"].items():
        if key in campaign.FINDINGS:
            assert round(figures[key] / 100 * trials) <= binom.ppf(0.95, trials, high / 100), key
        else:
            values = np.array([campaign.MEDIANS[key](record) for record in campaign.in_own_frame(records)])
            assert max(sum(values < low), sum(values > high)) <= binom.ppf(0.95, len(values), 0.5), key


@pytest.mark.parametrize(
    ("name", "receiver"),
    [
        ("px4_flight/native/ekf_failure.ulg", "/vehicle_gps_position"),
        ("px4_on_ground/native/sample_log_small.ulg", "/vehicle_gps_position"),
        ("ardupilot_2015/native/log171.bin", "/GPS"),
        ("ardupilot_paused/native/sample.bin", "/GPS"),
    ],
)
def test_a_real_log_has_the_rows_that_its_formats_own_reader_finds(name, receiver):
    path = recording(f"field/{name}")
    imu, fixes = (log_oracles.read_with_pyulog if path.suffix == ".ulg" else log_oracles.read_with_pymavlink)(path)
    said = imu_batch("inspect", path, "--priors", receiver).stdout
    assert f"rows     {len(imu)} rows" in said and f"rows     {sum(fixes[:, 4] >= 3)} rows" in said
    assert f"span     {imu[0, 0] / 1e6:.9f} to {imu[-1, 0] / 1e6:.9f} s" in said
    assert "corrupt" not in said


def test_the_drones_ranges_meet_their_limits_once_the_tags_place_is_stated(tmp_path):
    """With that place left open, the covariances allow for an offset that the scorer's alignment removes."""
    spec = json.loads(Path(__file__).with_name("other_recordings.json").read_text())["ranges_drone"]
    recording(spec["recording"])
    spec["limits"] = {"position_mm": [0, 21], "position_nees": [0.2, 3]}
    bench = cases.Bench(PROGRAM, tmp_path, ("--set", "sources.ranges.estimate.extrinsic=false"))
    assert check.score("ranges_drone", spec, DATA, bench)


def test_all_methods_and_factors_agree_on_the_fixed_model(tmp_path, out):
    assert run_case("base.fixed_model", tmp_path)
    command = shlex.split((tmp_path / "command.txt").read_text())
    found = []
    for method, factor in itertools.product(
        ("tangent", "manifold"), ("combined", "combined_navstate", "imu", "imu_navstate")
    ):
        call(*command, *cases.settings({"preintegration.method": method, "factor.type": factor}))
        found.append(tracks.read_tum(out / "trajectory.tum"))
    assert max(tracks.position_mm(a, b) for a, b in itertools.combinations(found, 2)) < 1


@pytest.mark.parametrize("name", ["euroc/MH_04_difficult", "euroc/V1_01_easy", "euroc/V2_01_easy", "tum-vi/room2"])
def test_a_clean_recording_shows_no_event(name):
    assert "Events" not in imu_batch("inspect", recording(name)).stdout


@pytest.mark.parametrize("name", ["euroc/V1_01_easy", "euroc/V2_01_easy"])
def test_a_drones_calibrated_imu_is_not_blamed_for_its_motion_capture(name, out):
    imu_batch(recording(name), "-o", out)
    assert [event for event in summary(out)["events"] if event["kind"] != "standstill"] == []
    assert np.abs(np.diag(summary(out)["calibration"]["imu_intrinsics"]["accelerometer"]) - 1).max() < 0.015


@pytest.mark.parametrize("name", ["tum-vi/room2", "tum-vi/room2/dso", "tum-vi/room4"])
def test_tum_vi_folders_run_as_they_are(name, out):
    imu_batch(recording(name), "-o", out, "--output-frame", "sensor")
    estimate = tracks.read_tum(out / "trajectory.tum")
    mocap = tracks.read_euroc(Path(summary(out)["priors"]["file"])).at(estimate.stamps)
    assert tracks.position_mm(estimate, mocap) < 3 and tracks.rotation_deg(estimate, mocap) < 1


@pytest.mark.parametrize("name", ["euroc/V1_02_medium", "field/drone", "field/kitti", "field/highway"])
def test_the_validation_is_what_withholding_and_running_again_gives(name, tmp_path):
    figures = withholding.compare(cases.Bench(PROGRAM, tmp_path), cases.Recording(recording(name)), same_outliers=True)
    assert figures["ratio"] == pytest.approx(1, abs=0.25)


def test_a_log_that_went_through_a_spreadsheet_runs(out):
    assert "scratch" in imu_batch(recording("euroc/MH_01_spreadsheet"), "-o", out).stderr
    assert summary(out)["ground_truth"]["aligned"]["translation_rmse_m"] < 0.05
    assert len(summary(out)["warnings"]) == 1


def test_a_pinned_noise_that_discards_the_accelerometer_is_not_ok(out):
    key = "imu.accelerometer_noise_density"
    imu_batch(recording("euroc/V1_01_easy"), "-o", out, *cases.settings({key: 0.2, "estimate.pinned": f"[{key}]"}))
    assert summary(out)["status"] == "untrusted"


def test_other_tools_files_are_read():
    names = ("openvins_with_covariance.txt", "phone_odometry.csv", "vins_mono_result.csv")
    for path in [*recording("slam").iterdir(), *(recording(f"formats/{name}") for name in names)]:
        assert "poses (" in imu_batch("inspect", "--priors", path).stdout, path


@pytest.mark.parametrize("name", ["euroc/V1_01_easy", "euroc/V2_01_easy"])
def test_wxyz_is_noticed_on_a_drone_that_mostly_yaws(name, tmp_path, out):
    flight = cases.Recording(recording(name))
    poses = flight.truth.at(np.arange(*flight.truth.stamps[[0, -1]], 10**8))
    poses = cases.with_noise(poses, np.random.default_rng(1))
    poses.rotations = Rotation.from_quat(np.roll(poses.rotations.as_quat(), 1, axis=1))
    priors = tracks.write_tum(tmp_path / "priors.tum", poses)
    assert "priors.quaternion_order=wxyz" in imu_batch("--imu", flight.imu, "--priors", priors, "-o", out).stderr


def test_files_of_different_recordings_are_refused(tmp_path, out):
    flight = cases.Recording(recording("euroc/V1_02_medium"))
    other = cases.Recording(recording("euroc/V2_01_easy")).truth[::20]
    other.stamps = other.stamps + flight.truth.stamps[0] - other.stamps[0]
    priors = tracks.write_tum(tmp_path / "priors.tum", other)
    assert "different recordings" in imu_batch("--imu", flight.imu, "--priors", priors, "-o", out, code=3).stderr


@pytest.mark.parametrize(
    ("option", "name", "words"),
    [
        ("--priors", "fast_lio_pos_log.txt", "200 rows"),
        ("--priors", "motive.csv", "1190 rows"),  # Ten of its frames have no pose.
        ("--priors", "qualisys_6d.tsv:Foot IMU", "189 rows, 256 Hz"),
        ("--priors", "qualisys_6d.tsv", "several bodies"),
        ("--priors", "phone_all_in_one.csv", "geodetic fixes"),
        ("--imu", "phone_all_in_one.csv", "599 rows, 1 Hz"),
        ("--imu", "xsens_without_gyroscope.txt", "no gyroscope"),
        ("--priors", "phone_odometry.csv", "poses (xyzw)"),
        ("--priors", "vins_mono_result.csv", "poses (wxyz)"),
        ("--priors", "openvins_with_covariance.txt", "per-row uncertainty"),
    ],
)
def test_another_tools_file_is_read_or_named(option, name, words):
    refused = words in ("several bodies", "no gyroscope")
    done = imu_batch("inspect", option, recording("formats") / name, code=2 if refused else 0)
    assert words in done.stdout + done.stderr


@pytest.mark.parametrize(
    "name",
    ["bags/imu_only_mcap", "bags/poses_only.mcap", "bags/turtlebot_sqlite", "field/drone_slow_imu/recording.bag"],
)
def test_inspect_counts_the_messages_that_rosbags_counts(name):
    lines = [line.split() for line in imu_batch("inspect", recording(name)).stdout.splitlines()]
    with AnyReader([recording(name)], default_typestore=bag_writing.store_of(2)) as reader:
        counts = {topic: info.msgcount for topic, info in reader.topics.items()}
    assert {line[0]: int(line[2]) for line in lines if line and line[0] in counts} == counts
