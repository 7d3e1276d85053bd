"""What the tests of the whole program share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("IMU_BATCH_BUILD", ROOT / "build"))
PROGRAM = BUILD / "imu-batch"
SHIPPED = ROOT / "datasets/simulated"
TOOLS = Path(sys.executable).parent
DATA = Path(os.environ["IMU_BATCH_DATA"]) if os.environ.get("IMU_BATCH_DATA") else None

needs_recordings = pytest.mark.skipif(DATA is None, reason="IMU_BATCH_DATA does not name a folder of recordings")


def call(*command, code=0, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, errors="replace", **options)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def imu_batch(*arguments, **options):
    return call(PROGRAM, *arguments, **options)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def recording(name):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not in IMU_BATCH_DATA")
    return DATA / name
