import csv
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

import bag_writing as bags
import tracks
from harness import PROGRAM, ROOT, SHIPPED, TOOLS, call, imu_batch, needs_recordings, recording, summary
from imu_batch.sweep.grid import Sweep
from imu_batch.sweep.plot import figure_of

SWEEP = (sys.executable, ROOT / "scripts/sweep.py", "--program", PROGRAM)


def rows(folder):
    with open(folder / "results.csv") as file:
        return list(csv.DictReader(file))


def test_the_example_sweep_pins_noise_and_its_best_configuration_repeats(out, tmp_path):
    call(*SWEEP, ROOT / "configs/sweep.yaml", "-o", out)
    table = rows(out)
    assert len(table) == 15 and {row["status"] for row in table} == {"ok"}
    assert sorted({float(row["imu.accelerometer_noise_density"]) for row in table}) == pytest.approx(
        [5e-4, 1.58e-3, 5e-3, 1.58e-2, 5e-2], rel=0.01
    )
    for row in table:
        assert summary(out / row["folder"])["noise"]["priors.position_sigma"] == float(row["priors.position_sigma"])
    assert (out / "plot.png").read_bytes().startswith(b"\x89PNG")
    imu_batch(SHIPPED, "-c", out / "best.yaml", "-o", tmp_path / "best")
    best = min(float(row["aligned_translation_m"]) for row in table)
    assert summary(tmp_path / "best")["ground_truth"]["aligned"]["translation_rmse_m"] == pytest.approx(best, rel=1e-6)


def test_a_failed_run_is_a_row_and_an_unknown_key_stops_the_sweep(out):
    call(*SWEEP, SHIPPED, "--grid", "priors.position_sigma=lin:0:0.02:3", "-o", out)
    assert [row["status"] for row in rows(out)] == ["failed", "ok", "ok"]
    assert "exit 2" in rows(out)[0]["reason"] and "positive" in rows(out)[0]["reason"]
    assert "did you mean 'priors.loss'" in call(*SWEEP, SHIPPED, "--grid", "priors.los=none", "-o", out, code=2).stderr


def test_an_interrupted_sweep_redoes_only_what_is_missing_or_changed(dataset, out):
    command = [
        str(word)
        for word in (
            *SWEEP,
            dataset,
            SHIPPED,
            "--grid",
            "priors.rotation_sigma=log:1e-3:1e-1:10",
            "--jobs",
            1,
            "-o",
            out,
        )
    ]
    process = subprocess.Popen(command, start_new_session=True)
    while len(list(out.glob("runs/*/result.json"))) < 2 and process.poll() is None:
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    finished = {path: path.stat().st_mtime_ns for path in out.glob("runs/*/result.json")}
    assert 2 <= len(finished) < 20
    assert f"{20 - len(finished)} to do" in call(*command).stdout
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in finished.items())
    with open(dataset / "priors.tum", "a") as file:
        file.write("# edited\n")
    assert "10 done earlier, 10 to do" in call(*command).stdout


