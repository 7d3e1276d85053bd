"""Several sources, as a user names them and reads the results."""

import csv
import json

import numpy as np
import pytest

import tracks
from harness import imu_batch, summary


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """Fixes, odometry that restarts, and poses that are wrong for a while."""
    folder = tmp_path_factory.mktemp("scene")
    fixes = ["--duration", 40, "--imu-rate", 100, "--prior-rate", 2, "--positions-only"]
    sources = ["--source", "visual", "--source", "poses"]
    faults = ["--fault", "visual.restart:15", "--fault", "poses.displaced:25:2"]
    imu_batch("simulate", "-o", folder, *fixes, *sources, *faults)
    return folder


def inputs(scene):
    return scene, "--priors", scene / "priors.tum", "--odometry", scene / "visual.tum", "--priors", scene / "poses.tum"


@pytest.fixture(scope="module")
def fused(scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fused")
    imu_batch(*inputs(scene), "-o", folder)
    return folder


def test_the_summary_and_the_outliers_name_each_source(fused):
    found = summary(fused)
    assert {name: source["kind"] for name, source in found["sources"].items()} == {
        "poses": "absolute",
        "visual": "odometry",
    }
    assert [(event["kind"], event["source"]) for event in found["events"]] == [
        ("frame_break", "visual"),
        ("priors_rejected", "poses"),
    ]
    assert [event["begin_s"] for event in found["events"]] == pytest.approx([15, 25], abs=0.3)
    assert found["ground_truth"]["unaligned"]["translation_rmse_m"] < 0.01
    with open(fused / "outliers.csv") as file:
        named = [row["source"] for row in csv.DictReader(file)]
    assert named.count("poses") == found["sources"]["poses"]["rejected"] == 20


def test_the_written_configuration_repeats_the_run_on_any_number_of_threads(fused, out):
    imu_batch("-c", fused / "config.yaml", "--threads", 1, "-o", out)
    assert (out / "trajectory.tum").read_bytes() == (fused / "trajectory.tum").read_bytes()


def test_the_output_may_be_a_further_sensor(scene, fused, out):
    imu_batch(*inputs(scene), "--output-frame", "poses", "--output-times", scene / "poses.tum", "-o", out)
    written, own = tracks.read_tum(out / "trajectory.tum"), tracks.read_tum(scene / "poses.tum")
    own = own[np.isin(own.stamps, written.stamps)]
    assert len(own) == len(written) > 390
    frame = np.array(summary(fused)["sources"]["poses"]["world_T_frame"])
    errors = np.linalg.norm(own.positions @ frame[:3, :3].T + frame[:3, 3] - written.positions, axis=1)
    assert np.median(errors) < 0.02


def test_a_source_may_be_named_and_described_in_a_configuration(scene, out, tmp_path):
    source = {"input": str(scene / "visual.tum"), "kind": "odometry", "position_drift": [0.003, 0.015, 0.005]}
    (tmp_path / "own.yaml").write_text(json.dumps({"sources": {"camera": source}}))
    imu_batch(scene, "-c", tmp_path / "own.yaml", "-o", out)
    drift = summary(out)["sources"]["camera"]["position_drift"]
    assert drift["value"] == pytest.approx(source["position_drift"], rel=0.01)


def test_inspect_shows_every_source_and_its_breaks(scene):
    text = imu_batch("inspect", *inputs(scene)).stdout
    assert all(part in text for part in ("t_imu - t_visual", "t_imu - t_poses", "frame_break"))


def test_mistakes_are_refused_with_the_source_and_the_cause(scene, out):
    fixes = scene, "--priors", scene / "priors.tum", "-o", out
    visual = "--odometry", scene / "visual.tum"
    for arguments, cause in [
        ((*visual, "--priors", scene / "visual.tum"), "given twice"),
        ((*visual, "--output-frame", "lidar"), "must be one of imu, sensor, visual"),
        ((*visual, "--set", "sources.vizual.position_sigma=1"), "'vizual' has no file"),
        ((*visual, "--strict"), "visual: "),
        (("--odometry", scene / "missing.tum"), "missing.tum"),
    ]:
        assert cause in imu_batch(*fixes, *arguments, code=2).stderr
    positions = "--imu", scene / "imu.csv", "--odometry", scene / "priors.tum"
    assert "odometry needs poses" in imu_batch(*positions, "-o", out, code=2).stderr
    assert not out.exists()


def test_a_source_from_another_recording_is_named(scene, out, tmp_path):
    imu_batch("simulate", "-o", tmp_path, "--duration", 40, "--motion", "multirotor", "--source", "lidar")
    arguments = scene, "--priors", scene / "priors.tum", "--odometry", tmp_path / "lidar.tum"
    assert "error: lidar: " in imu_batch(*arguments, "-o", out, code=3).stderr
