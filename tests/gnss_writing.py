"""Simulated fixes as receivers and their software write them, with geodesy of its own."""

import functools
import operator
from datetime import UTC, datetime, timedelta

import numpy as np

SECOND = 10**9
RADIUS, FLATTENING = 6378137.0, 1 / 298.257223563
ECCENTRICITY2 = FLATTENING * (2 - FLATTENING)
SIGMAS = (0.01, 0.01, 0.01)


def earth_centred(places):
    latitude, longitude = np.radians(places[:, :2].T)
    normal = RADIUS / np.sqrt(1 - ECCENTRICITY2 * np.sin(latitude) ** 2)
    across = (normal + places[:, 2]) * np.cos(latitude)
    polar = (normal * (1 - ECCENTRICITY2) + places[:, 2]) * np.sin(latitude)
    return np.c_[across * np.cos(longitude), across * np.sin(longitude), polar]


def axes_at(origin):
    """Rows of east, north and up."""
    (sin_a, sin_b), (cos_a, cos_b) = np.sin(np.radians(origin[:2])), np.cos(np.radians(origin[:2]))
    return np.array(
        [[-sin_b, cos_b, 0], [-sin_a * cos_b, -sin_a * sin_b, cos_a], [cos_a * cos_b, cos_a * sin_b, sin_a]]
    )


def positions_of(places, origin):
    return (earth_centred(places) - earth_centred(np.array([origin]))) @ axes_at(origin).T


def places_of(positions, origin):
    x, y, z = (earth_centred(np.array([origin])) + positions @ axes_at(origin)).T
    across, latitude = np.hypot(x, y), np.radians(origin[0])
    for _ in range(9):
        normal = RADIUS / np.sqrt(1 - ECCENTRICITY2 * np.sin(latitude) ** 2)
        latitude = np.arctan2(z + ECCENTRICITY2 * normal * np.sin(latitude), across)
    return np.c_[np.degrees(latitude), np.degrees(np.arctan2(y, x)), across / np.cos(latitude) - normal]


def calendar(stamp, pattern, hours=0):
    moment = datetime.fromtimestamp(stamp // SECOND, UTC) + timedelta(hours=hours)
    return f"{moment:{pattern}}.{stamp % SECOND:09d}"


def table(stamps, places):
    rows = (
        f"{calendar(t, '%Y-%m-%dT%H:%M:%S')}Z,{b:.10f},{a:.10f},{h:.5f}\n"
        for t, (a, b, h) in zip(stamps, places, strict=True)
    )
    return "time,longitude,latitude,altitude\n" + "".join(rows)


def sexagesimal(degrees):
    minutes, seconds = divmod(round(3600 * abs(degrees), 6), 60)
    return f"{'-' if degrees < 0 else ''}{minutes // 60:.0f} {minutes % 60:02.0f} {seconds:09.6f}"


def rtklib(stamps, places, form="deg", clock="GPST", separator=" "):
    """`clock` may also be week."""
    base = places[0] + (0.01, 0, 5)
    names, cells = {
        "deg": ("latitude(deg) longitude(deg) height(m)", [[f"{value:.10f}" for value in row] for row in places]),
        "dms": (
            "latitude(d'\") longitude(d'\") height(m)",
            [[sexagesimal(a), sexagesimal(b), h] for a, b, h in places],
        ),
        "ecef": ("x-ecef(m) y-ecef(m) z-ecef(m)", earth_centred(places)),
        "baseline": ("e-baseline(m) n-baseline(m) u-baseline(m)", positions_of(places, base)),
    }[form]
    lines = ["% program   : simulated", "% ref pos   : " + " ".join(map(str, base)), "%"]
    lines += ["%  " + separator.join([clock.replace("week", "GPST"), *names.split(), "Q", "ns", "sdn(m)", "age(s)"])]
    for stamp, position in zip(stamps, cells, strict=True):
        week, within = divmod(stamp - 315_964_800 * SECOND, 604_800 * SECOND)
        time = calendar(stamp, "%Y/%m/%d %H:%M:%S", 9 * (clock == "JST"))
        time = f"{week}{separator}{within // SECOND}.{within % SECOND:09d}" if clock == "week" else time
        lines += [separator.join(map(str, [time, *position, 1, 14, *SIGMAS, 0.0, 0.0, 0.0, 0.0, 9.9]))]
    return "\r\n".join(lines) + "\r\n"


def sentence(body):
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


def nmea(stamps, places, kinds=("GGA", "GST", "RMC")):
    def angle(degrees, digits, signs):
        whole, minutes = divmod(60 * abs(degrees), 60)
        return f"{whole:0{digits}.0f}{minutes:011.8f},{signs[int(degrees < 0)]}"

    text = ""
    for stamp, (latitude, longitude, height) in zip(stamps, places, strict=True):
        place = f"{angle(latitude, 2, 'NS')},{angle(longitude, 3, 'EW')}"
        fields = {
            "GGA": f"{place},4,14,0.5,{height - 30:.5f},M,30.0,M,1.0,0001",
            "GST": "0.1,0.01,0.01,0," + ",".join(map(str, SIGMAS)),
            "RMC": f"A,{place},0.0,0.0,{calendar(stamp, '%d%m%y')[:6]},,,R",
        }
        text += "".join(sentence(f"GN{kind},{calendar(stamp, '%H%M%S')},{fields[kind]}") for kind in kinds)
    return text


FORMATS = {
    "table.csv": table,
    "degrees.pos": rtklib,
    "minutes_by_week.pos": functools.partial(rtklib, form="dms", clock="week"),
    "earth_centred.pos": functools.partial(rtklib, form="ecef", clock="JST", separator=","),
    "baseline.pos": functools.partial(rtklib, form="baseline", clock="UTC"),
    "whole.nmea": nmea,
    "without_date.nmea": functools.partial(nmea, kinds=("GGA",)),
}
