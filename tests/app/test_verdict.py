"""What a run says about its own result, and about how it has read the files."""

import re

import numpy as np
import pytest
import yaml

import tracks
from harness import SHIPPED, imu_batch, summary


def test_the_validation_is_one_line_and_in_the_summary(out, result):
    said = imu_batch(SHIPPED, "-o", out).stdout
    line = re.search(
        r"withheld 2 s blocks are predicted to (\d+) mm, NEES ([\d.]+); interpolation gives (\d+) mm", said
    )
    found = summary(out)["validation"]
    expected = [1e3 * found["position_rms_m"], found["position_nees"], 1e3 * found["interpolation_rms_m"]]
    assert [float(number) for number in line.groups()] == pytest.approx(expected, rel=0.06)
    assert found["block_s"] == 2 and 0 < found["rotation_rms_deg"] < 1
    assert found["position_rms_m"] < found["interpolation_rms_m"] / 5

    imu_batch(SHIPPED, "-o", out, "--set", "validation.enabled=false")
    assert "validation" not in summary(out)
    assert (out / "covariances.csv").read_bytes() == (result / "covariances.csv").read_bytes()


def test_corrected_conventions_are_written_and_then_need_no_guess(dataset, out, tmp_path):
    priors = tracks.read_tum(dataset / "priors.tum")
    tracks.write_tum(
        dataset / "priors.tum", tracks.Track(priors.stamps, 1000 * priors.positions, priors.rotations.inv())
    )
    said = imu_batch(dataset, "-o", out).stderr
    assert "priors.conjugated=true" in said and "priors.position_unit=mm" in said
    written = yaml.safe_load((out / "config.yaml").read_text())["priors"]
    assert (written["conjugated"], written["position_unit"], written["inverted"]) == (True, "mm", "auto")
    assert imu_batch("-c", out / "config.yaml", "-o", tmp_path / "again", "--strict").stderr == ""
    assert (tmp_path / "again/trajectory.tum").read_bytes() == (out / "trajectory.tum").read_bytes()


def test_the_program_corrects_the_accelerometers_sign(dataset, out):
    rows = tracks.rows_of(dataset / "imu.csv", ",")
    values = np.array([row[1:] for row in rows], float) * [1, 1, 1, -1, -1, -1]
    tracks.write_table(dataset / "imu.csv", "t,wx,wy,wz,ax,ay,az", np.array([int(row[0]) for row in rows]), values)
    assert "imu.accelerometer_reversed=true" in imu_batch(dataset, "-o", out).stderr
    assert summary(out)["ground_truth"]["unaligned"]["rotation_rmse_deg"] < 0.2


def test_the_noise_ratio_of_rows_with_their_own_sigmas_is_against_those(dataset, out):
    priors = tracks.read_tum(dataset / "priors.tum")
    values = np.c_[priors.positions, np.full((len(priors), 3), 0.05)]
    path = tracks.write_table(dataset / "fixes.csv", "t,x,y,z,sigma_x,sigma_y,sigma_z", priors.stamps, values)
    imu_batch(dataset, "--priors", path, "-o", out)
    assert summary(out)["noise_ratio"]["priors.position_sigma"] == pytest.approx(0.01 / 0.05, rel=0.15)


def test_a_drawn_scene_runs(tmp_path, out):
    imu_batch("simulate", "-o", tmp_path / "scene", "--scene", 12, "--duration", 20)
    imu_batch(tmp_path / "scene", "-o", out)
    assert (
        summary(out)["imu"]["duration_s"] == pytest.approx(20)
        and summary(out)["validation"]["rotation_rms_deg"] is None
    )
    assert summary(out)["ground_truth"]["unaligned"]["rotation_rmse_deg"] < 2
