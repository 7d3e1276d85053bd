"""The folders and archives of phones' loggers, and other IMUs whose two sensors were recorded apart."""

import re
import zipfile

import numpy as np
import pytest

import bag_writing as bags
import imu_batch as module
import log_oracles as oracles
import log_writing as logs
import tracks
from harness import SHIPPED, imu_batch, refusal, summary

STAMPS, READINGS, POSES = bags.read_simulation(SHIPPED)


@pytest.fixture(scope="module")
def plain(flight, tmp_path_factory):
    """The result from plain tables."""
    fixes = np.c_[flight.truth.stamps // 1000, flight.places, [[3, 0.5, 0.75]] * len(flight.places)]
    return oracles.run_on_tables(np.c_[flight.stamps // 1000, flight.readings], fixes, tmp_path_factory.mktemp("plain"))


def without(files, *names):
    return {name: text for name, text in files.items() if name.removesuffix(".csv") not in names}


def run(path, out, *more):
    return imu_batch(path, "--set", "priors.receiver=standalone", "-o", out, *more).stdout


@pytest.mark.parametrize(
    ("platform", "standardised", "missing", "taken"),
    [
        ("android", False, (), "TotalAcceleration"),
        ("android", False, ("TotalAcceleration", "Metadata"), "AccelerometerUncalibrated"),
        ("android", False, ("TotalAcceleration", "AccelerometerUncalibrated"), "Accelerometer"),
        ("ios", False, ("Metadata",), "AccelerometerUncalibrated"),
        ("ios", False, ("AccelerometerUncalibrated",), "Accelerometer"),
        ("ios", True, (), "AccelerometerUncalibrated"),
        ("ios", True, ("AccelerometerUncalibrated",), "Accelerometer"),
    ],
)
def test_sensor_logger_gives_what_plain_tables_give(
    platform, standardised, missing, taken, flight, plain, tmp_path, out
):
    folder = logs.write_folder(
        tmp_path / "phone", without(logs.sensor_logger(flight, platform, standardised), *missing)
    )
    said = run(folder, out)
    assert (
        f":/Gyroscope and {folder}:/{taken}:" in said and "Magnetometer.csv" in said and "--heights /Barometer" in said
    )
    assert summary(out)["warnings"] == []
    oracles.assert_same_result(out, plain)


def test_a_sign_that_nothing_tells_is_a_guess_and_lost_gravity_an_error(flight, plain, tmp_path, out):
    files = without(logs.sensor_logger(flight), "AccelerometerUncalibrated", "Metadata")
    run(logs.write_folder(tmp_path / "guess", files), out)
    assert "is taken to have iOS's sign" in summary(out)["warnings"][0]
    oracles.assert_same_result(out, plain)
    assert "without gravity" in refusal(logs.write_folder(tmp_path / "linear", without(files, "Gravity")))


@pytest.mark.parametrize("platform", ["ios", "android"])
@pytest.mark.parametrize(("separator", "point"), [(",", "."), (";", ","), ("\t", ",")])
def test_phyphox_gives_what_plain_tables_give(platform, separator, point, flight, plain, tmp_path, out):
    files = {
        name: text.replace(",", separator).replace(".", point) for name, text in logs.phyphox(flight, platform).items()
    }
    run(logs.write_zip(tmp_path / "walk.zip", files), out)
    oracles.assert_same_result(out, plain)


def test_the_time_of_a_pause_in_phyphox_is_put_back(flight, tmp_path, out):
    pause = (logs.BOOT + 10 * 10**9 + 1, logs.BOOT + 13 * 10**9 - 10**6)
    run(logs.write_folder(tmp_path / "walk", logs.phyphox(flight, pause=pause)), out)
    (gap,) = summary(out)["events"]
    assert gap["kind"] == "imu_gap" and gap["end_s"] - gap["begin_s"] == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize("write", [logs.sensor_logger, logs.phyphox])
def test_a_phones_barometer_and_velocities_are_taken_when_asked(write, flight, tmp_path, out):
    path = logs.write_zip(tmp_path / "phone.zip", write(flight) | {"__MACOSX/._Gyroscope.csv": "\0"}, "../a folder/")
    run(path, out, "--heights", path, "--velocities", "/Location")
    sigmas = [summary(out)["sources"][name]["noise"]["sigma"] for name in ("phone", "Location")]
    assert sigmas == pytest.approx([0.1, 0.03], rel=0.2)
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["out", "phone.zip"]


def test_a_fault_in_a_phones_file_counts_only_if_the_file_is_used(flight, tmp_path, out):
    files = logs.sensor_logger(flight, "android")
    run(logs.write_folder(tmp_path / "phone", files | {"Barometer.csv": "", "Accelerometer.csv": "time\n"}), out)
    assert summary(out)["warnings"] == []
    lines = files["TotalAcceleration.csv"].splitlines(keepends=True)
    folder = logs.write_folder(tmp_path / "phone", {"TotalAcceleration.csv": "".join(lines)[:-30]})
    run(folder, out)
    assert "TotalAcceleration.csv: 1 row cut short" in summary(out)["warnings"][0]
    logs.write_folder(folder, {"TotalAcceleration.csv": "".join([*lines[:99], "1,2,x,4,5\n", *lines[99:]])})
    assert "TotalAcceleration.csv, line 100: 'x' in column 3" in refusal(folder)


def test_a_bad_archive_is_refused_with_its_cause(flight, tmp_path):
    files, path = logs.phyphox(flight), tmp_path / "bad.zip"
    sound = logs.write_zip(path, files, method=zipfile.ZIP_STORED).read_bytes()
    at = sound.index(b"E+02", 5000) - 1
    entry = sound.rindex(b"Gyroscope.csv") - 46
    for data, cause in [
        (sound[:-40], "cut off or is damaged"),
        (sound[:at] + b"7" + sound[at + 1 :], "bad.zip:Accelerometer.csv is damaged: its checksum is wrong"),
        (sound[: entry + 24] + b"\xf0\xff\xff\xff" + sound[entry + 28 :], "limit of 2147483648 bytes"),
        (sound[: entry + 8] + b"\1" + sound[entry + 9 :], "Gyroscope.csv is encrypted"),
    ]:
        path.write_bytes(data)
        assert cause in refusal(path)
    assert "another method" in refusal(logs.write_zip(path, files, method=zipfile.ZIP_LZMA))
    assert "several recordings" in refusal(logs.write_zip(path, {"a/Gyroscope.csv": "", "b/Gyroscope.csv": ""}))
    assert "has no phone's Gyroscope.csv" in refusal(logs.write_zip(path, {"notes.csv": "1,2"}))
    logs.write_zip(path, without(files, "Gyroscope"))
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("Gyroscope.csv", "w") as bomb,
    ):
        for _ in range(600):
            bomb.write(b"0" * (1 << 20))
    assert "Gyroscope.csv, line 1: longer than the limit" in refusal(path)


def halves(folder, gyroscope=slice(None), accelerometer=slice(None)):
    rates = zip(STAMPS[gyroscope], *np.degrees(READINGS[gyroscope, :3]).T, strict=True)
    forces = zip(STAMPS[accelerometer] // 1000, *READINGS[accelerometer, 3:].T, strict=True)
    files = {"a.csv": logs.text_of("t,x [deg/s],y [deg/s],z [deg/s]", rates), "b.csv": logs.text_of("t,x,y,z", forces)}
    logs.write_folder(folder, files)
    return folder / "a.csv", folder / "b.csv"


def test_two_files_are_joined_in_either_order(result, tmp_path, out):
    first, second = halves(tmp_path)
    for order in ((first, second), (second, first)):
        imu_batch(SHIPPED, "--imu", order[0], "--imu", order[1], "-o", out)
        oracles.assert_same_result(out, result)
    imu_batch("-c", out / "config.yaml", "-o", tmp_path / "again")
    oracles.assert_same_result(tmp_path / "again", result)
    found = module.estimate(SHIPPED, imu=[first, second])
    np.testing.assert_allclose(found.positions, tracks.read_tum(out / "trajectory.tum").positions, atol=1e-6)
    assert "as a second --imu" in refusal(SHIPPED, "--imu", first)
    assert "takes one IMU" in refusal(SHIPPED, "--imu", first, "--imu", SHIPPED / "imu.csv")


def test_where_one_sensor_has_no_samples_the_others_are_left_out_and_counted(tmp_path, out):
    slower = np.r_[0:2000:2, 2400:5000:2]
    first, second = halves(tmp_path, accelerometer=slower)
    imu_batch(SHIPPED, "--imu", first, "--imu", second, "-o", out)
    (count,) = re.findall(r"a.csv: (\d+) sample\(s\) at times when .*b.csv has none", summary(out)["warnings"][0])
    assert int(count) == len(STAMPS) - summary(out)["imu"]["rows"] == pytest.approx(1400, abs=15)
    assert summary(out)["ground_truth"]["unaligned"]["translation_rmse_m"] < 0.008
    first, second = halves(tmp_path, slice(2000), slice(3000, None))
    assert "must be recorded together" in refusal(SHIPPED, "--imu", first, "--imu", second)


def test_a_realsenses_two_topics_are_joined(result, tmp_path, out):
    def camera(name):
        rates = bags.imu_messages(STAMPS, READINGS * [1, 1, 1, 0, 0, 0], f"/{name}/gyro/sample")
        return rates + bags.imu_messages(STAMPS, READINGS * [0, 0, 0, 1, 1, 1], f"/{name}/accel/sample")

    settings = ("-c", SHIPPED / "imu.yaml", "--priors", SHIPPED / "priors.tum", "-o", out)
    imu_batch(bags.write_mcap(tmp_path / "one.mcap", camera("front")), *settings)
    oracles.assert_same_result(out, result)
    two = bags.write_mcap(tmp_path / "two.mcap", camera("front") + camera("rear"))
    assert "--imu /rear/gyro/sample" in imu_batch(two, *settings, code=2).stderr
    assert ":/rear/accel/sample" in imu_batch(two, "--imu", "/rear/gyro/sample", *settings).stdout.splitlines()[0]
