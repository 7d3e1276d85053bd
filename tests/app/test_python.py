"""imu_batch.estimate gives what the command gives, and its result does what the manual says."""

import copy
import gc
import os
import pickle
import re
import sys

import numpy as np
import pytest

import bag_writing as bags
import imu_batch as package
from harness import PROGRAM, ROOT, SHIPPED, call, contents, imu_batch, summary
from imu_batch import InputError, estimate
from python_harness import ARRAYS, ENVIRONMENT, assert_as_written, assert_same, pair_of, python

IMU, PRIORS = pair_of(SHIPPED / "imu.csv"), pair_of(SHIPPED / "priors.tum")


@pytest.fixture(scope="module")
def estimated():
    return estimate(SHIPPED)


def test_heights_may_be_an_array_or_a_file(tmp_path):
    imu_batch("simulate", "-o", tmp_path, "--duration", 15, "--source", "heights")
    stamps, heights = pair_of(tmp_path / "heights.csv")
    from_array = estimate(tmp_path, heights=(stamps, heights[:, 0]))
    assert from_array.summary["sources"]["heights"]["kind"] == "height"
    assert_same(from_array, estimate(tmp_path, heights=tmp_path / "heights.csv"))


@pytest.mark.filterwarnings("ignore::imu_batch.EstimateWarning")
def test_ranges_and_anchors_may_be_arrays_or_files(tmp_path):
    imu_batch("simulate", "-o", tmp_path, "--duration", 15, "--source", "ranges")
    imu, ranges, anchors = (tmp_path / f"{name}.csv" for name in ("imu", "ranges", "anchors"))
    from_arrays = estimate(imu=imu, ranges=pair_of(ranges), anchors=np.loadtxt(anchors, delimiter=",", skiprows=2))
    assert list(from_arrays.summary["sources"]["ranges"]["anchors"]) == list("123456")
    assert_same(from_arrays, estimate(imu=imu, ranges=ranges, anchors=anchors))
    with pytest.raises(InputError, match="anchor x y z"):
        estimate(imu=imu, ranges=ranges, anchors=np.zeros((6, 3)))


@pytest.mark.filterwarnings("ignore::imu_batch.EstimateWarning")
def test_loops_may_be_arrays_or_a_file(tmp_path):
    imu_batch("simulate", "-o", tmp_path, "--duration", 25, "--source", "visual", "--source", "loops")
    given = {"imu": tmp_path / "imu.csv", "odometry": tmp_path / "visual.tum"}
    cells = np.loadtxt(tmp_path / "loops.csv", str, delimiter=",", skiprows=2)
    stamps, poses = np.char.replace(cells[:, :2], ".", "").astype(np.int64), cells[:, 2:].astype(float)
    from_arrays = estimate(**given, loops=(stamps, poses))
    assert from_arrays.summary["sources"]["loops"]["rows"] == len(stamps)
    assert_same(from_arrays, estimate(**given, loops=tmp_path / "loops.csv"))
    with pytest.raises(InputError, match=r"\(n, 2\) stamps"):
        estimate(**given, loops=(stamps[:, 0], poses))


def test_a_dataset_gives_the_commands_result_and_files(estimated, result, out):
    assert_as_written(estimated, result)
    assert estimated.stamps.dtype == np.int64 and estimated.covariances.shape == (len(estimated), 15, 15)
    assert estimated.summary | {"timing_s": None} == summary(result) | {"timing_s": None}
    for _ in range(2):
        estimated.write(out)
        ours, theirs = contents(out), contents(result)
        assert ours.keys() == theirs.keys() and summary(out) == estimated.summary
        assert {name for name in ours if ours[name] != theirs[name]} == {"summary.json", "report.html"}


def test_arrays_give_the_very_result_of_their_tables(estimated):
    found = estimate(
        imu=IMU, priors=PRIORS, config=SHIPPED / "imu.yaml", ground_truth=pair_of(SHIPPED / "groundtruth.tum")
    )
    assert_same(found, estimated)
    assert found.summary["ground_truth"]["aligned"] == estimated.summary["ground_truth"]["aligned"]


