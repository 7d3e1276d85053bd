"""Tables and GNSS logs whose meaning is easy to get wrong."""

import numpy as np
import pytest

import bag_writing
import gnss_writing as gnss
import imu_batch as module
import log_oracles as oracles
import log_writing as logs
import tracks
from harness import SHIPPED, imu_batch, summary

STAMPS, READINGS, POSES = bag_writing.read_simulation(SHIPPED)
SECONDS = (STAMPS - STAMPS[0]) / 1e9
IMU_NAMES = "t,gx,gy,gz,ax,ay,az"


@pytest.fixture
def inspect(tmp_path):
    def said(option, text, code=0):
        (path := tmp_path / "input").write_bytes(text if isinstance(text, bytes) else text.encode())
        done = imu_batch("inspect", option, path, code=code)
        return done.stdout + done.stderr

    return said


@pytest.fixture
def run_with(result, tmp_path, out):
    """Requires that a table in the place of one of the dataset's gives the same result. Returns the summary."""

    def run(option, text):
        (path := tmp_path / "input").write_text(text)
        imu_batch(SHIPPED, option, path, "-o", out)
        oracles.assert_same_result(out, result, 0.05)
        return summary(out)

    return run


@pytest.fixture(scope="module")
def dated(flight, tmp_path_factory):
    """A folder with the IMU's log in UTC, and the stamps of the fixes."""
    rows = [(logs.UTC_AT_BOOT + t, *x) for t, x in flight.samples()]
    folder = logs.write_folder(tmp_path_factory.mktemp("dated"), {"imu.csv": logs.text_of(IMU_NAMES, rows)})
    return folder, (logs.UTC_AT_BOOT + flight.truth.stamps).tolist()


def imu_rows(stamps=STAMPS, readings=READINGS):
    return [[t, *x] for t, x in zip(stamps, readings, strict=True)]


@pytest.mark.parametrize(
    ("fixes", "truth", "warns"),
    [(gnss.nmea, "GPST", False), (gnss.nmea, "UTC", False), (gnss.table, "GPST", True), (gnss.nmea, "table", True)],
)
def test_ground_truth_in_gps_time_is_scored_against_an_output_in_utc(fixes, truth, warns, flight, dated, tmp_path, out):
    folder, stamps = dated
    places = gnss.places_of(flight.truth.positions, logs.ORIGIN)
    own = [t + 18 * 10**9 * (truth != "UTC") for t in stamps]
    texts = {
        "fixes": fixes(stamps, flight.places),
        "truth": gnss.table(own, places) if truth == "table" else gnss.rtklib(own, places, clock=truth),
    }
    logs.write_folder(tmp_path, texts)
    imu_batch(folder, "--priors", tmp_path / "fixes", "--ground-truth", tmp_path / "truth", "-o", out)
    assert summary(out)["ground_truth"]["unaligned"]["translation_rmse_m"] < 0.03
    assert ("fits far better 18 s earlier" in str(summary(out)["warnings"])) == warns


@pytest.mark.parametrize(
    ("order", "sigmas", "header"),
    [((0, 1, 2), (), ""), ((1, 0, 2), (), "zeit,l,b,hoehe"), ((0, 1, 2), (0.03, 0.04, 0.05), "")],
)
def test_degrees_without_names_are_fixes_and_the_run_says_so(order, sigmas, header, flight, dated, tmp_path, out):
    folder, stamps = dated
    rows = [(t, *place, *sigmas) for t, place in zip(stamps, flight.places[:, order], strict=True)]
    logs.write_folder(tmp_path, {"fixes": logs.text_of(header, rows)})
    imu_batch(folder, "--priors", tmp_path / "fixes", "-o", out)
    assert summary(out)["world"]["origin"] == pytest.approx(flight.places[0], abs=1e-6)
    assert "from their numbers, columns 2 to" in summary(out)["warnings"][0]
    assert summary(out)["priors"]["receiver"]["from"] == ("stated sigmas" if sigmas else "behaviour")


