"""A barometer, as a user gives it and reads the results."""

import numpy as np
import pytest
from scipy.signal import lfilter

import bag_writing
from harness import imu_batch, summary


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    imu_batch("simulate", "-o", folder, "--motion", "multirotor", "--duration", 40, "--source", "heights")
    return folder


@pytest.fixture(scope="module")
def aided(scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("aided")
    imu_batch(scene, "--heights", scene / "heights.csv", "-o", folder)
    return folder


def test_the_summary_has_the_source_and_the_decisions_about_it(aided):
    found = summary(aided)
    source = found["sources"]["heights"]
    assert (source["kind"], source["rows"], found["warnings"]) == ("height", 400, [])
    assert source["calibration"]["time_offset_s"] == pytest.approx(-0.08, abs=0.03)
    assert source["noise"]["sigma"] == pytest.approx(0.1, abs=3 * source["noise_sigma"]["sigma"])
    assert source["validation"]["vertical_rms_m"] == pytest.approx(0.1, abs=0.03)
    decisions = {(one["alternative"], one["source"]): one for one in found["decisions"]}
    assert not decisions["correlated_error", "heights"]["taken"]
    assert all(one["taken"] == (one["log_odds"] >= 3) for one in found["decisions"])


def test_a_smooth_error_that_makes_the_time_offset_swing_does_not_stop_the_solver(scene, tmp_path, out):
    """As the airflow around a multirotor gives it. With this seed, each step of the offset undoes the one before."""
    rows = np.loadtxt(scene / "heights.csv", delimiter=",", skiprows=2)
    error = lfilter([1], [1, -1.8, 0.81], np.random.default_rng(0).normal(size=len(rows)))
    rows[:, 1] += error / error.std()
    np.savetxt(tmp_path / "heights.csv", rows, "%.6f", ",", header="t,height")
    imu_batch(scene, "--heights", tmp_path / "heights.csv", "-o", out)
    assert summary(out)["sources"]["heights"]["noise"]["correlated_sigma"] == pytest.approx(1, rel=0.5)


def test_the_written_configuration_repeats_the_run(aided, out):
    imu_batch("-c", aided / "config.yaml", "-o", out)
    assert summary(out)["sources"]["heights"]["noise"] == pytest.approx(summary(aided)["sources"]["heights"]["noise"])


def test_pressures_in_a_bag_give_what_the_table_does(scene, aided, tmp_path, out):
    times, heights = np.loadtxt(scene / "heights.csv", delimiter=",", skiprows=2, unpack=True)
    pressures = 101325 * (1 - heights / 44330.8) ** 5.25588
    messages = [
        bag_writing.Message(
            "/baro",
            "sensor_msgs/FluidPressure",
            stamp,
            {"header": bag_writing.header(stamp, "baro"), "fluid_pressure": pressure, "variance": 0.0},
        )
        for stamp, pressure in zip(np.round(times * 1e9).astype(np.int64).tolist(), pressures, strict=True)
    ]
    bag_writing.write_ros1(tmp_path / "air.bag", messages)
    assert "pressures in air" in imu_batch("inspect", scene, "--heights", tmp_path / "air.bag").stdout
    imu_batch(scene, "--heights", tmp_path / "air.bag:/baro", "-o", out)
    from_bag, from_table = summary(out)["sources"]["baro"], summary(aided)["sources"]["heights"]
    assert from_bag["calibration"]["offset"] == pytest.approx(from_table["calibration"]["offset"], abs=0.01)
    assert from_bag["noise"]["sigma"] == pytest.approx(from_table["noise"]["sigma"], rel=0.01)


def test_heights_of_another_time_are_refused_with_the_setting(scene, tmp_path, out):
    (tmp_path / "late.csv").write_text("t,height\n" + "".join(f"{1.8e9 + k},{k}\n" for k in range(20)))
    said = imu_batch(scene, "--heights", tmp_path / "late.csv", "-o", out, code=2).stderr
    assert "sources.late.calibration.time_offset=" in said
