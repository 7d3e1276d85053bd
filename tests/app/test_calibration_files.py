"""What a run hands on about its rig, and what it says of stated values that are wrong."""

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

import tracks
from harness import SHIPPED, imu_batch, summary


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """A run whose main source and whose odometry each have a mounting and a clock of their own."""
    folder = tmp_path_factory.mktemp("rig")
    imu_batch("simulate", "-o", folder, "--source", "poses", "--source", "visual", "--source", "heights")
    inputs = ["--imu", folder / "imu.csv", "--priors", folder / "poses.tum"]
    further = ["--odometry", folder / "visual.tum", "--heights", folder / "heights.csv"]
    imu_batch(*inputs, *further, "-o", folder / "out")
    return inputs, further, folder / "out"


def calibrations_in(folder):
    found = summary(folder)
    return [found["calibration"], *(source["calibration"] for source in found["sources"].values())]


def test_the_next_run_gets_the_values_and_their_sigmas(rig, out):
    inputs, further, first = rig
    held = [
        f"{source}estimate.{key}=false" for source in ("", "sources.visual.") for key in ("extrinsic", "time_offset")
    ]
    options = [word for key in held for word in ("--set", key)]
    assert imu_batch(*inputs, *further, "-c", first / "calibration.yaml", *options, "-o", out).stderr == ""
    for found, given in zip(calibrations_in(out)[:2], calibrations_in(first), strict=False):
        np.testing.assert_allclose(found["imu_T_sensor"], given["imu_T_sensor"], atol=1e-9)
        assert found["time_offset_s"] == given["time_offset_s"] != 0
        for part, sigmas in given["imu_T_sensor_sigma"].items():
            assert found["imu_T_sensor_sigma"][part] == pytest.approx(3 * [max(sigmas)], rel=1e-3)
        assert 0.999 < found["time_offset_sigma_s"] / given["time_offset_sigma_s"] < 3
    before, after = (tracks.read_tum(folder / "trajectory.tum") for folder in (first, out))
    assert tracks.position_mm(after, before) < 1
    assert "rule out" not in imu_batch(*inputs, *further, "-c", first / "calibration.yaml", "-o", out).stderr


def test_euroc_and_kalibr_get_the_mountings_in_their_own_conventions(rig, out):
    inputs, _, first = rig
    main, visual, _ = calibrations_in(first)
    chain = yaml.safe_load((first / "calibration_kalibr.yaml").read_text())
    for camera, name, found in (("cam0", "calibration_euroc", main), ("cam1", "calibration_euroc_visual", visual)):
        sensor = yaml.safe_load((first / f"{name}.yaml").read_text())
        np.testing.assert_allclose(np.reshape(sensor["T_BS"]["data"], (4, 4)), found["imu_T_sensor"], atol=1e-8)
        np.testing.assert_allclose(np.linalg.inv(chain[camera]["T_cam_imu"]), found["imu_T_sensor"], atol=1e-8)
        assert (
            chain[camera]["timeshift_cam_imu"] == sensor["timeshift_cam_imu"] == pytest.approx(found["time_offset_s"])
        )
    chained = np.array(chain["cam1"]["T_cn_cnm1"]) @ chain["cam0"]["T_cam_imu"]
    np.testing.assert_allclose(chained, chain["cam1"]["T_cam_imu"], atol=1e-8)
    for name in ("calibration_euroc.yaml", "calibration_kalibr.yaml"):
        assert imu_batch(*inputs, "--extrinsic", first / name, "-o", out).stderr == ""
        assert summary(out)["calibration"]["status"]["rotation"] == "kept"


def test_any_mounting_may_be_a_position_and_three_angles():
    keys = ["calibration.", "sources.a.", "sources.b.calibration."]
    lines = [f"{key}{part}" for key in keys for part in ("position=[1,2,3]", "roll_pitch_yaw=[10,20,30]")]
    said = imu_batch("config", *(word for line in ["sources.b.kind=velocity", *lines] for word in ("--set", line)))
    config = yaml.safe_load(said.stdout)
    expected = np.c_[Rotation.from_euler("xyz", [10, 20, 30], degrees=True).as_matrix(), [1, 2, 3]]
    for source in (config, *config["sources"].values()):
        np.testing.assert_allclose(source["calibration"]["imu_T_sensor"][:3], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        (["calibration.roll_pitch_yaw=[0,0,90]"], "stated mounting; the one that is used is 90.0 deg"),
        (["calibration.position=[0.2,0,0]"], "use --output-frame"),
        (["calibration.time_offset=0.1"], "stated time offset of 0.1000 s"),
        (["calibration.gravity=[0,1.7,-9.66]"], "stated direction of gravity"),
        (["calibration.roll_pitch_yaw=[0,1,0]", "calibration.position=[0.02,0,0]"], ""),
        (["calibration.position=[0.2,0,0]", "estimate.extrinsic=true"], ""),
    ],
)
def test_a_stated_value_that_the_data_reject_gets_a_warning(stated, message, out):
    said = imu_batch(SHIPPED, *(word for key in stated for word in ("--set", key)), "-o", out).stderr
    assert message in said and len(said.splitlines()) == bool(message)


def test_a_calibration_that_is_an_input_stays_as_it_is(out):
    out.mkdir()
    (out / "calibration.yaml").write_text("priors.loss: huber\n")
    assert "stays as it is" in imu_batch(SHIPPED, "-c", out / "calibration.yaml", "-o", out).stderr
    assert (out / "calibration.yaml").read_text() == "priors.loss: huber\n"


def test_the_noise_says_that_it_includes_vibration(result):
    assert "vibration" in (result / "imu_noise.yaml").read_text()
