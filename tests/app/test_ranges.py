"""Ranges to anchors, as a user gives them and reads the results. All data are simulated."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import bag_writing as bags
import custom_messages as custom
import tracks
from harness import imu_batch, refusal, summary
from python_harness import pair_of

LEVER_ARM = [0.1, -0.05, 0.15]


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    imu_batch("simulate", "-o", folder, "--duration", 30, "--source", "ranges", "--source", "visual")
    return folder


@pytest.fixture(scope="module")
def alone(scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    imu_batch(*inputs(scene), "-o", folder)
    return folder


def inputs(scene, ranges=None, anchors=None):
    ranges, anchors = ranges or scene / "ranges.csv", anchors or scene / "anchors.csv"
    return "--imu", scene / "imu.csv", "--ranges", ranges, "--anchors", anchors


def places_of(scene):
    return np.loadtxt(scene / "anchors.csv", delimiter=",", skiprows=2)[:, 1:]


def write_anchors(path, places):
    np.savetxt(path, np.c_[1 + np.arange(len(places)), places], "%.10g", ",", header="anchor,x,y,z", comments="")
    return path


def write_ranges(path, scene, places, is_in_view=lambda seconds, anchor: True):
    """Ten a second to each anchor, with 3 cm of noise, from a tag at the IMU."""
    truth = tracks.read_tum(scene / "groundtruth.tum")
    random = np.random.default_rng(1)
    rows = [
        f"{tracks.in_seconds(stamp)},{k + 1},{np.linalg.norm(position - place) + random.normal(0, 0.03):.3f}"
        for stamp, position in zip(truth.stamps, truth.positions, strict=True)
        for k, place in enumerate(places)
        if is_in_view((stamp - truth.stamps[0]) / 1e9, k)
    ]
    path.write_text("\n".join(["t,anchor,range", *rows]) + "\n")
    return path


def errors_of(out, scene, move=lambda positions: positions):
    """Against the truth in the anchors' frame, without any alignment."""
    truth = tracks.read_tum(scene / "groundtruth.tum")
    estimate = tracks.read_tum(out / "trajectory.tum").within(truth.stamps[0], truth.stamps[-1])
    return estimate.positions - move(truth.at(estimate.stamps).positions)


def taken(out):
    return {one["alternative"] for one in summary(out)["decisions"] if one["taken"]}


def test_ranges_alone_give_the_trajectory_the_rig_and_the_blocked_stretches(scene, alone):
    found = summary(alone)
    source = found["sources"]["ranges"]
    assert tracks.rms(errors_of(alone, scene)) < 0.05
    assert (found["status"], found["priors"]["kind"], source["kind"]) == ("ok", "none", "range")
    assert np.array(source["calibration"]["imu_T_sensor"])[:3, 3] == pytest.approx(LEVER_ARM, abs=0.04)
    assert source["calibration"]["time_offset_s"] == pytest.approx(-0.03, abs=0.01)
    assert source["noise"]["sigma"] == pytest.approx(0.05, rel=0.1)
    assert source["validation"]["nees"] == pytest.approx(1, abs=0.3)
    assert list(source["anchors"]) == list("123456")
    assert sum(anchor["rejected"] for anchor in source["anchors"].values()) == source["rejected"] > 100
    assert any("rows of anchor" in event["message"] for event in found["events"])
    assert not any(key.startswith("priors.") and key.endswith("n_sigma") for key in found["noise"])


def test_the_written_files_repeat_the_run(scene, alone, out):
    imu_batch("-c", alone / "config.yaml", "-o", out, "--threads", 1)
    assert (out / "trajectory.tum").read_bytes() == (alone / "trajectory.tum").read_bytes()
    imu_batch(*inputs(scene), "-c", alone / "calibration.yaml", "-o", out)
    assert tracks.rms(errors_of(out, scene)) < 0.05


def test_ranges_take_the_place_of_a_datasets_priors(scene, alone, out):
    assert "--ranges takes the place" in imu_batch(scene, *inputs(scene)[2:], "-o", out).stderr
    assert summary(out)["priors"]["kind"] == "none"


def test_ranges_may_be_a_list_in_a_bags_custom_message(scene, tmp_path, out):
    table = write_ranges(tmp_path / "uwb.csv", scene, places_of(scene))
    messages = bags.imu_messages(*bags.read_simulation(scene)[:2]) + custom.ranges(*pair_of(table))
    bag = bags.write_mcap(tmp_path / "bag", messages)
    fields = "sources.uwb.fields={anchor: ranges[].id, range_mm: ranges[].millimetres}"
    imu_batch(bag, "--ranges", "/uwb", "--set", fields, "--anchors", scene / "anchors.csv", "-o", out)
    imu_batch(*inputs(scene, table), "-o", tmp_path / "table")
    assert errors_of(out, scene) == pytest.approx(errors_of(tmp_path / "table", scene), abs=1e-4)