@contextmanager
def dask_cluster(folder):
    """Gives the client of two workers. They cannot import the package, and no task is tried twice."""
    import distributed

    contact = folder / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", contact]
    worker = [TOOLS / "dask", "worker", *common, "--nthreads", "1", "--no-nanny"]
    env = {**os.environ, "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    commands = [TOOLS / "dask", "scheduler", *common, "--port", "0"], worker, worker
    cluster = [subprocess.Popen(command, cwd=folder, env=env) for command in commands]
    try:
        with distributed.Client(scheduler_file=str(contact), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            yield client
    finally:
        for process in cluster:
            process.kill()
            process.wait()


def test_a_dask_cluster_gives_the_same_results(out, tmp_path):
    grid = (SHIPPED, "--grid", "priors.position_sigma=log:3e-3:3e-2:8")
    with dask_cluster(tmp_path) as client:
        call(*SWEEP, *grid, "-o", out, "--scheduler", client.scheduler.address)
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count).values()
        assert sum(counts) == 8 and min(counts) > 0
    call(*SWEEP, *grid, "-o", tmp_path / "local")
    assert [row["translation_m"] for row in rows(out)] == [row["translation_m"] for row in rows(tmp_path / "local")]


def program_that(action, folder):
    """A stand-in for the program. Its first run with a sigma of 0.02 does that instead."""
    path = folder / "imu-batch"
    path.write_text(f"""#!/bin/bash
if [[ $1 == run && $* == *sigma=0.02* ]] && mkdir {folder}/reached 2>/dev/null; then {action}; fi
exec {PROGRAM} "$@"
""")
    path.chmod(0o755)
    return path


def assert_one_run_is_lost_and_repeated(command, out, reason):
    assert [row["status"] for row in rows(out)] == ["ok", "failed", "ok", "ok"] and reason in rows(out)[1]["reason"]
    assert "3 done earlier, 1 to do" in call(*command).stdout
    assert {row["status"] for row in rows(out)} == {"ok"}


FOUR_RUNS = (SHIPPED, "--grid", "priors.position_sigma=0.01,0.02,0.03,0.04")


def test_a_lost_dask_worker_costs_its_run_only(out, tmp_path):
    program = program_that("kill -9 $PPID; exit 1", tmp_path)
    with dask_cluster(tmp_path) as client:
        command = (*SWEEP, *FOUR_RUNS, "--program", program, "-o", out, "--scheduler", client.scheduler.address)
        call(*command, timeout=120)
        assert_one_run_is_lost_and_repeated(command, out, "the worker was lost")


def test_a_cancelled_dask_future_costs_its_run_only(out, tmp_path):
    program = program_that(f"until [[ -e {tmp_path}/go ]]; do sleep 0.05; done", tmp_path)

    def cancel_what_runs(dask_scheduler):
        keys = [task.key for task in dask_scheduler.tasks.values() if task.state == "processing"]
        dask_scheduler.stimulus_cancel(keys, "fire-and-forget", force=True, reason="test", msg="")

    with dask_cluster(tmp_path) as client:
        command = (*SWEEP, *FOUR_RUNS, "--program", program, "-o", out, "--scheduler", client.scheduler.address)
        try:
            sweep = subprocess.Popen([str(word) for word in command])
            while len(list(out.glob("runs/*/result.json"))) < 3 and sweep.poll() is None:
                time.sleep(0.05)
            client.run_on_scheduler(cancel_what_runs)
            assert sweep.wait(timeout=60) == 0
        finally:
            (tmp_path / "go").touch()
            sweep.kill()
        assert_one_run_is_lost_and_repeated(command, out, "the run was cancelled")


def test_a_sweep_file_may_have_no_break_spaces(tmp_path, out):
    (tmp_path / "sweep.yaml").write_text("grid:\n  priors.loss:\N{NO-BREAK SPACE}[huber]\n", "utf-8")
    assert "Best: priors.loss=huber" in call(*SWEEP, SHIPPED, tmp_path / "sweep.yaml", "-o", out).stdout


def test_the_script_can_be_imported():
    script = "from sweep import Sweep, expand, main; print(expand('key', 'lin:1:2:3'))"
    assert call(sys.executable, "-c", script, cwd=ROOT / "scripts").stdout == "['1', '1.5', '2']\n"


def test_a_further_source_s_noise_is_swept_and_pinned(tmp_path, out):
    scene = tmp_path / "scene"
    imu_batch("simulate", "-o", scene, "--duration", 15, "--source", "lidar")
    key = "sources.lidar.position_sigma"
    call(*SWEEP, scene, "--priors", "priors.tum", "--odometry", "lidar.tum", "--grid", f"{key}=0.003,0.03", "-o", out)
    assert len(rows(out)) == 2
    for row in rows(out):
        used = summary(out / row["folder"])["sources"]["lidar"]["noise"]["position_sigma"]
        assert used == pytest.approx(float(row[key]), rel=0.01)
    inputs = "--priors", scene / "priors.tum", "--odometry", scene / "lidar.tum"
    imu_batch(scene, *inputs, "-c", out / "best.yaml", "-o", tmp_path / "best")
    best = min(float(row["aligned_translation_m"]) for row in rows(out))
    assert summary(tmp_path / "best")["ground_truth"]["aligned"]["translation_rmse_m"] == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    ("sources", "name", "key"),
    [
        (("--ranges", "ranges.csv", "--anchors", "anchors.csv"), "ranges", "sigma"),
        (("--odometry", "visual.tum", "--loops", "loops.csv"), "loops", "position_sigma"),
    ],
)
def test_the_noise_of_ranges_and_of_loops_is_swept_and_pinned(tmp_path, out, sources, name, key):
    scene = tmp_path / "scene"
    imu_batch("simulate", "-o", scene, "--duration", 25, "--source", "visual", "--source", name)
    call(*SWEEP, scene, *sources, "--set", "output.times=imu", "--grid", f"sources.{name}.{key}=0.04,0.08", "-o", out)
    used = [summary(out / row["folder"])["sources"][name]["noise"][key] for row in rows(out)]
    assert used == pytest.approx([0.04, 0.08], rel=0.01)


