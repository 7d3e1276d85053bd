"""The imu-batch program that belongs to this copy of the package."""

import os
import signal
import sys
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def programs_beside_package() -> list[Path]:
    """In a wheel; and in a checkout or under an installed prefix, if the package lies in one."""
    # An editable install has a second folder, for what was compiled.
    places = [Path(folder, "bin") for folder in sys.modules[__package__ or ""].__path__]
    if PACKAGE.match("app/python/imu_batch"):
        places.append(PACKAGE.parents[2] / "build")
    if PACKAGE.match("share/imu-batch/python/imu_batch"):
        places.append(PACKAGE.parents[3] / "bin")
    return [place / "imu-batch" for place in places]


def main() -> None:
    """Puts the program in the place of this process."""
    program = next((path for path in programs_beside_package() if path.exists()), None)
    if program is None:
        sys.exit(f"error: the program is missing from {PACKAGE}; install the package again")
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, which the program would inherit.
    os.execv(program, ["imu-batch", *sys.argv[1:]])
