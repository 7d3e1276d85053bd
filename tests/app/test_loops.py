"""Loop closures, as a user gives them and reads the results. All data are simulated."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import compare
import gtsam_loops
import tracks
from harness import PROGRAM, imu_batch, refusal, summary

HEADER = "t_from,t_to,x,y,z,qx,qy,qz,qw"


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    imu_batch("simulate", "-o", folder, "--duration", 40, "--source", "visual", "--source", "loops")
    return folder


@pytest.fixture(scope="module")
def closed(scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("closed")
    imu_batch(*inputs(scene), *scored(scene), "-o", folder)
    return folder


def inputs(scene, loops=None):
    return "--imu", scene / "imu.csv", "--odometry", scene / "visual.tum", "--loops", loops or scene / "loops.csv"


def scored(scene):
    return "--ground-truth", scene / "groundtruth.tum", "--output-times", scene / "groundtruth.tum"


def loops_of(scene):
    return [line.split(",") for line in (scene / "loops.csv").read_text().splitlines()[2:]]


def poses_of(scene):
    return tracks.rows_of(scene / "visual.tum", None)


def assert_same_path(out, closed):
    found, expected = (tracks.read_tum(folder / "trajectory.tum").positions for folder in (out, closed))
    assert found == pytest.approx(expected, abs=1e-5)


def test_the_false_loops_are_listed_and_the_true_ones_take_off_the_drift(scene, closed, out):
    found = summary(closed)
    source = found["sources"]["loops"]
    false = [
        [int(time.replace(".", "")) for time in row[:2]] for k, row in enumerate(loops_of(scene)) if k // 3 % 5 == 2
    ]
    assert [[loop["from_ns"], loop["to_ns"]] for loop in source["rejected_loops"]] == false
    assert (closed / "outliers.csv").read_text().count(",loops") == len(false) == 6
    assert source["noise"] == pytest.approx({"position_sigma": 0.02, "rotation_sigma": np.radians(0.5)}, rel=0.3)
    assert source["validation"]["rms"] < source["validation"]["interpolation_rms"]
    assert 0.3 < source["validation"]["nees"] < 3
    imu_batch(*inputs(scene)[:4], *scored(scene), "-o", out)
    with_loops, without = (one["ground_truth"]["aligned"]["translation_rmse_m"] for one in (found, summary(out)))
    assert with_loops < 0.8 * without


def test_the_written_configuration_repeats_the_run_on_any_number_of_threads(closed, out):
    imu_batch("-c", closed / "config.yaml", "-o", out, "--threads", 1)
    assert (out / "covariances.csv").read_bytes() == (closed / "covariances.csv").read_bytes()


def test_a_g2o_file_gives_what_the_table_does(scene, closed, tmp_path, out):
    poses = poses_of(scene)
    vertex = {row[0]: 10 + 2 * k for k, row in enumerate(poses)}
    information = " 1" * 21
    lines = [f"VERTEX_SE3:QUAT {vertex[row[0]]} {' '.join(row[1:])}" for row in poses]
    lines += [f"EDGE_SE3:QUAT {k} {k + 2} 0 0 0 0 0 0 1{information}" for k in list(vertex.values())[:-1]]
    lines += [f"EDGE_SE3:QUAT {vertex[a]} {vertex[b]} {' '.join(pose)}{information}" for a, b, *pose in loops_of(scene)]
    (graph := tmp_path / "graph.g2o").write_text("\n".join(lines))
    assert "sources.graph.times=FILE" in refusal(*inputs(scene, graph))
    imu_batch(*inputs(scene, graph), "--set", f"sources.graph.times={scene / 'visual.tum'}", *scored(scene), "-o", out)
    assert_same_path(out, closed)


def test_the_pose_graph_of_vins_gives_the_odometry_and_the_loops(scene, closed, tmp_path, out):
    poses = poses_of(scene)
    index = {row[0]: k for k, row in enumerate(poses)}
    loops = {b: [index[a], *pose[:3], pose[6], *pose[3:6]] for a, b, *pose in loops_of(scene)}
    rows = (
        [k, time, *pose[:3], 0, 0, 0, pose[6], *pose[3:6], 1, 0, 0, 0, *loops.get(time, [-1] + [0] * 7), 0, 500]
        for k, (time, *pose) in enumerate(poses)
    )
    (graph := tmp_path / "pose_graph.txt").write_text("".join(f" {' '.join(map(str, row))}\n" for row in rows))
    imu_batch("--imu", scene / "imu.csv", "--odometry", graph, "--loops", graph, *scored(scene), "-o", out)
    assert_same_path(out, closed)


def test_loops_may_come_in_any_order_and_direction(scene, closed, tmp_path, out):
    rows = loops_of(scene)[::-1]
    forth = np.array([row[2:] for row in rows], float)
    back = Rotation.from_quat(forth[:, 3:]).inv()
    poses = np.c_[-back.apply(forth[:, :3]), back.as_quat()]
    lines = [",".join([row[1], row[0], *map(str, pose)]) for row, pose in zip(rows, poses, strict=True)]
    (tmp_path / "loops.csv").write_text("\n".join(lines) + "\n")
    imu_batch(*inputs(scene, tmp_path / "loops.csv"), *scored(scene), "-o", out)
    found, expected = summary(out), summary(closed)
    assert found["sources"]["loops"]["rejected"] == expected["sources"]["loops"]["rejected"]
    assert found["ground_truth"]["aligned"] == pytest.approx(expected["ground_truth"]["aligned"], rel=0.2)


def test_a_monocular_odometrys_loops_have_its_scale(tmp_path, out):
    imu_batch("simulate", "-o", tmp_path / "s", "--duration", 40, "--source", "monocular", "--source", "loops")
    files = ("--imu", "imu.csv", "--odometry", "monocular.tum", "--loops", "loops.csv", *scored(Path()))
    imu_batch(*files, "-o", out, cwd=tmp_path / "s")
    source = summary(out)["sources"]["loops"]
    assert source["rejected"] == 6 and source["noise"]["position_sigma"] == pytest.approx(0.02, rel=0.3)
    assert summary(out)["ground_truth"]["aligned"]["translation_rmse_m"] < 0.04


def test_loops_of_a_further_odometry_are_named_by_it(scene, out):
    two = (*inputs(scene), "--priors", scene / "priors.tum")
    imu_batch(*two, "--set", "sources.loops.odometry=visual", "-o", out)
    assert summary(out)["sources"]["loops"]["rejected"] == 6
    assert "no odometry has that name" in refusal(*two, "--set", "sources.loops.odometry=lidar")


def test_loops_need_an_odometry_and_its_clock(scene, tmp_path):
    assert "give it with --odometry" in refusal(scene, "--loops", scene / "loops.csv")
    (tmp_path / "loops.csv").write_text(f"{HEADER}\n1.5,21.5,0,0,0,0,0,0,1\n")
    assert "they must be on its clock" in refusal(*inputs(scene, tmp_path / "loops.csv"))


def test_too_many_loops_are_refused_at_once(scene, tmp_path):
    rows = (f"{1.7e9 + k / 1e3:.3f},{1.7e9 + 20 + k / 1e3:.3f},0,0,0,0,0,0,1" for k in range(5001))
    (tmp_path / "loops.csv").write_text("\n".join([HEADER, *rows]) + "\n")
    assert "5001 loops, and the limit is 5000" in refusal(*inputs(scene, tmp_path / "loops.csv"))


def test_loops_that_are_all_false_are_refused(scene, tmp_path, out):
    rows = [",".join([a, b, str(float(x) + 50), *rest]) for a, b, x, *rest in loops_of(scene)]
    (tmp_path / "loops.csv").write_text("\n".join([HEADER, *rows]) + "\n")
    assert "nothing says which are right" in imu_batch(*inputs(scene, tmp_path / "loops.csv"), "-o", out, code=3).stderr


def test_loops_whose_times_are_exchanged_are_warned_of(scene, tmp_path, out):
    (tmp_path / "loops.csv").write_text("".join(",".join([b, a, *pose]) + "\n" for a, b, *pose in loops_of(scene)))
    assert "and not the inverse" in imu_batch(*inputs(scene, tmp_path / "loops.csv"), "-o", out).stderr


def test_the_optimum_and_the_marginals_are_gtsams(tmp_path):
    graph = gtsam_loops.Comparison(PROGRAM, tmp_path, states=300, loops=20, laps=3)
    apart, sigma_error = compare.differences(graph.out, graph.gtsam.solve())
    assert apart < 5e-4 and sigma_error < 0.02
    assert tracks.rms(graph.gtsam.positions(graph.gtsam.optimum) - graph.odometry.positions) > 100 * apart
