"""The program's results, files and options."""

import io
import itertools
import json
import os
import pty
import re
import subprocess
import zipfile

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

import tracks
from harness import PROGRAM, ROOT, SHIPPED, TOOLS, call, contents, imu_batch, summary

TABLES = ("trajectory.tum", "states.csv", "biases.csv", "covariances.csv")


def same_tables(a, b):
    return all((a / name).read_bytes() == (b / name).read_bytes() for name in TABLES)


def test_the_shipped_dataset_is_small_simulated_and_improved(result):
    files = contents(SHIPPED).values()
    assert sum(map(len, files)) < 1e6
    assert all(text.startswith(b"# Simulated") for text in files)
    truth = tracks.read_tum(SHIPPED / "groundtruth.tum")
    before = tracks.position_mm(tracks.read_tum(SHIPPED / "priors.tum"), truth)
    assert tracks.position_mm(tracks.read_tum(result / "trajectory.tum"), truth) < before / 2.5


def test_the_tables_agree_with_each_other_and_with_the_truth(result):
    for name, columns in zip(TABLES, (8, 17, 13, 121), strict=True):
        header, *rows = (result / name).read_text().splitlines()
        separator = "," if name.endswith("csv") else " "
        assert header.startswith("#") and len(header.lstrip("# ").split(separator)) == columns
        assert {len(row.split(separator)) for row in rows} == {columns}
    poses, states = tracks.read_tum(result / "trajectory.tum"), tracks.read_euroc(result / "states.csv")
    assert np.array_equal(poses.stamps, tracks.read_tum(SHIPPED / "priors.tum").stamps)
    assert np.array_equal(poses.stamps, states.stamps) and tracks.rotation_deg(poses, states) < 1e-6
    assert tracks.rms((states.velocities - np.gradient(states.positions, states.seconds, axis=0))[1:-1]) < 0.01

    table, biases, packed = (np.loadtxt(result / name, delimiter=",")[:, 1:] for name in TABLES[1:])
    assert np.array_equal(table[:, 10:], biases[:, :6])
    assert np.allclose(biases[:, :3].mean(axis=0), summary(result)["mean_bias"]["gyroscope"], atol=1e-6)
    variances = packed[:, np.equal(*np.triu_indices(15))]
    assert np.allclose(biases[:, 6:] ** 2, variances[:, [12, 13, 14, 9, 10, 11]], rtol=1e-8, atol=0)
    errors = poses.positions - tracks.read_tum(SHIPPED / "groundtruth.tum").positions
    assert 0.6 < (errors**2 / variances[:, 3:6]).mean() < 1.6


def test_the_summary_has_the_promised_keys(result):
    found = summary(result)
    assert (found["format_version"], found["status"], found["warnings"]) == (1, "ok", [])
    assert {"method", "iterations", "final_cost"} <= found["solver"].keys()
    assert {"read", "preintegrate", "solve", "marginals", "write", "total"} <= found["timing_s"].keys()
    assert found["calibration"]["imu_T_sensor"] == np.eye(4).tolist()
    assert found["fit"]["prior_position"]["normalised_rms"] == pytest.approx(1, abs=0.05)
    kalibr = yaml.safe_load((result / "imu_noise.yaml").read_text())
    assert kalibr["gyroscope_random_walk"] == pytest.approx(found["noise"]["imu.gyroscope_random_walk"], rel=1e-4)


def test_evo_accepts_the_files(result):
    for kind, name in (("tum", "trajectory.tum"), ("euroc", "states.csv")):
        checks = (
            call(TOOLS / "evo_traj", kind, result / name, "--full_check").stdout.split("checks:")[1].split("stats:")[0]
        )
        assert {line.split("\t")[-1] for line in checks.strip().splitlines()} == {"ok", "yes"}


