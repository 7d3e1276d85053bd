#!/usr/bin/env python3
"""Runs imu-batch-sweep from a checkout, or from a prefix that CMake has installed into."""

import importlib
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(path) for path in (ROOT / "app/python", ROOT / "share/imu-batch/python") if path.is_dir()]


def __getattr__(name: str) -> Any:
    """A script that imports this file gets the sweep's functions and classes."""
    for part in ("grid", "files", "planning", "scoring", "jobs", "workers", "outputs", "conclusion", "command"):
        module = importlib.import_module(f"imu_batch.sweep.{part}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(name)


if __name__ == "__main__":
    sys.dont_write_bytecode = True  # It would stay behind when the Debian package is removed.
    from imu_batch.sweep import main

    sys.exit(main())
