"""The formats of navigation, mapping and ROS. Each is read back by a reader that is not ours."""

import shutil
import sys

import numpy as np
import pandas
import pyproj
import pytest
from evo.tools import file_interface
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

import bag_writing as bags
import gnss_writing as gnss
import imu_batch as package
import tracks
from harness import PROGRAM, ROOT, SHIPPED, TOOLS, call, contents, imu_batch, summary

# South of the equator, near the edge of its zone, and 40 km from the drive, so that no two norths agree.
ORIGIN = (-33.9, 149.95, 700.0)
START = (-33.7, 150.3, 650.0)
FORMATS = ["mcap", "sbet", "utm", "kitti"]
FLU_R_FRD = Rotation.from_euler("x", np.pi)


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """A car's result in a frame away from its IMU, and the folder that it has written."""
    folder = tmp_path_factory.mktemp("drive")
    place = ",".join(map(str, START))
    imu_batch("simulate", "-o", folder, "--motion", "car", "--duration", 40, "--positions-only", f"--origin={place}")
    settings = {
        "world.origin": ORIGIN,
        "frames.roof": {"position": [0.5, 0.2, 1], "roll_pitch_yaw": [10, -15, 20], "rotation_sigma": 0.001},
        "calibration.lever_arm_sigma": 0.01,
        "output.time_scale": "utc",
    }
    inputs = {"imu": folder / "imu.csv", "priors": folder / "fixes.csv"}
    result = package.estimate(**inputs, settings=settings, output_times="imu", output_frame="roof", export=FORMATS)
    result.write(folder / "out")
    return result, folder / "out"


def world_R_enu(places):
    return Rotation.from_matrix([gnss.axes_at(ORIGIN) @ gnss.axes_at(place).T for place in places])


def navigation_of(result):
    """The places, the velocities north, east and down, the three angles in rad, and the rotations to the world."""
    places = gnss.places_of(result.positions, ORIGIN)
    world_R_ned = world_R_enu(places) * Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    angles = (world_R_ned.inv() * Rotation.from_quat(result.quaternions) * FLU_R_FRD).as_euler("xyz")
    return places, world_R_ned.inv().apply(result.velocities), angles, world_R_ned


def assert_same_angles(found, expected, degrees):
    assert np.abs((np.asarray(found) - expected + 180) % 360 - 180).max() < degrees


def body_motion(result):
    """The angular rate and the acceleration along the frame's axes, from differences of its states over 100 ms."""
    rotations, seconds = Rotation.from_quat(result.quaternions), (result.stamps[20:] - result.stamps[:-20]) / 1e9
    rates = (rotations[:-20].inv() * rotations[20:]).as_rotvec() / seconds[:, None]
    changes = (result.velocities[20:] - result.velocities[:-20]) / seconds[:, None]
    return rates, rotations[10:-10].inv().apply(changes)


