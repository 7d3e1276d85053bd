"""Measures imu-batch against GTSAM on one simulated graph with odometry and loops. Prints Markdown."""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import gtsam
import numpy as np
from gtsam.symbol_shorthand import X
from scipy.spatial.transform import Rotation

import cases
import compare
import gtsam_graph
import tracks
from tracks import Track

STEP_S = 0.1
# In rad and in m. The drift is what the odometry gains in a second.
DRIFT = (1e-3, 1e-2)
LOOP_SIGMAS = (1e-2, 2e-2)
# imu-batch's odometry also has white noise, and GTSAM's has none. So that is made negligible.
WHITE = (1e-5, 1e-4)

SETTINGS = cases.settings(
    {
        "priors.rotation_sigma": WHITE[0],
        "priors.position_sigma": WHITE[1],
        "priors.rotation_drift": f"[{DRIFT[0]},0,0]",
        "priors.position_drift": f"[{DRIFT[1]},0,0]",
        "sources.loops.rotation_sigma": LOOP_SIGMAS[0],
        "sources.loops.position_sigma": LOOP_SIGMAS[1],
        "sources.loops.loss": "none",
        "validation.enabled": "false",
    }
)


def relative(truth: Track, pairs: np.ndarray, sigmas: np.ndarray, random: np.random.Generator) -> Track:
    """The second pose of each pair in the frame of the first, with noise."""
    earlier, later = truth[pairs[:, 0]], truth[pairs[:, 1]]
    turns, shifts = (random.normal(0, sigma, (len(pairs), 3)) for sigma in sigmas)
    back = earlier.rotations.inv()
    positions = back.apply(later.positions - earlier.positions) + shifts
    return Track(later.stamps, positions, back * later.rotations * Rotation.from_rotvec(turns))


def counted(truth: Track, random: np.random.Generator) -> Track:
    """An odometry that starts at the first true pose."""
    pairs = np.c_[np.arange(len(truth) - 1), np.arange(1, len(truth))]
    steps = relative(truth, pairs, np.sqrt(STEP_S) * np.array(DRIFT), random)
    positions, rotations = [truth.positions[0]], [truth.rotations[0]]
    for k in range(len(steps)):
        positions.append(positions[-1] + rotations[-1].apply(steps.positions[k]))
        rotations.append(rotations[-1] * steps.rotations[k])
    return Track(truth.stamps, np.array(positions), Rotation.concatenate(rotations))


class LoopGraph(gtsam_graph.Graph):
    def __init__(self, imu: Path, odometry: Track, pairs: np.ndarray, loops: Track, gyro_bias: np.ndarray) -> None:
        self.loops = zip(pairs.tolist(), gtsam_graph.poses_of(loops), strict=True)
        super().__init__(*compare.imu_arrays(imu), odometry, gyro_bias)

    def add_pose_factors(self, poses: list[Any]) -> None:
        self.factors.addPriorPose3(X(0), poses[0], gtsam_graph.pose_noise(*WHITE))
        noise = gtsam_graph.pose_noise(*np.sqrt(STEP_S) * np.array(DRIFT))
        for k in range(1, len(poses)):
            self.factors.add(gtsam.BetweenFactorPose3(X(k - 1), X(k), poses[k - 1].between(poses[k]), noise))
        noise = gtsam_graph.pose_noise(*LOOP_SIGMAS)
        for (first, last), pose in self.loops:
            self.factors.add(gtsam.BetweenFactorPose3(X(first), X(last), pose, noise))


class Comparison:
    """The recording has `laps` parts of equal length, and each loop joins a state with that of the lap before."""

    def __init__(self, program: Path, scratch: Path, states: int, loops: int, laps: int) -> None:
        self.program, self.out = program, scratch / "out"
        scene = ("--duration", states * STEP_S, "--imu-rate", 100, "--motion", "multirotor")
        folder = compare.simulate(program, scratch / "scene", *scene)
        truth = tracks.read_tum(folder / "groundtruth.tum")
        random = np.random.default_rng(1)
        self.odometry = counted(truth, random)
        lap = len(truth) // laps
        ends = np.sort(random.choice(np.arange(lap, len(truth)), loops, replace=False))
        pairs = np.c_[ends - lap, ends]
        closures = relative(truth, pairs, np.array(LOOP_SIGMAS), random)
        rows = (
            ",".join([*map(tracks.in_seconds, truth.stamps[pair]), *map(str, [*shift, *turn])])
            for pair, shift, turn in zip(pairs, closures.positions, closures.rotations.as_quat(), strict=True)
        )
        (scratch / "loops.csv").write_text("\n".join(["t_from,t_to,x,y,z,qx,qy,qz,qw", *rows]) + "\n")
        poses = tracks.write_tum(scratch / "odometry.tum", self.odometry)
        self.inputs = ("--imu", folder / "imu.csv", "--odometry", poses, "--loops", scratch / "loops.csv")
        # imu-batch finds the gyroscope bias before it solves, so GTSAM is given it too.
        bias = np.array(self.run().summary["mean_bias"]["gyroscope"])
        self.gtsam = LoopGraph(folder / "imu.csv", self.odometry, pairs, closures, bias)

    def run(self) -> compare.Run:
        return compare.run(self.program, self.out, *self.inputs, *compare.FIXED_MODEL, *SETTINGS, "--threads", 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--laps", type=int, nargs="+", default=[2, 10])
    options = parser.parse_args()
    print("\n| laps | GTSAM, s | imu-batch, s | ratio | peak MB | optima apart, mm | sigmas within |")
    print("| --- " * 7 + "|")
    for laps in options.laps:
        with tempfile.TemporaryDirectory() as scratch:
            graph = Comparison(options.program, Path(scratch), 10_000, 1000, laps)
            turns = [(graph.gtsam.solve(), graph.run()) for _ in range(options.repeats)]
            apart, sigma_error = compare.differences(graph.out, turns[-1][0])
        theirs = median(one.solve_s + one.marginals_s for one, _ in turns)
        ours = median(compare.solve_and_marginals(one) for _, one in turns)
        print(
            f"| {laps} | {theirs:.2f} | {ours:.2f} | {theirs / ours:.1f} | {turns[-1][1].megabytes:.0f} "
            f"| {1e3 * apart:.2f} | {sigma_error:.1%} |",
            flush=True,
        )
        if apart > 2e-3 or sigma_error > 0.02:
            sys.exit("the two programs did not reach the same optimum")


if __name__ == "__main__":
    main()