@pytest.mark.parametrize("motion", ["hover", "lift", "level", "rest"])
def test_small_tracks_in_metres_stay_metres(motion, inspect):
    t = np.arange(2000) / 100
    tracks_by_name = {
        "hover": (0.05 * np.sin(t), 0.05 * np.cos(t), t / 5),
        "lift": (0 * t, 0 * t, 10 * np.sin(t / 10)),
        "level": (np.sin(t), t / 10, 0 * t),
        "rest": (0 * t, 0 * t, 0 * t),
    }
    noise = np.random.default_rng(1).normal(0, 2e-4, (len(t), 3)) * [1, 1, motion != "level"]
    said = inspect("--priors", logs.text_of("", np.c_[t, np.transpose(tracks_by_name[motion]) + noise + [8, 3, 1]]))
    assert "format   positions;" in said and "Suspicions: none" in said


def test_degrees_under_the_names_of_metres_are_warned_of(flight, inspect):
    assert "look like degrees" in inspect(
        "--priors", logs.text_of("t,x,y,z", np.c_[flight.truth.seconds, flight.places])
    )


def test_increments_and_fixes_as_kf_gins_has_them(flight, tmp_path, out):
    means = (flight.readings[1:] + flight.readings[:-1]) / 2
    imu = np.c_[456_300 + flight.stamps[1:] / 1e9, means * 0.01]
    fixes = np.c_[456_300 + flight.truth.stamps / 1e9, flight.places, np.full((len(flight.places), 3), 0.03)]
    for name, rows in (("imu.txt", imu), ("gnss.txt", fixes)):
        np.savetxt(tmp_path / name, rows, "%.10f")
    imu_batch(tmp_path, "--priors", tmp_path / "gnss.txt", "--set", f"world.origin={list(logs.ORIGIN)}", "-o", out)
    assert tracks.position_mm(tracks.read_tum(out / "trajectory.tum"), flight.truth) < 40


