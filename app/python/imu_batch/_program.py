"""Where the imu-batch program is that belongs to this copy of the package."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def programs_beside_package() -> list[Path]:
    """In a wheel; and in a checkout or under an installed prefix, if the package lies in one."""
    places = [PACKAGE / "bin"]
    if PACKAGE.match("app/python/imu_batch"):
        places.append(PACKAGE.parents[2] / "build")
    if PACKAGE.match("share/imu-batch/python/imu_batch"):
        places.append(PACKAGE.parents[3] / "bin")
    return [place / "imu-batch" for place in places]