@pytest.mark.parametrize("alignment", ["unaligned", "aligned"])
def test_the_errors_agree_with_evo_ape(dataset, out, alignment):
    truth = tracks.read_tum(dataset / "groundtruth.tum")[::2]
    turn = Rotation.from_rotvec([0.01, 0.02, -0.03])
    moved = tracks.Track(truth.stamps + 2_000_000, turn.apply(truth.positions) + 0.1, turn * truth.rotations)
    tracks.write_tum(dataset / "groundtruth.tum", moved)
    command = imu_batch(dataset, "-o", out).stdout.split("Next")[1].split()
    for relation, key in (("trans_part", "translation_rmse_m"), ("angle_deg", "rotation_rmse_deg")):
        saved = out / f"{relation}.zip"
        call(
            TOOLS / command[0],
            *command[1 : None if alignment == "aligned" else -1],
            "-r",
            relation,
            "--save_results",
            saved,
        )
        expected = json.load(io.BytesIO(zipfile.ZipFile(saved).read("stats.json")))["rmse"]
        assert summary(out)["ground_truth"][alignment][key] == pytest.approx(expected, rel=1e-5)


def test_ground_truth_never_changes_the_estimate(dataset, out, result):
    (dataset / "groundtruth.tum").unlink()
    imu_batch(dataset, "-o", out)
    assert same_tables(out, result)


def test_the_written_configuration_repeats_the_run(dataset, out, tmp_path):
    imu_batch(
        "dataset", "-o", out, "--set", "priors.loss=huber", "--output-times", "imu", "--align-gravity", cwd=tmp_path
    )
    imu_batch("-c", out / "config.yaml", "-o", tmp_path / "again")
    assert same_tables(out, tmp_path / "again")
    assert summary(out)["output"]["rows"] > 5000 > summary(out)["states"]


def test_later_settings_win(dataset, out, tmp_path):
    (tmp_path / "my.yaml").write_text("imu: {gyroscope_random_walk: 1e-4, accelerometer_random_walk: 1e-2}")
    imu_batch("--set", "imu.accelerometer_random_walk=5e-3", "-c", tmp_path / "my.yaml", dataset, "-o", out)
    used = yaml.safe_load((out / "config.yaml").read_text())["imu"]
    assert [used[key] for key in ("gyroscope_noise_density", "gyroscope_random_walk", "accelerometer_random_walk")] == [
        5e-4,
        1e-4,
        5e-3,
    ]


@pytest.mark.parametrize("config", ["configs/euroc.yaml", "configs/tum-vi.yaml", "datasets/simulated/imu.yaml"])
def test_shipped_configurations_and_kalibr_files_are_taken(config):
    file = yaml.safe_load((ROOT / config).read_text())
    used = yaml.safe_load(imu_batch("config", "-c", ROOT / config).stdout)["imu"]
    assert used["gyroscope_random_walk"] == file.get("imu", file)["gyroscope_random_walk"]


def test_the_result_does_not_depend_on_the_threads(out, result):
    imu_batch(SHIPPED, "-o", out, "--threads", 1)
    assert same_tables(out, result)


def test_all_methods_and_factors_agree_within_a_millimetre(out):
    found = []
    for method, factor in itertools.product(
        ("tangent", "manifold"), ("combined", "combined_navstate", "imu", "imu_navstate")
    ):
        imu_batch(SHIPPED, "-o", out, "--set", f"preintegration.method={method}", "--set", f"factor.type={factor}")
        found.append(tracks.read_tum(out / "trajectory.tum"))
    assert 0 < max(tracks.position_mm(a, b) for a, b in itertools.combinations(found, 2)) < 1


@pytest.mark.parametrize("level", ["", "mav0"])
def test_a_euroc_folder_has_its_mounting_applied(tmp_path, out, level):
    root = tmp_path / "sequence" / level
    for sensor in ("imu0", "vicon0"):
        (root / sensor).mkdir(parents=True)
    (root / "imu0/data.csv").write_bytes((SHIPPED / "imu.csv").read_bytes())
    mounting = np.array([[0, -1, 0, 0.1], [1, 0, 0, -0.2], [0, 0, 1, 0.3], [0, 0, 0, 1]])
    (root / "vicon0/sensor.yaml").write_text(f"T_BS:\n  rows: 4\n  data: {mounting.ravel().tolist()}\n")
    marker = tracks.read_tum(SHIPPED / "priors.tum").mounted(mounting)
    values = np.hstack([marker.positions, np.roll(marker.rotations.as_quat(), 1, axis=1)])
    (root / "vicon0/data.csv").write_text(
        "".join(f"{t},{','.join(map(str, row))}\n" for t, row in zip(marker.stamps, values, strict=True))
    )
    done = imu_batch(tmp_path / "sequence", "-o", out, "--set", "estimate.extrinsic=false")
    assert "vicon0" in done.stdout
    assert tracks.position_mm(tracks.read_tum(out / "trajectory.tum"), tracks.read_tum(SHIPPED / "groundtruth.tum")) < 7


