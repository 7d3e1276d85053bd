"""What the tests of the whole program share."""

import json
import os
import resource
import subprocess
import sys
import tempfile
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


def refusal(*arguments):
    """What a run says that ends with exit code 2, under a cap of 512 MiB on its memory."""

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1 << 29, 1 << 29))

    with tempfile.TemporaryDirectory() as folder:
        return imu_batch(
            *arguments, "-o", Path(folder) / "out", "--threads", 1, code=2, preexec_fn=cap, timeout=60
        ).stderr


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def recording(name):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not in IMU_BATCH_DATA")
    return DATA / name