@pytest.mark.parametrize(
    "changed",
    [
        lambda stamps, values: [stamps.tolist(), values.tolist()],
        lambda stamps, values: (stamps.astype("datetime64[ns]"), np.asfortranarray(values)),
        lambda stamps, values: (stamps.astype(np.uint64), np.repeat(values, 2, axis=1)[:, ::2]),
        lambda stamps, values: (stamps.astype(">i8"), values.astype(">f8")),
        lambda stamps, values: (np.frombuffer(stamps.tobytes(), np.int64), np.broadcast_to(values, values.shape)),
    ],
    ids=["lists", "dates and columns", "unsigned and strided", "big-endian", "read-only"],
)
def test_the_form_of_an_array_makes_no_difference(estimated, changed):
    assert_same(estimate(SHIPPED, changed(*IMU), changed(*PRIORS)), estimated)


def test_single_precision_and_positions_alone_are_taken(estimated):
    found = estimate(SHIPPED, priors=(PRIORS[0], PRIORS[1][:, :3].astype(np.float32)))
    assert found.summary["validation"]["rotation_rms_deg"] is None
    assert found.summary["ground_truth"]["unaligned"]["translation_rmse_m"] < 0.02


def test_a_bags_topics_are_inputs(tmp_path, out):
    stamps, readings, poses = bags.read_simulation(SHIPPED)
    bag = bags.write_mcap(tmp_path / "a.mcap", bags.imu_messages(stamps, readings) + bags.pose_messages(poses))
    imu_batch(bag, "-o", out)
    assert_as_written(estimate(bag, priors="/pose"), out)
    assert_as_written(estimate(imu=IMU, priors=f"{bag}:/pose"), out)


@pytest.mark.filterwarnings("ignore::imu_batch.EstimateWarning")
def test_several_sources_and_settings_are_the_commands(tmp_path, out):
    imu_batch("simulate", "-o", tmp_path, "--duration", 15, "--source", "lidar", "--source", "gnss")
    main, gnss, lidar = (tmp_path / f"{name}.tum" for name in ("priors", "gnss", "lidar"))
    words = ["output.align_gravity=true", "priors.position_sigma=[0.01,0.01,0.02]", "sources.lidar.rotation_sigma=1e-3"]
    options = [word for setting in words for word in ("--set", setting)]
    imu_batch(tmp_path, "--priors", main, "--priors", gnss, "--odometry", lidar, *options, "-o", out)
    settings = {"output": {"align_gravity": np.True_}, "priors.position_sigma": np.array([0.01, 0.01, 0.02])}
    found = estimate(
        tmp_path,
        priors=[pair_of(main), pair_of(gnss)],
        odometry=pair_of(lidar),
        settings=settings | {"sources.odometry.rotation_sigma": 1e-3},
    )
    assert_as_written(found, out)
    assert list(found.summary["sources"]) == ["priors_2", "odometry"]
    named = {"sources.lidar": {"input": pair_of(lidar), "kind": "odometry", "rotation_sigma": 1e-3}}
    assert_same(estimate(tmp_path, priors=(main, gnss), settings=settings | named), found)


@pytest.mark.parametrize("frame", ["imu", "sensor"])
def test_other_times_are_answered_as_if_they_had_been_asked_for(frame):
    settings = {"output.frame": frame, "calibration.time_offset": 0.002}
    found = estimate(SHIPPED, settings=settings)
    times = np.arange(*found.span, 3_000_017)
    assert len(times) > 9000
    direct = estimate(SHIPPED, output_times=times, settings=settings)
    picked = np.random.default_rng(1).integers(len(times), size=30)
    for rows, states in ((slice(None), found.at(times)), (picked, found.at(times[picked])), ([7], found.at(times[7]))):
        for name in ARRAYS:
            np.testing.assert_allclose(getattr(states, name), getattr(direct, name)[rows], rtol=1e-7, atol=1e-14)
    assert found.at([]).covariances.shape == (0, 15, 15)
    with pytest.raises(InputError, match="1 of 2 stamps lie outside"):
        found.at([found.span[1], found.span[1] + 1])
    with pytest.raises(InputError, match="int64 nanoseconds"):
        found.at(times / 1e9)


