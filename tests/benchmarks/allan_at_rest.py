"""Times `imu-batch allan` on a long simulated log at rest, against allantools on the same arrays and times."""

import argparse
import re
import subprocess
import tempfile
import time
from pathlib import Path

import allantools
import numpy as np
import pandas as pd

from compare import simulate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--hours", type=float, default=12)
    parser.add_argument("--rate", type=float, default=400)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        scene = ("--motion", "rest", "--duration", 3600 * options.hours, "--imu-rate", options.rate)
        log = simulate(options.program, scratch / "sim", *scene, "--prior-rate", 0.01) / "imu.csv"
        ours = {}
        for label, threads in (("all cores", 0), ("one thread", 1)):
            command = ["time", "-f", "%e %M", options.program, "allan", log, "-o", scratch, f"--threads={threads}"]
            done = subprocess.run(command, capture_output=True, text=True, check=True)
            whole, kilobytes = map(float, done.stderr.split()[-2:])
            ours[label] = float(re.search(r"and ([\d.]+) s for", done.stdout)[1]), whole, kilobytes * 1024 / 1e9

        table = np.loadtxt(scratch / "allan.csv", delimiter=",")
        start = time.perf_counter()
        readings = pd.read_csv(log, comment="#", header=None, usecols=range(1, 7))
        reading = time.perf_counter() - start
        theirs, apart = 0.0, 0.0
        for axis in range(6):
            series = np.ascontiguousarray(readings.iloc[:, axis])
            start = time.perf_counter()
            deviations = allantools.oadev(series, rate=options.rate, data_type="freq", taus=table[:, 0])[1]
            theirs += time.perf_counter() - start
            apart = max(apart, np.abs(deviations / table[:, 1 + axis] - 1).max())
        print(f"\n{len(readings)} samples, {log.stat().st_size / 1e9:.1f} GB of text, {len(table)} averaging times.")
    print(f"The deviations of allantools are within {apart:.0e} of ours.\n")
    print("| | from the arrays, s | ratio | with reading the text, s | ratio | peak GB |\n" + "| --- " * 6 + "|")
    print(f"| allantools, reading with pandas | {theirs:.1f} | | {reading + theirs:.1f} | | |")
    for label, (own, whole, gigabytes) in ours.items():
        with_reading = f"{whole:.1f} | {(reading + theirs) / whole:.1f}"
        print(f"| {label} | {own:.1f} | {theirs / own:.1f} | {with_reading} | {gigabytes:.2f} |")


if __name__ == "__main__":
    main()