def test_inspect_shows_the_anchors(scene):
    said = imu_batch("inspect", *inputs(scene)).stdout
    assert "anchors  6, of which 6 have places" in said and "Suspicions: none" in said


@pytest.mark.parametrize("odometry", [False, True])
@pytest.mark.parametrize(
    ("signs", "alternative"), [([1, -1, -1], "anchors_z_down"), ([1, 1, -1], "left_handed_anchors")]
)
def test_the_anchors_frame_may_be_upside_down_or_mirrored(scene, tmp_path, out, signs, alternative, odometry):
    anchors = write_anchors(tmp_path / "anchors.csv", places_of(scene) * signs)
    more = ["--odometry", scene / "visual.tum"] if odometry else []
    said = imu_batch(*inputs(scene, anchors=anchors), *more, "-o", out).stderr
    is_mirrored = np.prod(signs) < 0
    assert alternative in taken(out) and ("left-handed" in said) == is_mirrored
    assert tracks.rms(errors_of(out, scene, lambda positions: positions * (1 if is_mirrored else signs))) < 0.05


@pytest.mark.parametrize("odometry", [False, True])
def test_anchors_may_have_the_coordinates_of_a_map(scene, tmp_path, out, odometry):
    def to_map(positions):
        return Rotation.from_rotvec([0, 0, 2]).apply(positions) + np.array([6e5, 5e6, 300])

    anchors = write_anchors(tmp_path / "anchors.csv", to_map(places_of(scene)))
    imu_batch(*inputs(scene, anchors=anchors), *(["--odometry", scene / "visual.tum"] if odometry else []), "-o", out)
    assert tracks.rms(errors_of(out, scene, to_map)) < 0.05


def test_beside_priors_the_anchors_frame_is_estimated(scene, tmp_path, out):
    moved = Rotation.from_rotvec([0.02, 0, -1]).apply(places_of(scene)) + np.array([10, -4, 1])
    imu_batch(
        *inputs(scene, anchors=write_anchors(tmp_path / "a.csv", moved)), "--priors", scene / "priors.tum", "-o", out
    )
    found = [anchor["position"] for anchor in summary(out)["sources"]["ranges"]["anchors"].values()]
    assert np.array(found) == pytest.approx(places_of(scene), abs=0.05)


def test_beside_priors_the_anchors_need_no_places(scene, out):
    imu_batch(scene, "--ranges", scene / "ranges.csv", "-o", out)
    source = summary(out)["sources"]["ranges"]
    for (name, anchor), place in zip(source["anchors"].items(), places_of(scene), strict=True):
        sigmas = np.array([source["calibration"][f"anchors.{name}.{axis}_sigma"] for axis in "xyz"])
        assert (np.abs(anchor["position"] - place) < 4 * sigmas).all() and sigmas.max() < 0.3


def test_an_anchor_with_a_sigma_or_without_a_place_is_moved_to_where_it_is(scene, tmp_path, out):
    places = places_of(scene)
    rows = [f"{k + 1} {x} {y} {z} 0" for k, (x, y, z) in enumerate(places)]
    rows[0] = "1 {} {} {} 1".format(*(places[0] + [0, 0.7, 0]))
    rows[1] = "2"
    (tmp_path / "anchors.txt").write_text("\n".join(["# id x y z sigma", *rows]))
    imu_batch(*inputs(scene, anchors=tmp_path / "anchors.txt"), "-o", out)
    found = [anchor["position"] for anchor in summary(out)["sources"]["ranges"]["anchors"].values()]
    assert np.array(found) == pytest.approx(places, abs=0.3)
    assert tracks.rms(errors_of(out, scene)) < 0.1


def test_two_anchors_in_view_carry_the_trajectory_for_a_while(scene, tmp_path, out):
    ranges = write_ranges(
        tmp_path / "r.csv", scene, places_of(scene), lambda seconds, k: k < 2 or not 10 < seconds < 18
    )
    imu_batch(*inputs(scene, ranges), "--output-times", scene / "groundtruth.tum", "-o", out)
    assert np.abs(errors_of(out, scene)).max() < 0.1


@pytest.mark.parametrize("height", [4, -3])
def test_the_imu_tells_the_side_of_anchors_in_one_plane(scene, tmp_path, out, height):
    """Their frame's origin is beyond the plane, so the usual side is the wrong one in the second case."""
    places = places_of(scene) * [1, 1, 0] + [0, 0, height]
    ranges, shift = write_ranges(tmp_path / "r.csv", scene, places), np.array([0, 0, 5])
    imu_batch(*inputs(scene, ranges, write_anchors(tmp_path / "a.csv", places + shift)), "-o", out)
    assert tracks.rms(errors_of(out, scene, lambda positions: positions + shift)) < 0.1
    assert all(check["passed"] for check in summary(out)["audit"])