def test_evo_gives_the_summarys_errors(estimated):
    from evo.core import metrics, sync
    from evo.tools import file_interface

    truth = file_interface.read_tum_trajectory_file(SHIPPED / "groundtruth.tum")
    for relation, key in (("translation_part", "translation_rmse_m"), ("rotation_angle_deg", "rotation_rmse_deg")):
        error = metrics.APE(metrics.PoseRelation[relation])
        error.process_data(sync.associate_trajectories(truth, estimated.to_evo()))
        expected = estimated.summary["ground_truth"]["unaligned"][key]
        assert error.get_statistic(metrics.StatisticsType.rmse) == pytest.approx(expected, rel=1e-4)


def test_a_result_outlives_its_inputs_and_its_arrays_outlive_it(estimated, dataset, out, result, monkeypatch):
    stamps, values = (array.copy() for array in PRIORS)
    monkeypatch.chdir(dataset)
    found = estimate(".", priors=(stamps, values))
    monkeypatch.chdir(dataset.parent)
    stamps[:], values[:] = 0, np.nan
    del stamps, values
    found.positions += 1
    found.write(out)
    assert (out / "states.csv").read_bytes() == (result / "states.csv").read_bytes()
    assert f"{dataset}/." in (out / "config.yaml").read_text()
    states, covariances = found.at(found.stamps), found.covariances[5:]
    del found
    gc.collect()
    estimate(SHIPPED, settings={"priors.loss": "none"})
    assert_same(states, estimated)
    np.testing.assert_array_equal(covariances, estimated.covariances[5:])


def test_a_pickle_has_the_arrays_and_a_copy_the_graph_too(estimated, out):
    restored = pickle.loads(pickle.dumps(estimated))
    assert_same(restored, estimated)
    assert restored.summary == estimated.summary
    with pytest.raises(package.Error, match="pickled"):
        restored.write(out)
    assert copy.deepcopy(estimated).span == estimated.span
    assert str(pickle.loads(pickle.dumps(InputError("why")))) == "why"


def test_a_written_configuration_asks_for_its_arrays_again(estimated, out, tmp_path):
    estimate(SHIPPED, priors=PRIORS).write(out)
    assert "give that input again" in imu_batch("-c", out / "config.yaml", "-o", tmp_path / "again", code=2).stderr
    assert_same(estimate(priors=PRIORS, config=out / "config.yaml"), estimated)


def test_the_examples_in_the_manual_run(tmp_path):
    page = (ROOT / "docs/python.md").read_text()
    path = {"PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"}
    commands = re.findall(r"^imu-batch simulate .*", page, re.M)
    call("bash", "-euc", "\n".join(commands), cwd=tmp_path, env=os.environ | path)
    examples = re.findall(r"```python\n(.*?)```", page, re.S)
    assert len(examples) >= 5
    (tmp_path / "examples.py").write_text("\n".join(examples))
    printed = call(sys.executable, "examples.py", cwd=tmp_path, env=os.environ | ENVIRONMENT).stdout
    figures = [float(number) for number in re.findall(r"([\d.]+) mm", printed)]
    assert len(figures) >= 4 and all(1 < figure < 40 for figure in figures)
    assert (tmp_path / "out/report.html").exists()


def test_the_stubs_match_the_module_and_all_has_a_docstring(tmp_path):
    env = os.environ | ENVIRONMENT | {"MYPYPATH": str(ROOT / "app/python")}
    python("import imu_batch, pydoc; assert 'output_times' in pydoc.render_doc(imu_batch)")
    stub = (ROOT / "app/python/imu_batch/_core.pyi").read_text()
    compiled = {name for kind in (package._core.Run, package._core.Control) for name in vars(kind) if name[0] != "_"}
    assert set(re.findall(r"def ([a-z]\w+)", stub)) == compiled
    members = [getattr(package.Result, name) for name in ("at", "write", "span", "to_evo")]
    assert all(one.__doc__ for one in [*members, *(getattr(package, name) for name in package.__all__)])
    (tmp_path / "user.py").write_text("import imu_batch\nreveal_type(imu_batch.estimate('a').at([1]).stamps)\n")
    checked = call(sys.executable, "-m", "mypy", "--follow-imports=silent", "user.py", cwd=tmp_path, env=env)
    assert "ndarray" in checked.stdout and "64" in checked.stdout
