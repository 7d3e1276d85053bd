"""What a run says about its own result, and about how it has read the files."""

import re

import numpy as np
import pytest
import yaml

import tracks
from harness import SHIPPED, imu_batch, summary
from imu_batch import estimate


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


def test_the_output_ends_with_the_verdict_the_accuracy_and_what_needs_attention(tmp_path, out):
    *_, verdict, sigmas, withheld, truth, attention, command = imu_batch(SHIPPED, "-o", out).stdout.splitlines()
    found = summary(out)
    assert verdict == f"Verdict  ok: the result passed all {len(found['audit'])} checks"
    assert attention == "Attention: nothing" and command.startswith("Next     evo_ape") and found["notes"] == []
    variances = np.loadtxt(out / "covariances.csv", delimiter=",")[:, [43, 55, 66]]
    expected = [
        np.median(variances[:, :2].sum(axis=1)) ** 0.5,
        np.median(variances[:, 2]) ** 0.5,
        found["validation"]["horizontal_rms_m"],
        found["validation"]["vertical_rms_m"],
        found["ground_truth"]["aligned"]["translation_rmse_m"],
    ]
    shown = [float(number) / 1000 for number in re.findall(r"([\d.]+) mm", sigmas + withheld + truth)]
    assert shown == pytest.approx(expected, rel=0.05)

    imu_batch("simulate", "-o", tmp_path / "sim", "--fault", "rescaled:0:1:1.3", "--fault", "frozen:5")
    assert "--keep-untrusted" in imu_batch(tmp_path / "sim", "-o", out, code=3).stderr.splitlines()[-2]
    said = imu_batch(tmp_path / "sim", "-o", out, "--keep-untrusted", code=3).stdout.split("Verdict")[1]
    assert "do not trust this result" in said and "scale (priors)" in said
    assert said.index("Attention") < said.index("times as far as the IMU") < said.index("frozen")


def test_the_verdict_tells_of_the_far_larger_sigma_in_an_outage(tmp_path, out):
    imu_batch("simulate", "-o", tmp_path, "--fault", "outage:10:8")
    line = re.search(
        r"it grows to (\d+) mm horizontally .* at ([\d.]+) s",
        imu_batch(tmp_path, "--output-times", "imu", "-o", out).stdout,
    )
    variances = np.loadtxt(out / "covariances.csv", delimiter=",")[:, [43, 55]]
    assert float(line[1]) == pytest.approx(1000 * variances.sum(axis=1).max() ** 0.5, rel=0.03)
    assert float(line[2]) == pytest.approx(14, abs=0.7)


def test_messages_name_the_main_source_after_its_file(tmp_path, out):
    imu_batch(
        "simulate",
        "-o",
        tmp_path,
        "--motion",
        "car",
        "--duration",
        60,
        "--positions-only",
        "--prior-sigma",
        0.3,
        "--fault",
        "displaced:20:3:5",
    )
    inputs = ("--imu", tmp_path / "imu.csv", "--gnss", (tmp_path / "priors.tum").rename(tmp_path / "rover.txt"))
    done = imu_batch(*inputs, "-o", out)
    found = summary(out)
    assert "warning: rover: the motion does not reveal all of the lever arm" in done.stderr
    assert "agree as far as the motion reveals it; least certain along the IMU's z axis)" in done.stdout
    assert {check["message"] for check in found["audit"] if not check["passed"]} <= set(found["warnings"])
    assert "priors: " not in done.stderr and "priors" in {event["source"] for event in found["events"]}
    late = ("--set", "calibration.time_offset=1e6", "--set", "estimate.time_offset=false")
    assert "error: rover: the IMU" in imu_batch(*inputs, *late, "-o", out, code=2).stderr
    assert "a run would stop: rover: " in imu_batch("inspect", *inputs, *late).stdout


def test_gnss_and_poses_are_other_names_for_priors(tmp_path, out):
    imu_batch("simulate", "-o", tmp_path, "--source", "gnss")
    imu, poses, fixes = (tmp_path / name for name in ("imu.csv", "priors.tum", "gnss.tum"))
    imu_batch("--imu", imu, "--priors", poses, "--priors", fixes, "-o", out)
    expected = (out / "states.csv").read_bytes()
    (tmp_path / "my.yaml").write_text("input: {poses: priors.tum}\nsources: {gnss: {input: gnss.tum}}")
    for inputs in (
        ("--poses", poses, "--gnss", fixes),
        ("-c", tmp_path / "my.yaml"),
        ("--set", f"input.gnss={poses}", "--set", f"sources.gnss.input={fixes}"),
    ):
        imu_batch("--imu", imu, *inputs, "-o", out)
        assert (out / "states.csv").read_bytes() == expected
    estimate(imu=imu, gnss=poses, poses=[fixes]).write(out)
    assert (out / "states.csv").read_bytes() == expected
    (tmp_path / "my.yaml").write_text("input: {poses: priors.tum, gnss: gnss.tum}")
    assert "sources.NAME.input" in imu_batch("--imu", imu, "-c", tmp_path / "my.yaml", "-o", out, code=2).stderr
