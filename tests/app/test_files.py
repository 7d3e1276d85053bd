"""Other tools' tables and YAML files, through the program."""

import shlex
import shutil

import numpy as np
import pytest
import yaml

import bag_writing
import cases
import layouts
import tracks
from harness import PROGRAM, SHIPPED, TOOLS, call, imu_batch, summary

STAMPS, READINGS, POSES = bag_writing.read_simulation(SHIPPED)
TRUTH = tracks.read_tum(SHIPPED / "groundtruth.tum")
EVEN = TRUTH.at(np.arange(TRUTH.stamps[0], TRUTH.stamps[-1], 10**9 // layouts.RATE))
LOGS = layouts.Logs(STAMPS, READINGS, cases.with_noise(EVEN, np.random.default_rng(1)))
SHIFT = "T_BS: {data: [1,0,0,%s, 0,1,0,0, 0,0,1,0, 0,0,0,1]}\n"


@pytest.mark.parametrize("layout", layouts.LAYOUTS)
def test_each_layout_gives_what_the_plain_tables_give(layout, tmp_path):
    figures = layouts.against_plain(cases.Bench(PROGRAM, tmp_path), LOGS, layout)
    assert figures["position_mm"] < 0.3 and figures["rotation_deg"] < 0.01


@pytest.mark.parametrize("layout", [layouts.motive, layouts.vicon_tracker])
def test_an_export_may_have_been_through_a_spreadsheet(layout, tmp_path):
    lines = layout(LOGS)["priors"].splitlines()
    lines.insert(20, "")
    forms = {
        "plain": layout(LOGS)["priors"],
        "continental": "\r\n".join(lines).replace(",", ";").replace(".", ",") + "\r\n",
        "quoted": "".join('"' + line.replace(",", '"\t"') + '"\n' for line in lines),
    }
    for name, text in forms.items():
        (tmp_path / name).write_text(text)
    said = {imu_batch("inspect", "--priors", tmp_path / name).stdout.split("  rows")[1] for name in forms}
    assert len(said) == 1 and f"{len(LOGS.poses)} rows" in said.pop()


def test_kittis_poses_find_their_times(result, tmp_path, out):
    for folder in ("poses", "sequences/07"):
        (tmp_path / folder).mkdir(parents=True)
    poses = tmp_path / "poses/07.txt"
    np.savetxt(poses, np.dstack([POSES.rotations.as_matrix(), POSES.positions]).reshape(-1, 12))
    assert "priors.times" in imu_batch(SHIPPED, "--priors", poses, "-o", out, code=2).stderr
    times = tracks.write_stamps(tmp_path / "sequences/07/times.txt", POSES.stamps)
    imu_batch(SHIPPED, "--priors", poses, "-o", out)
    assert tracks.position_mm(*(tracks.read_tum(folder / "trajectory.tum") for folder in (out, result))) < 1e-3
    tracks.write_stamps(times, POSES.stamps[1:])
    said = imu_batch(SHIPPED, "--priors", poses, "--set", f"priors.times={times}", "-o", out, code=2).stderr
    assert f"has {len(POSES)} rows, but its file of times has {len(POSES) - 1}" in said


def test_stated_columns_and_a_named_body_reach_the_reader(tmp_path, out):
    files = layouts.motive(LOGS) | {"imu": LOGS.imu("", lambda k, t, x: [*x[3:], "ok", t, *np.degrees(x[:3])])}
    options = layouts.options_for(files, tmp_path)
    options[1] = f"{options[1]}:rig"
    imu_batch(*options, "--set", "imu.columns=[ax,ay,az,_,t,gx_deg_s,gy_deg_s,gz_deg_s]", "-o", out)
    assert summary(out)["validation"]["position_rms_m"] < 0.1
    imu_batch("-c", out / "config.yaml", "-o", again := out.with_name("again"), "--strict")
    assert summary(again)["states"] == summary(out)["states"]


def resolved(out, *arguments):
    done = imu_batch(*arguments, "-o", out, "--set", "estimate.noise=false")
    return yaml.safe_load((out / "config.yaml").read_text()), done


def test_a_file_with_kalibrs_keys_keeps_its_other_sections(tmp_path, out):
    (path := tmp_path / "my.yaml").write_text(
        "gyroscope_noise_density: 0.003\naccelerometer_noise_density: 0.04\nrostopic: /imu0\ngyroscope_noise: 1\n"
        "output: {times: imu}\n---\nsolver: {max_iterations: 17}\n"
    )
    config, done = resolved(out, SHIPPED, "-c", path)
    assert (config["imu"]["gyroscope_noise_density"], config["imu"]["accelerometer_noise_density"]) == (0.003, 0.04)
    assert (config["output"]["times"], config["solver"]["max_iterations"]) == ("imu", 17)
    assert "these keys are not used: gyroscope_noise\n" in done.stderr and f"Unused   {path}: rostopic" in done.stdout
    path.write_text("gyroscope_noise_density: 0.003\noutput: {time: imu}\n")
    assert "did you mean 'output.times'" in imu_batch(SHIPPED, "-c", path, "-o", out, code=2).stderr


def test_a_camchain_in_the_wrong_place_is_sent_to_the_right_one(tmp_path, out):
    (path := tmp_path / "camchain.yaml").write_text("cam0:\n  cam_overlaps: [1]\n  T_cam_imu: [[1, 0], [0, 1]]\n")
    for option in ("-c", "--priors"):
        assert "with --extrinsic" in imu_batch(SHIPPED, option, path, "-o", out, code=2).stderr


def test_a_datasets_file_may_be_in_the_programs_own_form(dataset, out):
    (dataset / "priors.tum").rename(dataset / "mocap.txt")
    (dataset / "imu.yaml").write_text(
        "imu: {gyroscope_noise_density: 0.003}\ninput.priors: mocap.txt\npriors.loss: huber\n"
    )
    config, _ = resolved(out, dataset, "--set", "priors.loss=cauchy")
    assert (config["imu"]["gyroscope_noise_density"], config["priors"]["loss"]) == (0.003, "cauchy")


def test_the_imus_place_in_the_body_counts_from_any_file(dataset, tmp_path, out):
    (imu := tmp_path / "imu.yaml").write_text(SHIFT % 0.3)
    (dataset / "vicon0").mkdir()
    (sensor := dataset / "vicon0/sensor.yaml").write_text(SHIFT % 0.31)
    assert "the IMU's T_BS counts only beside a source's" in resolved(out, dataset, "-c", imu)[1].stderr
    beside = shutil.copy(dataset / "priors.tum", dataset / "vicon0/data.csv")
    for options in (("--extrinsic", sensor), ("--priors", beside)):
        config, done = resolved(out, dataset, "-c", imu, *options)
        assert np.ravel(config["calibration"]["imu_T_sensor"])[3] == pytest.approx(0.01) and "T_BS" not in done.stderr


@pytest.mark.parametrize(("name", "layout"), [("truth.csv", "tum"), ("truth.txt", "euroc"), ("truth.tum", None)])
def test_the_hint_for_evo_goes_by_the_content(name, layout, tmp_path, out):
    truth = layouts.Logs(STAMPS, READINGS, TRUTH)
    (path := tmp_path / name).write_text(
        {
            "tum": truth.priors("", layouts.tum_cells, " "),
            "euroc": truth.priors("", lambda _, t, p, r: [t, *p, *np.roll(r.as_quat(), 1), *9 * [0]]),
            None: layouts.bare_quaternion(truth)["priors"],
        }[layout]
    )
    program, *words = shlex.split(imu_batch(SHIPPED, "--ground-truth", path, "-o", out).stdout.splitlines()[-1])[1:]
    assert (program, words[0]) == (("evo_ape", layout) if layout else ("evo_traj", "tum"))
    if layout:
        error = float(call(TOOLS / program, *words).stdout.split("rmse")[1].split()[0])
        assert error == pytest.approx(summary(out)["ground_truth"]["aligned"]["translation_rmse_m"], rel=0.01)
