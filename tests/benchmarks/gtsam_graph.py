"""The textbook graph in GTSAM: combined IMU factors, pose priors and a loose prior on the first bias."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import gtsam
import numpy as np
from gtsam.symbol_shorthand import B, V, X

from tracks import Track, rms

NOISE = {
    "imu.gyroscope_noise_density": 1.6968e-4,
    "imu.accelerometer_noise_density": 2.0e-3,
    "imu.gyroscope_random_walk": 1.9393e-5,
    "imu.accelerometer_random_walk": 3.0e-3,
}
POSITION_SIGMA = 0.02
ROTATION_SIGMA = 0.01
# GTSAM stops once its positions are this near to its optimum, in m RMS. It is not charged for finding that out.
NEAR_OPTIMUM = 2e-4


@dataclass
class Solution:
    solve_s: float
    marginals_s: float
    way: str
    iterations: int
    positions: np.ndarray
    position_sigmas: np.ndarray


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def poses_of(track: Track) -> list[Any]:
    pairs = zip(track.rotations.as_matrix(), track.positions, strict=True)
    return [gtsam.Pose3(gtsam.Rot3(rotation), position) for rotation, position in pairs]


def pose_noise(rotation_sigma: float, position_sigma: float) -> Any:
    return gtsam.noiseModel.Diagonal.Sigmas(np.repeat([rotation_sigma, position_sigma], 3))


class Graph:
    def __init__(self, stamps: np.ndarray, readings: np.ndarray, priors: Track, gyro_bias: np.ndarray) -> None:
        """`readings` has gyroscope, then accelerometer. Integration and the states start at `gyro_bias`."""
        params = gtsam.PreintegrationCombinedParams.MakeSharedU(9.81)
        gyro, accel, gyro_walk, accel_walk = (value**2 * np.eye(3) for value in NOISE.values())
        params.setGyroscopeCovariance(gyro)
        params.setAccelerometerCovariance(accel)
        params.setBiasOmegaCovariance(gyro_walk)
        params.setBiasAccCovariance(accel_walk)
        params.setIntegrationCovariance(1e-8 * np.eye(3))
        zero = gtsam.imuBias.ConstantBias()
        bias = gtsam.imuBias.ConstantBias(np.zeros(3), gyro_bias)
        velocities = np.gradient(priors.positions, priors.seconds, axis=0)  # Central differences.

        self.count = len(priors)
        self.factors = gtsam.NonlinearFactorGraph()
        self.start = gtsam.Values()
        self.factors.addPriorConstantBias(B(0), zero, gtsam.noiseModel.Diagonal.Sigmas(np.repeat([0.5, 0.2], 3)))
        poses = poses_of(priors)
        for k, pose in enumerate(poses):
            self.start.insert(X(k), pose)
            self.start.insert(V(k), velocities[k])
            self.start.insert(B(k), bias)
            if k == 0:
                continue
            measurement = gtsam.PreintegratedCombinedMeasurements(params, bias)
            now, end = priors.stamps[k - 1 : k + 1]
            while now < end:
                i = np.searchsorted(stamps, now, side="right") - 1
                until = min(stamps[i + 1], end)
                measurement.integrateMeasurement(readings[i, 3:], readings[i, :3], (until - now) * 1e-9)
                now = until
            self.factors.add(gtsam.CombinedImuFactor(X(k - 1), V(k - 1), X(k), V(k), B(k - 1), B(k), measurement))
        self.add_pose_factors(poses)

    @cached_property
    def optimum(self) -> Any:
        return gtsam.GaussNewtonOptimizer(self.factors, self.start).optimize()

    def add_pose_factors(self, poses: list[Any]) -> None:
        noise = pose_noise(ROTATION_SIGMA, POSITION_SIGMA)
        for k, pose in enumerate(poses):
            self.factors.addPriorPose3(X(k), pose, noise)

    def positions(self, values: Any) -> np.ndarray:
        return np.array([values.atPose3(X(k)).translation() for k in range(self.count)])

    def approach(self, optimiser_type: Any) -> tuple[float, int]:
        """The seconds and the iterations that an optimiser needs to come near the optimum."""
        optimum = self.positions(self.optimum)
        seconds, optimiser = timed(lambda: optimiser_type(self.factors, self.start))
        for iterations in range(1, 21):
            seconds += timed(optimiser.iterate)[0]
            if rms(self.positions(optimiser.values()) - optimum) <= NEAR_OPTIMUM:
                return seconds, iterations
        return math.inf, iterations

    def marginals(self, values: Any) -> tuple[float, str, list[np.ndarray]]:
        """The seconds and the name of GTSAM's fastest way to the marginals, and their blocks."""
        keys = [symbol(k) for k in range(self.count) for symbol in (X, V, B)]

        def each(source: Any) -> list[np.ndarray]:
            return [source.marginalCovariance(key) for key in keys]

        ways = {
            "Marginals": timed(lambda: each(gtsam.Marginals(self.factors, values))),
            "Bayes tree": timed(lambda: each(self.factors.linearize(values).eliminateMultifrontal())),
        }
        # What Python adds: as many calls that return a small matrix and do no work.
        model = gtsam.noiseModel.Unit.Create(6)
        overhead, _ = timed(lambda: [model.sigmas() for _ in keys])
        way = min(ways, key=lambda name: ways[name][0])
        return ways[way][0] - overhead, way, ways[way][1]

    def solve(self) -> Solution:
        """Times each stage in every way that GTSAM offers, and counts the fastest."""
        solves = {
            "Gauss-Newton": self.approach(gtsam.GaussNewtonOptimizer),
            "Levenberg-Marquardt": self.approach(gtsam.LevenbergMarquardtOptimizer),
        }
        optimiser = min(solves, key=lambda name: solves[name][0])
        marginals_s, way, blocks = self.marginals(self.optimum)
        return Solution(
            solves[optimiser][0],
            marginals_s,
            f"{optimiser}, {way}",
            solves[optimiser][1],
            self.positions(self.optimum),
            np.sqrt([np.trace(block[3:, 3:]) for block in blocks[::3]]),
        )