def assert_follows(found, expected, tolerance):
    """Both are averaged over 0.5 s, which takes the IMU's noise out."""
    means = [values[: len(values) // 100 * 100].reshape(-1, 100, 3).mean(axis=1) for values in (found, expected)]
    assert tracks.rms(means[0] - means[1]) < tolerance * tracks.rms(means[1])


def test_the_navigation_table_is_against_local_north(drive):
    result, out = drive
    table = pandas.read_csv(out / "navigation.csv")
    places, velocities, angles, world_R_ned = navigation_of(result)
    assert table.iloc[:, 0].tolist() == result.stamps.tolist() and summary(out)["output"]["body_axes"] == "flu"
    assert tracks.rms(gnss.positions_of(table.iloc[:, 1:4].to_numpy(), ORIGIN) - result.positions) < 1e-4
    assert tracks.rms(table.iloc[:, 4:7].to_numpy() - velocities) < 1e-4
    assert_same_angles(table.iloc[:, 7:10], np.degrees(angles), 1e-4)
    assert table["heading [deg]"].between(0, 360).all()

    row = len(result) // 2
    draws = np.random.default_rng(1).multivariate_normal(np.zeros(9), result.covariances[row, :9, :9], 20_000)
    turned = Rotation.from_quat(result.quaternions[row]) * Rotation.from_rotvec(draws[:, :3]) * FLU_R_FRD
    ned_R_world = world_R_ned[row].inv()
    changes = ((ned_R_world * turned).as_euler("xyz") - angles[row] + np.pi) % (2 * np.pi) - np.pi
    spread = np.c_[ned_R_world.apply(draws[:, 3:6]), ned_R_world.apply(draws[:, 6:]), np.degrees(changes)].std(axis=0)
    assert table.iloc[row, 10:].to_numpy() == pytest.approx(spread, rel=0.03)


def test_the_body_axes_follow_z_or_the_setting_and_gravity_may_be_aligned(drive, tmp_path):
    _, first = drive
    expected = pandas.read_csv(first / "navigation.csv").to_numpy()
    again = "-c", first / "config.yaml", "--set", "output.export=[]", "-o", tmp_path
    imu_batch(*again, "--set", "frames.roof.roll_pitch_yaw=[190,-15,20]", "--align-gravity")
    assert summary(tmp_path)["output"]["body_axes"] == "frd"
    assert_same_angles(pandas.read_csv(tmp_path / "navigation.csv").to_numpy()[:, 1:], expected[:, 1:], 1e-4)
    imu_batch(*again, "--set", "output.body_axes=frd")
    assert_same_angles(pandas.read_csv(tmp_path / "navigation.csv")["roll [deg]"], expected[:, 7] + 180, 1e-4)


def test_utm_agrees_with_proj_and_stays_in_the_origins_zone(drive):
    result, out = drive
    table = pandas.read_csv(out / "trajectory_utm.csv")
    assert set(zip(table["zone"], table["epsg"], strict=True)) == {("55S", 32755)}
    to_grid = pyproj.Transformer.from_crs(4326, 32755)
    places, _, angles, _ = navigation_of(result)
    grid = np.array(to_grid.transform(places[:, 0], places[:, 1])).T
    assert tracks.rms(table.iloc[:, 3:6].to_numpy() - np.c_[grid, places[:, 2]]) < 1e-4
    metre = np.ones(len(places))
    east, north, _ = pyproj.Geod(ellps="WGS84").fwd(places[:, 1], places[:, 0], np.degrees(angles[:, 2]), metre)
    ahead = np.array(to_grid.transform(north, east)).T - grid
    assert_same_angles(table["grid_heading [deg]"], np.degrees(np.arctan2(*ahead.T)), 1e-3)
    assert table["scale []"].to_numpy() == pytest.approx(np.linalg.norm(ahead, axis=1), abs=1e-6)
    assert table["convergence [deg]"].abs().min() > 1


def test_utm_becomes_ups_near_a_pole(out):
    imu_batch(SHIPPED, "--set", "world.origin=[87,30,0]", "--set", "world.earth=flat", "--export", "utm", "-o", out)
    table, places = pandas.read_csv(out / "trajectory_utm.csv"), pandas.read_csv(out / "geodetic.csv")
    to_grid = pyproj.Transformer.from_crs(4326, int(table["epsg"][0]), always_xy=True)
    grid = np.array(to_grid.transform(places.iloc[:, 2], places.iloc[:, 1])).T
    assert table["zone"][0] == "N" and tracks.rms(table.iloc[:, 3:5].to_numpy() - grid) < 1e-4


def test_pdal_reads_the_sbet(drive, tmp_path):
    pdal = shutil.which(TOOLS.parent / "pdal/bin/pdal") or shutil.which("pdal")
    if not pdal:
        pytest.skip("PDAL is not installed")
    result, out = drive
    call(pdal, "translate", out / "trajectory.sbet", tmp_path / "sbet.csv", "--writers.text.precision=10")
    table = pandas.read_csv(tmp_path / "sbet.csv")
    places, velocities, angles, _ = navigation_of(result)
    # 1,700,000,000 s of UTC is second 252,818 of its GPS week.
    assert table["GpsTime"].to_numpy() == pytest.approx((result.stamps - 17 * 10**17) / 1e9 + 252_818, abs=1e-6)
    assert tracks.rms(gnss.positions_of(table[["Y", "X", "Z"]].to_numpy(), ORIGIN) - result.positions) < 1e-4
    assert tracks.rms(table[["XVelocity", "YVelocity", "ZVelocity"]].to_numpy() - velocities * [1, -1, -1]) < 1e-4
    assert_same_angles(table[["Roll", "Pitch", "Azimuth"]], np.degrees(angles), 1e-4)
    assert (table["WanderAngle"] == 0).all()
    rates, accelerations = (FLU_R_FRD.apply(values) for values in body_motion(result))
    assert_follows(np.radians(table[[f"{axis}BodyAngRate" for axis in "XYZ"]].to_numpy()[10:-10]), rates, 0.02)
    assert_follows(table[[f"{axis}BodyAccel" for axis in "XYZ"]].to_numpy()[10:-10], accelerations, 0.05)


def test_evo_reads_kittis_poses_which_count_from_the_first(drive):
    result, out = drive
    found = file_interface.read_kitti_poses_file(out / "trajectory_kitti.txt").poses_se3
    poses = result.to_evo().poses_se3
    np.testing.assert_allclose(found, np.linalg.inv(poses[0]) @ poses, atol=1e-8)
    assert np.loadtxt(out / "trajectory_kitti_times.txt") == pytest.approx((result.stamps - result.stamps[0]) / 1e9)


def xyz(vectors, axes="xyz"):
    return np.array([[getattr(vector, axis) for axis in axes] for vector in vectors])


def test_rosbags_reads_the_messages_in_ross_order_and_frames(drive):
    result, out = drive
    topics = {}
    store = bags.store_of(2)
    with AnyReader([out / "trajectory.mcap"]) as reader:
        for connection, arrival, raw in reader.messages():
            topics.setdefault(connection.topic, []).append(store.deserialize_cdr(raw, connection.msgtype))
            assert arrival == result.stamps[len(topics[connection.topic]) - 1]
        for connection in reader.connections:
            assert reader.typestore.hash_rihs01(connection.msgtype) == store.hash_rihs01(connection.msgtype)
    odometry, fixes = topics["/imu_batch/odometry"], topics["/imu_batch/fix"]
    transforms = [message.transforms[0] for message in topics["/tf"]]
    for messages in (odometry, transforms, fixes):
        assert [m.header.stamp.sec * 10**9 + m.header.stamp.nanosec for m in messages] == result.stamps.tolist()
    assert {(m.header.frame_id, m.child_frame_id) for m in odometry + transforms} == {("map", "roof")}
    for positions, rotations in [
        ([m.pose.pose.position for m in odometry], [m.pose.pose.orientation for m in odometry]),
        ([m.transform.translation for m in transforms], [m.transform.rotation for m in transforms]),
    ]:
        np.testing.assert_array_equal(xyz(positions), result.positions)
        np.testing.assert_array_equal(xyz(rotations, "xyzw"), result.quaternions)
    rotations = Rotation.from_quat(result.quaternions)
    assert tracks.rms(rotations.apply(xyz(m.twist.twist.linear for m in odometry)) - result.velocities) < 1e-9
    assert_follows(xyz(m.twist.twist.angular for m in odometry)[10:-10], body_motion(result)[0], 0.02)
    places = xyz(fixes, ("latitude", "longitude", "altitude"))
    assert tracks.rms(gnss.positions_of(places, ORIGIN) - result.positions) < 1e-6

    row = len(result) // 2
    draws = np.random.default_rng(1).multivariate_normal(np.zeros(9), result.covariances[row, :9, :9], 50_000)
    turned = rotations[row] * Rotation.from_rotvec(draws[:, :3])
    for written, samples in [
        (
            odometry[row].pose.covariance.reshape(6, 6),
            np.c_[draws[:, 3:6], (turned * rotations[row].inv()).as_rotvec()],
        ),
        (
            odometry[row].twist.covariance.reshape(6, 6)[:3, :3],
            turned.inv().apply(result.velocities[row] + draws[:, 6:]),
        ),
        (fixes[row].position_covariance.reshape(3, 3), world_R_enu([places[row]])[0].inv().apply(draws[:, 3:6])),
    ]:
        scale = np.outer(samples.std(axis=0), samples.std(axis=0))
        np.testing.assert_allclose(written / scale, np.cov(samples.T) / scale, atol=0.03)


def test_the_formats_own_library_finds_messages_by_the_index(drive):
    result, out = drive
    with open(out / "trajectory.mcap", "rb") as file:
        reader = make_reader(file, validate_crcs=True)
        found = reader.get_summary()
        assert reader.get_header().profile == "ros2" and len(found.chunk_indexes) == found.statistics.chunk_count > 3
        assert found.statistics.message_count == 3 * len(result)
        stamps = result.stamps[3000:5000].tolist()
        messages = reader.iter_messages(["/tf"], starting_at=stamps[0], ending_at=stamps[-1])
        assert [message.log_time for *_, message in messages] == stamps


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--export", "sbet"], "--export sbet needs a geodetic world"),
        (["--export", "mcap", "--export", "utm"], "--export utm needs a geodetic world"),
        (["--export", "las"], "some of mcap, sbet, utm, kitti"),
    ],
)
def test_an_export_that_cannot_be_made_is_refused_before_solving(options, message, out):
    """With this time offset, the solve would fail with another message."""
    said = imu_batch(SHIPPED, "--set", "calibration.time_offset=5000", *options, "-o", out, code=2).stderr
    assert message in said and not out.exists()


