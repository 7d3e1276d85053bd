"""What `pyulog` and `pymavlink` read from a log, a run on that as plain tables, and the comparison of two runs."""

import numpy as np
from pymavlink import DFReader
from pyulog import ULog

import log_writing
import tracks
from harness import imu_batch, summary


def read_with_pyulog(path):
    """The IMU's rows, and those of the fixes with their type and sigmas. Each starts with its stamp in µs."""
    log = ULog(str(path), ["sensor_combined", "vehicle_gps_position"])
    imu, gps = log.get_dataset("sensor_combined").data, log.get_dataset("vehicle_gps_position").data
    axes = [imu[f"{name}[{k}]"] for name in ("gyro_rad", "accelerometer_m_s2") for k in range(3)]
    if "lat" in gps:
        place = [1e-7 * gps["lat"], 1e-7 * gps["lon"], 1e-3 * gps["alt_ellipsoid"]]
    else:
        place = [gps["latitude_deg"], gps["longitude_deg"], gps["altitude_ellipsoid_m"]]
    fixes = np.column_stack([gps["timestamp"], *place, gps["fix_type"], gps["eph"], gps["epv"]])
    return np.column_stack([imu["timestamp"], *axes]), fixes


def read_with_pymavlink(path):
    """The same, of the first IMU and receiver."""
    log, rows, sigmas = DFReader.DFReader_binary(str(path)), {"IMU": [], "GPS": []}, []
    while message := log.recv_match(type=["IMU", "GPS", "GPA", "UBX3"]):
        kind, fields = message.get_type(), message.to_dict()
        stamp = fields.get("TimeUS") or 1000 * fields.get("T" if kind == "GPS" else "TimeMS")
        if fields.get("I", 0) > 0:
            continue
        if kind in rows:
            names = "GyrX GyrY GyrZ AccX AccY AccZ" if kind == "IMU" else "Lat Lng Alt Status"
            rows[kind].append([stamp, *(fields[name] for name in names.split())])
        else:
            sigmas.append([stamp, fields.get("HAcc", fields.get("hAcc")), fields.get("VAcc", fields.get("vAcc"))])
    fixes, sigmas = np.array(rows["GPS"]), np.array(sigmas)
    nearest = [np.abs(sigmas[:, 0] - stamp).argmin() for stamp in fixes[:, 0]]
    return np.array(rows["IMU"]), np.c_[fixes, sigmas[nearest, 1:]]


def run_on_tables(imu, fixes, folder):
    """Returns the folder of the result."""
    tables = {
        "imu.csv": log_writing.text_of("t_us,gx,gy,gz,ax,ay,az", imu),
        "fixes.csv": log_writing.text_of("t_us,lat,lon,alt,fix_type,eph,epv", fixes),
    }
    log_writing.write_folder(folder, tables)
    imu_batch(folder, "--priors", folder / "fixes.csv", "--set", "priors.receiver=standalone", "-o", folder / "out")
    return folder / "out"


def assert_same_result(folder, other, millimetres=0.01):
    one, two = (tracks.read_tum(result / "trajectory.tum") for result in (folder, other))
    assert [summary(folder)[key]["rows"] for key in ("imu", "priors")] == [
        summary(other)[key]["rows"] for key in ("imu", "priors")
    ]
    assert tracks.position_mm(one, two) < millimetres and tracks.rotation_deg(one, two) < millimetres / 10
    sigmas = [np.loadtxt(result / "covariances.csv", delimiter=",")[:, 1] for result in (folder, other)]
    np.testing.assert_allclose(*sigmas, rtol=millimetres / 10)