@pytest.mark.parametrize(("ticks", "rate"), [(10**4, 200), (10**6, 50)])
def test_xsenss_fine_time_has_its_devices_unit_and_may_wrap(ticks, rate, inspect):
    rows = [(k, (2**32 - 5 * ticks + k * ticks // rate) % 2**32, *READINGS[k]) for k in range(10 * rate + 1)]
    said = inspect("--imu", logs.text_of("PacketCounter,SampleTimeFine,Gyr_X,Gyr_Y,Gyr_Z,Acc_X,Acc_Y,Acc_Z", rows))
    assert f"{len(rows)} rows, {rate} Hz, 10.0 s\n" in said


def nmea_of(flight, stamps, kind):
    """GGA and RMC, with each GGA turned into another sentence."""
    text = ""
    for line in gnss.nmea(stamps, flight.places, ("GGA", "RMC")).splitlines():
        f = line[1:-3].split(",")
        if f[0] == "GNGGA":
            f = (
                ["GNGNS", *f[1:6], "ARN", f[7], f[8], f[9], f[11], "", ""]
                if kind == "GNS"
                else ["GNGLL", *f[2:6], f[1], "A", "R"]
            )
        text += gnss.sentence(",".join(f)) if kind == "GNS" or f[0] != "GNRMC" else ""
    return text


def test_gns_has_heights_gll_has_none_and_a_dropped_epoch_is_counted(flight, dated, inspect):
    stamps = dated[1]
    lines = nmea_of(flight, stamps, "GNS").splitlines(keepends=True)
    said = inspect("--priors", "".join(lines[:20] + lines[21:]))
    assert f"{len(stamps) - 1} rows" in said and f"height {flight.places[0, 2]:.3f} m" in said
    assert "1 row whose epoch has no GGA or GNS" in said
    said = inspect("--priors", nmea_of(flight, stamps, "GLL"))
    assert f"{len(stamps)} rows" in said and "latitude -34.9998" in said and "has no heights" in said


@pytest.mark.parametrize("first", [b"", b"\xb5\x62", b"\xd3\x00"])
def test_sentences_are_found_among_binary_frames(first, flight, dated, inspect):
    random = np.random.default_rng(1)
    lines = gnss.nmea(dated[1], flight.places).encode().splitlines(keepends=True)
    said = inspect("--priors", first + b"".join(line + b"\xb5\x62\0$" + random.bytes(900) for line in lines))
    assert f"{len(flight.places)} rows" in said and "Suspicions: none" in said


@pytest.mark.parametrize("clock", ["GPST", "week"])
def test_rtklibs_rows_need_no_header_and_no_ending(clock, flight, dated, inspect):
    said = inspect("--priors", gnss.rtklib(dated[1], flight.places, clock=clock).split("age(s)\r\n")[1])
    assert "RTKLIB's solutions" in said and f"height {flight.places[0, 2]:.3f} m" in said


def test_px4s_names_have_indices_and_the_time_of_the_sample(run_with):
    names = "timestamp,gyro_rad[0],gyro_rad[1],gyro_rad[2],gyro_integral_dt," + ",".join(
        f"accelerometer_m_s2[{k}]" for k in range(3)
    )
    assert (
        run_with("--imu", logs.text_of(names, [(t // 1000, *x[:3], 5000, *x[3:]) for t, *x in imu_rows()]))["warnings"]
        == []
    )
    rows = [
        (t // 1000 + 9000 + k % 7 * 1000, t // 1000, *p, *np.roll(q, 1))
        for k, (t, p, q) in enumerate(zip(POSES.stamps, POSES.positions, POSES.rotations.as_quat(), strict=True))
    ]
    names = "timestamp,timestamp_sample,position[0],position[1],position[2],q[0],q[1],q[2],q[3]"
    assert run_with("--priors", logs.text_of(names, rows))["warnings"] == []


@pytest.mark.parametrize(("rate", "force"), [("Ang Rate", "Acc"), ("Drehrate", "Kraft")])
def test_units_tell_the_sensors_where_names_do_not(rate, force, run_with):
    names = ["Time (ns)", *(f"{force} {axis} (m/s^2)" for axis in "XYZ"), *(f"{rate} {axis} (deg/s)" for axis in "XYZ")]
    rows = [(t, *x[3:], *np.degrees(x[:3])) for t, *x in imu_rows()]
    assert run_with("--imu", logs.text_of(", ".join(names), rows))["warnings"] == []


def test_the_biases_of_a_table_of_states_are_no_imu_although_they_have_its_units(result, inspect):
    assert "not recognised as an IMU log" in inspect("--imu", (result / "states.csv").read_text(), 2)


@pytest.mark.parametrize("time", ["t", "zeit"])
def test_unknown_names_count_by_place_only_with_a_warning_and_other_columns_are_listed(time, run_with):
    found = run_with(
        "--imu",
        logs.text_of(f"{time},a,b,c,d,e,f,heat,mode", [(*row, np.sin(k), 1) for k, row in enumerate(imu_rows())]),
    )
    assert "a, b, c, d, e, f are taken for the angular rate and the acceleration" in found["warnings"][0]
    assert found["unused"][-1].endswith("input, columns heat: they are not read")


def test_the_first_frame_of_motion_capture_is_at_zero(inspect):
    rows = [
        (k + 1, k / 20, *1000 * p, 0, 0, 0, 1, 1, 0, 0, 0, 1, 0, 0, 0, 1) for k, p in enumerate(POSES.positions[:21])
    ]
    qualisys = "NO_OF_FRAMES\t21\nFREQUENCY\t20\n" + logs.text_of("BODY_NAMES,rig", rows).replace(",", "\t")
    vicon = logs.text_of(
        "Objects\n20\n,,rig\nFrame,Sub Frame,TX,TY,TZ\n,,mm,mm,mm", [(row[0], 0, *row[2:5]) for row in rows]
    )
    for text in (qualisys, vicon):
        assert "span     0.000000000 to 1.000000000 s" in inspect("--priors", text)


def test_motives_older_exports_have_no_titles_for_their_lines(inspect):
    head = ["Format Version,1.21", "", "," + ",Rigid Body" * 7, "," + ",rig" * 7, "," + ',"1"' * 7]
    head += ["," + ",Rotation" * 4 + ",Position" * 3, "Frame,Time,X,Y,Z,W,X,Y,Z"]
    rows = [
        (k, k / 20, *q, *p) for k, (p, q) in enumerate(zip(POSES.positions, POSES.rotations.as_quat(), strict=True))
    ]
    said = inspect("--priors", logs.text_of("\n".join(head), rows))
    assert "poses (xyzw); Motive's body rig" in said and f"{len(POSES)} rows, 20 Hz" in said


def test_the_notices_of_ros2_topic_echo_are_counted(inspect):
    rows = [
        (*divmod(t, 10**9), "imu", *[0.0] * 13, *x[:3], *[0.0] * 9, *x[3:], *[0.0] * 9) for t, *x in imu_rows()[:400]
    ]
    rows[200] = ["A message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---"]
    said = inspect("--imu", logs.text_of("", rows))
    assert "399 rows" in said and "1 row with the tool's own notice" in said


@pytest.mark.parametrize("marks", [".,", ",.", "'.", " ,"])
def test_one_thousands_mark_is_told_by_the_decimal_mark_after_it(marks, inspect):
    swap = str.maketrans(",.", marks)
    lines = [";".join(f"{value:,.4f}".translate(swap) for value in row) for row in imu_rows(995 + SECONDS)]
    said = inspect("--imu", "\n".join([IMU_NAMES.replace(",", ";"), *lines, ""]))
    assert "6001 rows, 200 Hz, 30.0 s\n  span     995.000000000 to 1025.000000000 s" in said


def test_a_row_without_a_time_is_left_out_and_counted(inspect):
    rows = imu_rows()
    rows[10][0], rows[20][0] = "", "NaN"
    said = inspect("--imu", logs.text_of(IMU_NAMES, rows))
    assert "5999 rows" in said and "2 rows without a time (first at line 12)" in said


@pytest.mark.parametrize("date", ["01/03/2025", "1.3.2025", "01-03-25"])
@pytest.mark.parametrize(
    "form", ["time,x,y,z|{} 16:46:{},1,2,3", "date,time,x,y,z|{},16:46:{},1,2,3", "|{} 16:46:{} 1 2 3"]
)
def test_a_date_whose_year_comes_last_is_refused_as_ambiguous(date, form, inspect):
    header, row = form.split("|")
    assert "the day or the month may come first" in inspect(
        "--priors", logs.text_of(header, [[row.format(date, k)] for k in range(10, 20)]), 2
    )
    assert "span     1740847570.0" in inspect(
        "--priors", logs.text_of(header, [[row.format("2025.03.01", k)] for k in range(10, 20)])
    )


def test_a_note_may_have_line_breaks_but_a_stray_quote_swallows_no_row(inspect):
    rows = [[*row, ""] for row in imu_rows()]
    rows[10][-1] = '"turned\r\n""left"", then\nright"'
    rows[20][-1], rows[23][-1] = '"5', 'inches"'
    rows[30][1] = "nan"
    said = inspect("--imu", logs.text_of(IMU_NAMES + ",note", rows))
    assert "6000 rows" in said and "(first at line 34)" in said


def test_openvinss_intrinsics_are_applied(tmp_path):
    random = np.random.default_rng(1)
    turns = tracks.Rotation.from_rotvec(random.normal(0, 0.02, (2, 3))).as_matrix()
    keys = dict(
        zip(("Tw", "Ta", "Tg"), random.normal(0, 0.02, (3, 3, 3)) + [np.eye(3), np.eye(3), 0 * np.eye(3)], strict=True)
    )
    keys |= {"R_IMUtoGYRO": turns[0], "R_IMUtoACC": turns[1]}
    (path := tmp_path / "imu.yaml").write_text(
        "%YAML:1.0\nimu0:\n" + "".join(f"  {key}: {value.tolist()}\n" for key, value in keys.items())
    )
    rates = READINGS[:, :3] @ (keys["Tw"] @ turns[0]).T + READINGS[:, 3:] @ keys["Tg"].T
    found = module.estimate(
        SHIPPED, imu=(STAMPS, np.c_[rates, READINGS[:, 3:] @ (keys["Ta"] @ turns[1]).T]), config=path
    )
    assert found.summary["warnings"] == []
    np.testing.assert_allclose(found.positions, module.estimate(SHIPPED).positions, atol=1e-4)