def test_a_bag_cannot_have_negative_times(out):
    options = "--set", "frames.a.time_offset=1800000000", "--output-clock", "a", "--export", "mcap"
    assert "needs times from 0" in imu_batch(SHIPPED, *options, "-o", out, code=2).stderr


def test_only_the_exports_of_an_earlier_run_are_removed(result, out):
    imu_batch(SHIPPED, "--export", "kitti", "-o", out)
    (out / "trajectory.mcap").write_text("a user's own")
    imu_batch(SHIPPED, "-o", out)
    assert contents(out).keys() == contents(result).keys() | {"trajectory.mcap"}


def test_the_covariances_can_be_shortened_or_left_out(result, out):
    full = pandas.read_csv(result / "covariances.csv")
    imu_batch(SHIPPED, "--set", "output.covariances=pose", "-o", out)
    short = pandas.read_csv(out / "covariances.csv")
    assert short.shape[1] == 22 and short.columns[-1].startswith("pz_pz") and short.equals(full[short.columns])
    imu_batch(SHIPPED, "--set", "output.covariances=none", "-o", out)
    assert not (out / "covariances.csv").exists() and contents(out)["biases.csv"] == contents(result)["biases.csv"]


def test_the_sweep_takes_a_frame_and_exports(out):
    options = "--set", "frames.a.position=[1,0,0]", "--output-frame", "a", "--output-clock", "imu", "--export", "kitti"
    sweep = sys.executable, ROOT / "scripts/sweep.py", "--program", PROGRAM
    call(*sweep, SHIPPED, "--grid", "priors.loss=dcs", *options, "-o", out)
    row = pandas.read_csv(out / "results.csv").iloc[0]
    assert row["translation_m"] < 0.01 and summary(out / row["folder"])["output"]["frame"] == "a"
    assert (out / row["folder"] / "trajectory_kitti.txt").exists()
