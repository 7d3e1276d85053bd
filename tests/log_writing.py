"""Simulated logs of PX4, ArduPilot and phones, for the tests, the fuzzer's seeds and the benchmark."""

import struct
import zipfile
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

import bag_writing
import gnss_writing
import tracks

SECOND = 10**9
ORIGIN = (-35.0, 149.0, 500.0)
BOOT = 100 * SECOND  # When the IMU starts, on the autopilot's clock.
WEEK = 2300
UTC_AT_BOOT = (315_964_800 + WEEK * 604_800 + 1000 - 18) * SECOND
NED_R_ENU = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])


@dataclass
class Flight:
    """All on the autopilot's clock, in ns. Each fix arrives `lags` after its stamp."""

    stamps: np.ndarray
    readings: np.ndarray
    truth: tracks.Track  # At the stamps of the fixes.
    places: np.ndarray
    velocities: np.ndarray  # East, north and up.
    lags: np.ndarray

    @classmethod
    def of(cls, folder):
        """From a simulated dataset whose world points east, north and up."""
        stamps, readings, _ = bag_writing.read_simulation(folder)
        whole = tracks.read_tum(folder / "groundtruth.tum")
        truth = whole.at(np.arange(stamps[0] + SECOND // 10, stamps[-1] - SECOND // 10, SECOND // 5))
        step = SECOND // 100
        velocities = (whole.at(truth.stamps + step).positions - whole.at(truth.stamps - step).positions) / 0.02
        noise = np.random.default_rng(1).normal(0, 0.03, (2, len(truth), 3))
        places = gnss_writing.places_of(truth.positions + noise[0], ORIGIN)
        truth = replace(truth, stamps=truth.stamps - stamps[0] + BOOT)
        return cls(stamps - stamps[0] + BOOT, readings, truth, places, velocities + noise[1], 0 * truth.stamps)

    def start(self, count):
        """So many rows of each sensor."""
        return Flight(*(value[:count] for value in vars(self).values()))

    def fixes(self):
        """The stamp, the arrival, the place and the velocity of each."""
        arrivals = self.truth.stamps + self.lags
        return zip(self.truth.stamps.tolist(), arrivals.tolist(), self.places, self.velocities, strict=True)

    def pressures(self):
        heights = ORIGIN[2] + self.truth.positions[:, 2] + np.random.default_rng(2).normal(0, 0.1, len(self.truth))
        return zip(self.truth.stamps.tolist(), 101_325 * (1 - heights / 44_330.8) ** 5.25588, strict=True)

    def poses(self):
        """North, east and down."""
        truth, noise = self.truth, np.random.default_rng(3).normal(0, 0.003, (2, len(self.truth), 3))
        rotations = NED_R_ENU * truth.rotations * Rotation.from_rotvec(noise[1])
        return zip(truth.stamps.tolist(), NED_R_ENU.apply(truth.positions + noise[0]), rotations, strict=True)

    def samples(self):
        return zip(self.stamps.tolist(), self.readings, strict=True)


def in_order(head, timed):
    return head + b"".join(message for _, message in sorted(timed, key=lambda pair: pair[0]))


class ULog:
    CODES = {"uint64_t": "Q", "uint32_t": "I", "int32_t": "i", "uint16_t": "H", "uint8_t": "B"}
    CODES |= {"bool": "?", "float": "f", "double": "d"}

    def __init__(self, incompatible=0):
        flags = self.message("B", struct.pack("<QQ24x", 0, incompatible))
        self.head = b"ULog\x01\x12\x35\x01" + struct.pack("<Q", BOOT // 1000) + flags
        self.head += self.message("I", b"\x10char[3] sys_namePX4")
        self.subscriptions, self.timed, self.count, self.names = b"", [], 0, set()

    @staticmethod
    def message(kind, body):
        return struct.pack("<Hc", len(body), kind.encode()) + body

    def subscribe(self, name, fields, instance=0):
        """Returns the function that makes a message from its stamp in ns and its other fields."""
        if name not in self.names:
            self.head += self.message("F", f"{name}:uint64_t timestamp;{fields};uint8_t[3] _padding0;".encode())
        self.names.add(name)
        number, self.count = self.count, self.count + 1
        self.subscriptions += self.message("A", struct.pack("<BH", instance, number) + name.encode())
        types = [field.split()[0].rstrip("]").partition("[") for field in fields.split(";")]
        layout = struct.Struct("<HQ" + "".join(count + self.CODES[kind] for kind, _, count in types))
        return lambda stamp, *values: self.message("D", layout.pack(number, stamp // 1000, *values))

    def add(self, name, fields, rows, instance=0):
        make = self.subscribe(name, fields, instance)
        self.timed += [(row[0], make(*row)) for row in rows]
        return self

    def bytes(self):
        sync = self.message("S", bytes.fromhex("2f731320250cbb12"))
        text = self.message("L", b"6" + struct.pack("<Q", BOOT // 1000) + b"simulated")
        return in_order(self.head + self.subscriptions, [*self.timed, (BOOT + SECOND, sync + text)])


PX4_IMU = (
    "float[3] gyro_rad;uint32_t gyro_integral_dt;int32_t accelerometer_timestamp_relative;float[3] accelerometer_m_s2"
)
PX4_FIX = "uint64_t time_utc_usec;{};float s_variance_m_s;float eph;float epv;"
PX4_FIX += "float vel_n_m_s;float vel_e_m_s;float vel_d_m_s;uint8_t fix_type;bool vel_ned_valid"
PX4_PLACES = {
    "old": "int32_t lat;int32_t lon;int32_t alt;int32_t alt_ellipsoid",
    "new": "double latitude_deg;double longitude_deg;double altitude_msl_m;double altitude_ellipsoid_m",
}


def px4_fixes(flight, version="new", fix_type=3):
    for stamp, arrival, (latitude, longitude, height), (east, north, up) in flight.fixes():
        place = (latitude, longitude, height - 20, height)
        if version == "old":
            place = [round(value * factor) for value, factor in zip(place, (1e7, 1e7, 1e3, 1e3), strict=True)]
        yield arrival, (UTC_AT_BOOT + stamp) // 1000, *place, 0.1, 0.5, 0.75, north, east, -up, fix_type, True


def ulog(flight, version="new", fix_type=3):
    log = ULog()
    log.add("sensor_combined", PX4_IMU, [(t, *x[:3], 5000, 0, *x[3:]) for t, x in flight.samples()])
    log.add("vehicle_gps_position", PX4_FIX.format(PX4_PLACES[version]), px4_fixes(flight, version, fix_type))
    if version == "old":
        log.add("sensor_baro", "float pressure", [(t, pressure / 100) for t, pressure in flight.pressures()])
    else:
        log.add("vehicle_air_data", "float baro_pressure_pa", flight.pressures())
    # An estimate that is far off, so that a run which took it would show.
    return log.add("vehicle_local_position", "float x;float y;float z", [(t, *(2 * p)) for t, p, _ in flight.poses()])


def add_px4_poses(log, flight, name, version="new"):
    place = "float[3] position" if version == "new" else "float x;float y;float z"
    rows = [(t + 30_000_000, t // 1000, *p, *np.roll(r.as_quat(), 1)) for t, p, r in flight.poses()]
    return log.add(name, f"uint64_t timestamp_sample;{place};float[4] q", rows)


class DataFlash:
    CODES = {"c": "h", "C": "H", "e": "i", "E": "I", "L": "i", "n": "4s", "N": "16s", "Z": "64s"}
    FACTORS = {"c": 100, "C": 100, "e": 100, "E": 100, "L": 1e7}

    def __init__(self):
        self.head, self.timed, self.count = b"", [], 0
        self.declare(128, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns")

    def declare(self, number, name, letters, labels):
        layout = struct.Struct("<" + "".join(self.CODES.get(letter, letter) for letter in letters))
        texts = (text.encode() for text in (name, letters, labels))
        self.head += b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", number, 3 + layout.size, *texts)
        return layout

    def subscribe(self, name, letters, labels):
        """Returns the function that makes a message from its fields."""
        self.count += 1
        start, layout = bytes([0xA3, 0x95, self.count]), self.declare(self.count, name, letters, labels)
        factors = [self.FACTORS.get(letter) for letter in letters]
        return lambda *values: (
            start
            + layout.pack(
                *(round(value * factor) if factor else value for value, factor in zip(values, factors, strict=True))
            )
        )

    def add(self, name, letters, labels, rows):
        """Each row has its stamp in ns, and then its fields."""
        make = self.subscribe(name, letters, labels)
        self.timed += [(stamp, make(*values)) for stamp, *values in rows]
        return self

    def bytes(self):
        return in_order(self.head, self.timed)


def dataflash(flight, version="new", status=3):
    """`version` is 2015 with milliseconds, 2018 with a message for each IMU, or new with instances."""
    log, axes = DataFlash(), "GyrX,GyrY,GyrZ,AccX,AccY,AccZ"
    letters, labels, unit = {"2015": ("I", "TimeMS", 10**6), "2018": ("Q", "TimeUS", 1000)}.get(
        version, ("QB", "TimeUS,I", 1000)
    )

    def start(stamp, instance=0):
        return (stamp, stamp // unit, instance)[: 1 + len(letters)]

    first = [(*start(t), *x) for t, x in flight.samples()]
    second = [(*start(t, 1), *x[:3] + 0.01, *x[3:]) for t, x in flight.samples()]
    log.add("IMU", letters + "ffffff", f"{labels},{axes}", first + (second if version == "new" else []))
    if version != "new":
        log.add("IMU2", letters + "ffffff", f"{labels},{axes}", second)
    log.add("BARO", letters + "f", f"{labels},Press", [(*start(t), pressure) for t, pressure in flight.pressures()])
    fixes = [
        (
            arrival,
            (
                status,
                1_000_000 + stamp // 10**6,
                WEEK,
                0.9,
                *place,
                np.hypot(e, n),
                np.degrees(np.arctan2(e, n)) % 360,
                -u,
            ),
        )
        for stamp, arrival, place, (e, n, u) in flight.fixes()
    ]
    if version == "2015":
        rows = [(t, *fix, t // unit) for t, fix in fixes]
        log.add("GPS", "BIHcLLeEefI", "Status,TimeMS,Week,HDop,Lat,Lng,Alt,Spd,GCrs,VZ,T", rows)
        return log.add("UBX3", "IBff", "TimeMS,Instance,hAcc,vAcc", [(*start(t), 0, 0.5, 0.75) for t, _ in fixes])
    rows = [(*start(t), *fix) for t, fix in fixes]
    log.add("GPS", letters + "BIHcLLefff", f"{labels},Status,GMS,GWk,HDop,Lat,Lng,Alt,Spd,GCrs,VZ", rows)
    return log.add("GPA", letters + "CC", f"{labels},HAcc,VAcc", [(*start(t), 0.5, 0.75) for t, _ in fixes])


def add_ardupilot_poses(log, flight):
    rows = [
        (t + 30_000_000, t // 1000 + 30_000, t // 10**6, *p, *r.as_euler("xyz", True)) for t, p, r in flight.poses()
    ]
    return log.add("VISP", "QIffffff", "TimeUS,CTimeMS,PX,PY,PZ,R,P,Y", rows)


def text_of(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def phone_fixes(flight):
    for stamp, _, place, (east, north, _) in flight.fixes():
        yield stamp, *place, np.hypot(east, north), np.degrees(np.arctan2(east, north)) % 360, 0.5, 0.75


def sensor_logger(flight, platform="ios", standardised=False):
    """The text of each file. Its stamps are those of the autopilot plus UTC_AT_BOOT."""

    def table(names, rows):
        return text_of(f"time,seconds_elapsed,{names}", [(UTC_AT_BOOT + t, (t - BOOT) / 1e9, *row) for t, *row in rows])

    def axes(values):
        return table("z,y,x", [(t, *row[::-1]) for t, row in zip(flight.stamps.tolist(), values, strict=True)])

    is_as_ios = platform == "ios" and not standardised
    total = flight.readings[:, 3:] * (-1 if is_as_ios else 1)
    gravity = 9.80665 * total / np.linalg.norm(total, axis=1, keepdims=True)
    files = {
        "Gyroscope.csv": axes(flight.readings[:, :3]),
        "Accelerometer.csv": axes(total - gravity),
        "Gravity.csv": axes(gravity),
        "AccelerometerUncalibrated.csv": axes(total / (9.80665 if is_as_ios else 1)),
        "Magnetometer.csv": axes(gravity),
        "Location.csv": table(
            "latitude,longitude,altitude,speed,bearing,horizontalAccuracy,verticalAccuracy", phone_fixes(flight)
        ),
        "Barometer.csv": table("relativeAltitude,pressure", [(t, 0, value / 100) for t, value in flight.pressures()]),
        "Metadata.csv": f"version,platform,standardisation\n3,{platform},{str(standardised).lower()}\n",
    }
    return files | ({"TotalAcceleration.csv": axes(total)} if platform == "android" else {})


def phyphox(flight, platform="ios", pause=(0, 0)):
    """Its stamps are those of the autopilot, in s. The clock stands still between the two stamps of `pause`."""

    def table(names, rows):
        kept = [(t - (t >= pause[1]) * (pause[1] - pause[0]), *row) for t, *row in rows if not pause[0] <= t < pause[1]]
        header = ",".join(f'"{name}"' for name in ("Time (s)", *names))
        return text_of(header, [[f"{value:.15E}" for value in (t / 1e9, *row)] for t, *row in kept])

    def axes(name, unit, first):
        names = [f"{name} {axis} ({unit})" if platform == "android" else f"{axis.upper()} ({unit})" for axis in "xyz"]
        return table(names, [(t, *x[first : first + 3]) for t, x in flight.samples()])

    fix = "Latitude (°),Longitude (°),Height (m),Velocity (m/s),Direction (°),"
    fix += "Horizontal Accuracy (m),Vertical Accuracy (°)"
    events = [("START", 0, 0), ("PAUSE", pause[0], pause[0]), ("START", *pause)]
    return {
        "Accelerometer.csv": axes("Acceleration", "m/s^2", 3),
        "Gyroscope.csv": axes("Gyroscope", "rad/s", 0),
        "Location.csv": table(fix.split(","), phone_fixes(flight)),
        "Pressure.csv": table(["Pressure (hPa)"], [(t, value / 100) for t, value in flight.pressures()]),
        "meta/time.csv": text_of(
            '"event","experiment time","system time"',
            [(f'"{event}"', own / 1e9, (UTC_AT_BOOT + system) / 1e9) for event, own, system in events],
        ),
    }


def write_folder(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def write_zip(path, files, prefix="", method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, text in files.items():
            archive.writestr(prefix + name, text)
    return path
