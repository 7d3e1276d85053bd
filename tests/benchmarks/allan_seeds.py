"""The errors of `imu-batch allan` over many simulated hours at rest, in per cent of the true noise."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

from harness import call

KEYS = [f"{sensor}_{term}" for term in ("noise_density", "random_walk") for sensor in ("gyroscope", "accelerometer")]


def errors_of(program: str, seed: int, folder: Path) -> list[float]:
    scene = ("--motion", "rest", "--duration", 3600, "--imu-rate", 50, "--prior-rate", 0.01, "--seed", seed)
    call(program, "simulate", "-o", folder / "sim", *scene)
    call(program, "allan", folder / "sim", "-o", folder)
    found, truth = (yaml.safe_load((folder / name).read_text()) for name in ("imu_noise.yaml", "sim/imu.yaml"))
    return [100 * (found[key] / truth[key] - 1) for key in KEYS]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        errors = np.array([errors_of(sys.argv[1], seed, Path(scratch)) for seed in range(1, 101)])
    print("| | mean | standard deviation | worst |\n| --- | --- | --- | --- |")
    for key, column in zip(KEYS, errors.T, strict=True):
        print(f"| `{key}` | {column.mean():.1f} | {column.std():.1f} | {max(column, key=abs):.1f} |")