def test_requested_times_come_back_exactly_and_the_rest_are_counted(tmp_path, out):
    stamps = 1_700_000_000_000_000_001 + np.array([-5, 1, 2, 7, 99]) * 1_234_567_891
    done = imu_batch(SHIPPED, "-o", out, "--output-times", tracks.write_stamps(tmp_path / "times.txt", stamps))
    assert np.array_equal(tracks.read_tum(out / "trajectory.tum").stamps, stamps[1:4])
    assert "2 of 5 output times" in done.stderr


def test_rejected_priors_are_listed(dataset, out):
    priors = tracks.read_tum(dataset / "priors.tum")
    priors.positions[[40, 200]] += 1
    tracks.write_tum(dataset / "priors.tum", priors)
    imu_batch(dataset, "-o", out)
    assert [int(row[0]) for row in tracks.rows_of(out / "outliers.csv", ",")] == priors.stamps[[40, 200]].tolist()


def test_inspect_reports_without_writing(dataset, tmp_path):
    priors = tracks.read_tum(dataset / "priors.tum")
    priors.positions *= 1000
    tracks.write_tum(dataset / "priors.tum", priors[np.r_[:100, 120:300]])
    text = imu_batch("inspect", dataset, cwd=tmp_path).stdout
    for expected in (
        "200 Hz",
        "stamps in ns",
        "poses (xyzw)",
        "1 gap(s) of up to 2.10 s",
        "Overlap  29.9 s",
        "millimetres",
    ):
        assert expected in text
    assert os.listdir(tmp_path) == ["dataset"]


def test_the_progress_bar_shows_only_on_a_terminal(tmp_path, out):
    imu_batch("simulate", "-o", tmp_path / "long", "--duration", 1500)

    def on_a_terminal(*more):
        reader, terminal = pty.openpty()
        subprocess.run(
            [PROGRAM, tmp_path / "long", "-o", out, *more], stderr=terminal, stdout=subprocess.DEVNULL, check=True
        )
        os.write(terminal, b"end")
        return os.read(reader, 1 << 16)

    assert re.search(rb"\[#* *\] +\d+%", on_a_terminal())
    assert b"%" not in on_a_terminal("--quiet")
    assert "%" not in imu_batch(tmp_path / "long", "-o", out).stderr


def test_the_recipes_in_the_manual_run(tmp_path):
    script = "\n".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/recipes.md").read_text(), re.S))
    call(
        "bash",
        "-euc",
        script,
        cwd=tmp_path,
        env={**os.environ, "PATH": f"{PROGRAM.parent}:{TOOLS}:{os.environ['PATH']}"},
    )
    assert summary(tmp_path / "mocap")["output"]["rows"] > 10_000
    assert summary(tmp_path / "metric")["calibration"]["scale"] == pytest.approx(4, rel=0.005)
    assert summary(tmp_path / "attitude")["ground_truth"]["unaligned"]["rotation_rmse_deg"] < 0.5
    assert summary(tmp_path / "camera")["output"]["rows"] == 1001
    for name, limit in {"position": 0.15, "attitude": 3}.items():
        with zipfile.ZipFile(tmp_path / f"{name}.zip") as scores:
            assert json.loads(scores.read("stats.json"))["rmse"] < limit
    assert (tmp_path / "scans/trajectory.sbet").stat().st_size == 136 * summary(tmp_path / "scans")["output"]["rows"]
    photos = tracks.rows_of(tmp_path / "photos/named_poses.csv", ",")
    assert [row[:2] for row in photos] == [[f"17000000{k}0250000000", f"IMG_{k}.JPG"] for k in (1, 2, 3)]
    for name, limit in {"fused": 0.3, "joined": 0.05, "tunnel": 1.5, "counted": 0.7}.items():
        assert summary(tmp_path / name)["ground_truth"]["unaligned"]["translation_rmse_m"] < limit, name