def write_level_drive(folder):
    """A robot that drives a figure of eight on a level floor, so that its IMU says nothing about its height."""
    folder.mkdir()
    t = np.arange(0, 40, 0.01)
    x, y = 3 * np.sin(0.3 * t), 1.5 * np.sin(0.6 * t)
    vx, vy, ax, ay = 0.9 * np.cos(0.3 * t), 0.9 * np.cos(0.6 * t), -0.09 * x, -0.36 * y
    turns = Rotation.from_rotvec(np.outer(np.arctan2(vy, vx), [0, 0, 1]))
    rates = np.outer((vx * ay - vy * ax) / (vx**2 + vy**2), [0, 0, 1])
    readings = np.c_[rates, turns.inv().apply(np.c_[ax, ay, np.full_like(t, 9.81)])]
    readings += np.random.default_rng(2).normal(0, np.repeat([0.003, 0.04], 3), readings.shape)
    np.savetxt(folder / "imu.csv", np.c_[1.7e9 + t, readings], "%.6f", ",", header="t,gx,gy,gz,ax,ay,az")
    np.savetxt(folder / "groundtruth.tum", np.c_[1.7e9 + t, x, y, np.full_like(t, 0.3), turns.as_quat()][5::10], "%.6f")
    return folder


def test_a_side_that_nothing_tells_is_said_and_is_in_the_covariances(tmp_path, out):
    scene = write_level_drive(tmp_path / "scene")
    places = np.array([[5, 4, 2.3], [-5, 4, 2.3], [-5, -4, 2.3], [5, -4, 2.3]])
    arguments = inputs(
        scene, write_ranges(tmp_path / "r.csv", scene, places), write_anchors(tmp_path / "a.csv", places)
    )
    assert "other side of the plane" in imu_batch(*arguments, "-o", out).stderr
    row, column = np.triu_indices(15)
    variances = np.loadtxt(out / "covariances.csv", delimiter=",")[:, 1:][:, (row == 5) & (column == 5)]
    assert np.sqrt(variances).min() > 2 and np.abs(errors_of(out, scene)).max() < 0.3
    assert "other side" not in imu_batch(*arguments, "--set", "sources.r.side=above", "-o", out).stderr
    assert errors_of(out, scene)[:, 2] == pytest.approx(4, abs=0.3)


def test_anchors_may_have_names_and_ranges_a_unit(scene, alone, tmp_path, out):
    names = dict(zip("123456", ["0x0A", "hall east", "3.0", "D", "E", "F"], strict=True))
    rows = [line.split(",") for line in (scene / "ranges.csv").read_text().splitlines()[2:]]
    lines = [f"{names[name]},{time},{1000 * float(metres):.3f}" for time, name, metres in rows]
    (tmp_path / "r.csv").write_text("\n".join(["anchor_id,time,distance [mm]", *lines, f"D,{rows[-1][0]}9,-1"]) + "\n")
    names |= {"1": "10", "3": "3"}
    lines = [f"{name};{x};{y};{z}" for name, (x, y, z) in zip(names.values(), places_of(scene), strict=True)]
    (tmp_path / "a.csv").write_text("\n".join([*lines, "unused;0;0;0"]))
    imu_batch(*inputs(scene, tmp_path / "r.csv", tmp_path / "a.csv"), "-o", out)
    assert errors_of(out, scene) == pytest.approx(errors_of(alone, scene), abs=2e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda places: places[:5], "ranges to the anchor '6', which"),
        (lambda places: places * [1, 0, 0], "do not lie in one line"),
        (lambda places: places * 1000, "both files are in m"),
    ],
)
def test_anchors_that_cannot_be_those_of_the_ranges_are_refused(scene, tmp_path, change, words):
    assert words in refusal(*inputs(scene, anchors=write_anchors(tmp_path / "anchors.csv", change(places_of(scene)))))


def test_ranges_alone_need_anchors_and_anchors_need_ranges(scene):
    assert "--anchors FILE" in refusal(*inputs(scene)[:4])
    assert "--anchors needs --ranges" in refusal(scene, *inputs(scene)[4:])


@pytest.mark.parametrize(("order", "code"), [([1, 0, 2, 3, 4, 5], 0), ([2, 1, 0, 3, 4, 5], 3)])
def test_two_anchors_that_are_mixed_up_do_not_pass_silently(scene, tmp_path, out, order, code):
    anchors = write_anchors(tmp_path / "anchors.csv", places_of(scene)[order])
    assert "mixed up" in imu_batch(*inputs(scene, anchors=anchors), "-o", out, code=code).stderr