def test_a_bag_is_a_dataset_and_a_changed_one_is_run_again(tmp_path, out):
    stamps, readings, poses = bags.read_simulation(SHIPPED)
    truth = f"input.ground_truth={SHIPPED / 'groundtruth.tum'}"
    for count in (90, 60):
        bag = bags.write_mcap(
            tmp_path / "a.mcap", bags.imu_messages(stamps, readings) + bags.pose_messages(poses[:count])
        )
        call(*SWEEP, bag, "--priors", "/pose", "--set", truth, "--grid", "priors.position_sigma=0.01,0.03", "-o", out)
        assert [summary(out / row["folder"])["priors"]["rows"] for row in rows(out)] == [count, count]


def test_ground_truth_that_evo_cannot_read_gets_the_same_scores(tmp_path):
    poses = [line.split() for line in (SHIPPED / "groundtruth.tum").read_text().splitlines() if line[0] != "#"]
    lines = ["x,y,z,qx,qy,qz,qw,time", *(",".join([*pose[1:], pose[0]]) for pose in poses)]
    (tmp_path / "truth.csv").write_text("\n".join(lines) + "\n")
    scores = {}
    for layout, truth in (("tum", SHIPPED / "groundtruth.tum"), (None, tmp_path / "truth.csv")):
        out = tmp_path / str(layout)
        call(*SWEEP, SHIPPED, "--set", f"input.ground_truth={truth}", "--grid", "priors.loss=dcs", "-o", out)
        (row,) = rows(out)
        assert summary(out / row["folder"])["ground_truth"]["evo_layout"] == layout
        scores[layout] = {key: float(value) for key, value in row.items() if key.endswith(("_m", "_deg"))}
    assert len(scores[None]) == 6 and scores[None] == pytest.approx(scores["tum"], rel=1e-4)


def test_without_a_grid_each_dataset_runs_once_and_the_page_links_to_its_report(dataset, tmp_path, out):
    (dataset / "groundtruth.tum").unlink()
    refused, empty = tmp_path / "<b>stretched", tmp_path / "empty"
    imu_batch("simulate", "-o", refused, "--fault", "rescaled:0:1:1.3")
    empty.mkdir()
    done = call(*SWEEP, SHIPPED, dataset, refused, empty, "-o", out, code=3)
    table = rows(out)
    assert [row["status"] for row in table] == ["ok", "ok", "failed", "failed"]
    assert [bool(row["aligned_translation_m"]) for row in table] == [True, False, False, False]
    withheld = summary(out / table[1]["folder"])["validation"]["position_rms_m"]
    assert float(table[1]["withheld_position_m"]) == pytest.approx(withheld, rel=0.02)
    assert table[2]["failed_checks"] == "scale (priors)" and "no IMU log" in table[3]["reason"]
    assert re.search(rf"dataset +ok +{1000 * float(table[1]['withheld_position_m']):.3g} mm", done.stdout)
    page = (out / "report.html").read_text()
    links = re.findall(r'href="(runs/.*?)"', page)
    assert len(links) == 2 and all(link.endswith("report.html") and (out / link).exists() for link in links)
    assert "<b>" not in page and not (out / "best.yaml").exists()
    assert "2 done earlier, 0 to do" in call(*SWEEP, SHIPPED, dataset, "-o", out).stdout


