"""The imu-batch-sweep command. It runs the program, and needs nothing compiled of this package."""

import sys


def main() -> int:
    try:
        from . import command
    except ImportError as missing:
        sys.exit(f"error: {missing}; in a virtual environment, run: pip install matplotlib numpy pyyaml tqdm")
    return command.main()
