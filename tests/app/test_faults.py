"""What a user sees of a damaged recording, and of an uncalibrated IMU."""

import numpy as np
import pytest
import yaml

from harness import imu_batch, summary


def simulated(folder, *faults):
    imu_batch("simulate", "-o", folder, *(word for fault in faults for word in ("--fault", fault)))
    return folder


def error_mm(out):
    return 1e3 * summary(out)["ground_truth"]["unaligned"]["translation_rmse_m"]


@pytest.mark.parametrize(
    ("fault", "kind", "begin", "end"),
    [
        ("gap:4:1.5", "imu_gap", 4, 5.5),
        ("frozen:4:1.5", "imu_frozen", 4, 5.5),
        ("interpolated:4:1.5", "imu_interpolated", 4, 5.5),
        ("spike:29.5", "imu_spike", 29.5, 29.5),
        ("fall_back:4:1.5", "imu_stamps", 4, 5.5),
        ("bursts", "imu_stamps", 0, 30),
        ("clock_step:18", "clock_step", 18, 18),
    ],
)
def test_a_fault_is_an_event_a_warning_and_a_line_of_inspect(tmp_path, out, fault, kind, begin, end):
    dataset = simulated(tmp_path / "sim", fault)
    warnings = imu_batch(dataset, "-o", out).stderr
    (event,) = summary(out)["events"]
    assert (event["kind"], event["source"]) == (kind, "priors" if kind == "clock_step" else "imu")
    assert [event["begin_s"], event["end_s"]] == pytest.approx([begin, end], abs=0.05)
    assert warnings.startswith("warning: 1 ") and f"{begin:.1f} s" in warnings and warnings.count("\n") == 1
    assert error_mm(out) < 7
    assert any(line.split()[0] == kind for line in imu_batch("inspect", dataset).stdout.splitlines())
    assert kind in imu_batch(dataset, "-o", out, "--strict", code=2).stderr


def test_a_clean_recording_has_no_event(result):
    assert summary(result)["events"] == []


def test_intrinsics_are_written_in_kalibrs_form_and_read_from_it(tmp_path, out):
    dataset = simulated(tmp_path / "sim", "gains")
    imu_batch(dataset, "-o", tmp_path / "first")
    found = summary(tmp_path / "first")["calibration"]["imu_intrinsics"]
    written = tmp_path / "first/imu_noise.yaml"
    kalibr = yaml.safe_load(written.read_text())
    imu_R_body = np.array(kalibr["T_i_b"])[:3, :3]
    accelerometer, gyroscope = np.array(kalibr["accelerometers"]["M"]), np.array(kalibr["gyroscopes"]["M"])
    assert kalibr["model"] == "scale-misalignment"
    assert not np.triu(accelerometer, 1).any() and not np.triu(gyroscope, 1).any()
    assert np.allclose(accelerometer @ imu_R_body, found["accelerometer"], atol=1e-8)
    assert np.allclose(gyroscope @ kalibr["gyroscopes"]["C_gyro_i"] @ imu_R_body, found["gyroscope"], atol=1e-8)

    nested = tmp_path / "nested.yaml"
    nested.write_text(yaml.safe_dump({"imu0": kalibr}))
    held = ("--set", "estimate.imu_intrinsics=false")
    for config in (written, nested):
        imu_batch(dataset, "-c", config, "-o", out, *held)
        again = summary(out)["calibration"]
        assert again["status"]["imu_intrinsics"] == "given"
        assert np.allclose(again["imu_intrinsics"]["gyroscope"], found["gyroscope"], atol=1e-7)
        assert error_mm(out) < 1.1 * error_mm(tmp_path / "first")
    imu_batch(dataset, "-o", out, *held)
    assert error_mm(out) > 1.3 * error_mm(tmp_path / "first")


@pytest.mark.parametrize(
    ("fault", "words"), [("freeze", "no kind"), ("gap:x", "KIND["), ("gap:1:2:3:4", "KIND["), ("gap:99", "no sample")]
)
def test_a_fault_that_cannot_be_simulated_is_refused(out, fault, words):
    assert words in imu_batch("simulate", "-o", out, "--fault", fault, code=2).stderr


def test_a_matrix_that_mirrors_is_refused(dataset, out):
    setting = "imu.gyroscope_matrix=[[1, 0, 0], [0, -1, 0], [0, 0, 1]]"
    assert "determinant" in imu_batch(dataset, "-o", out, "--set", setting, code=2).stderr


def test_inspect_gives_the_sensors_own_rate_for_a_log_in_bursts(tmp_path):
    imu_batch("simulate", "-o", tmp_path, "--fault", "bursts")
    assert "6001 rows, 200 Hz, 30.0 s\n" in imu_batch("inspect", tmp_path).stdout