def test_without_ground_truth_a_setting_cannot_win_by_rejecting_more(dataset, out):
    (dataset / "groundtruth.tum").unlink()
    poses = tracks.read_tum(dataset / "priors.tum")
    poses.positions[::7] += 0.3
    tracks.write_tum(dataset / "poses.tum", poses)
    grid = (dataset, "--poses", "poses.tum", "--grid", "priors.loss=none,dcs")
    done = call(*SWEEP, *grid, "-o", out)
    found = [summary(out / row["folder"])["validation"] for row in rows(out)]
    assert "(withheld_position_m" in done.stdout and "priors.loss=dcs has the least mean error" in done.stderr
    assert "Best: priors.loss=dcs" in call(*SWEEP, *grid, "--metric", "withheld_mean_m", "-o", out).stdout
    assert found[0]["all_rows"] == found[1]["all_rows"] == found[0]["priors"] > found[1]["priors"]
    # A seventh of the rows are 0.52 m off, and they count although the run rejects them.
    assert found[1]["position_rms_m"] < 0.03
    assert float(rows(out)[1]["withheld_position_m"]) == pytest.approx(0.52 / 7**0.5, rel=0.1)
    assert "needs ground truth" in call(*SWEEP, *grid, "--metric", "translation_m", "-o", out, code=3).stderr


def test_the_withheld_rows_stay_the_same_if_fewer_poses_lie_within_the_imu_log(dataset, out):
    lines = (dataset / "imu.csv").read_text().splitlines()
    (dataset / "imu.csv").write_text("\n".join(lines[:2] + lines[200:]) + "\n")
    offsets = ("--set", "estimate.time_offset=false", "--grid", "calibration.time_offset=-0.06,0,0.06")
    done = call(*SWEEP, dataset, *offsets, "--metric", "withheld_position_m", "--keep-untrusted", "-o", out)
    found = [summary(out / row["folder"])["validation"] for row in rows(out)]
    assert len({(one["first_stamp_ns"], one["all_rows"]) for one in found}) == 1
    assert "Best: calibration.time_offset=0 " in done.stdout
    blocks = ("--grid", "validation.block=1,3", "--metric", "withheld_position_m")
    assert "not strictly comparable" in call(*SWEEP, SHIPPED, *blocks, "-o", out).stderr


def test_one_diverged_run_stays_out_of_the_plot_s_scale():
    errors = np.array([0.010, 0.012, 5e4, 0.011])
    lines = figure_of(Sweep("", [SHIPPED], [], {}, {"a": list("1234")}), errors[None], "error").axes[0]
    cells = figure_of(
        Sweep("", [SHIPPED], [], {}, {"a": ["1", "2"], "b": ["1", "2"]}), errors.reshape(1, 2, 2), "error"
    )
    assert lines.get_ylim()[1] < 0.013 and cells.axes[0].images[0].get_clim() == (0.010, 0.012)
    assert all("5e+04" in axes.texts[0].get_text() for axes in (lines, cells.axes[0]))


@needs_recordings
def test_two_real_recordings_without_ground_truth_are_two_rows(out):
    call(*SWEEP, recording("tum-vi/room4"), recording("field/drone/recording.bag"), "-o", out)
    assert [row["status"] for row in rows(out)] == ["ok", "ok"]
    assert [float(row["withheld_position_m"]) for row in rows(out)] == pytest.approx([0.003, 0.015], rel=0.3)
