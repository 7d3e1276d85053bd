"""The euler scheme against GTSAM and SymForce, on the same seeded samples."""

import json

import gtsam
import numpy as np
import pytest
from scipy.linalg import block_diag

from harness import BUILD, call

GYRO, ACCEL, GYRO_WALK, ACCEL_WALK = 2e-3, 3e-2, 4e-3, 5e-2


class Case:
    """About 100 degrees of turning, in steps of uneven length."""

    def __init__(self, seed, method, integration=1e-3):
        random = np.random.default_rng(seed)
        self.bias = random.normal(0, 0.05, 6)
        self.other_bias = self.bias + random.normal(0, 0.01, 6)
        self.start = random.normal(0, 1, (3, 3))
        self.samples = np.c_[
            random.normal([1, -2, 9], 2, (100, 3)),
            random.normal([1, -0.8, 1.2], 0.5, (100, 3)),
            random.uniform(0.005, 0.015, 100),
        ]
        numbers = np.r_[
            GYRO,
            ACCEL,
            GYRO_WALK,
            ACCEL_WALK,
            integration,
            self.bias,
            self.start.ravel(),
            self.other_bias,
            self.samples.ravel(),
        ]
        self.ours = json.loads(
            call(BUILD / "tests/preintegration_probe", method, input=" ".join(map(str, numbers))).stdout
        )

    def check_state(self, name, rotation, position, velocity):
        for key, theirs in (("rotation", rotation), ("position", position), ("velocity", velocity)):
            np.testing.assert_allclose(self.ours[name][key], np.ravel(theirs), rtol=0, atol=1e-9)

    def check_covariance(self, theirs):
        ours = np.reshape(self.ours[f"covariance{len(theirs)}"], theirs.shape)
        sigmas = np.sqrt(np.diag(ours))
        np.testing.assert_allclose((theirs - ours) / np.outer(sigmas, sigmas), 0, atol=1e-9)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("method", "kind"),
    [
        ("tangent", "PreintegratedImuMeasurementsTangent"),
        ("manifold", "PreintegratedImuMeasurementsManifold"),
        ("tangent", "PreintegratedCombinedMeasurements"),
        ("manifold", "PreintegratedCombinedMeasurementsManifold"),
    ],
)
def test_gtsam_agrees(seed, method, kind):
    case = Case(seed, method)
    params = gtsam.PreintegrationCombinedParams.MakeSharedU(9.81)
    params.setGyroscopeCovariance(GYRO**2 * np.eye(3))
    params.setAccelerometerCovariance(ACCEL**2 * np.eye(3))
    params.setBiasOmegaCovariance(GYRO_WALK**2 * np.eye(3))
    params.setBiasAccCovariance(ACCEL_WALK**2 * np.eye(3))
    params.setIntegrationCovariance(1e-6 * np.eye(3))
    theirs = getattr(gtsam, kind)(params, gtsam.imuBias.ConstantBias(*np.split(case.bias, 2)))
    for sample in case.samples:
        theirs.integrateMeasurement(sample[:3], sample[3:6], sample[6])
    turn = theirs.deltaRij().matrix()
    case.check_state("delta", turn, theirs.deltaPij(), theirs.deltaVij())
    start = gtsam.NavState(gtsam.Rot3.Expmap(case.start[0]), case.start[1], case.start[2])
    end = theirs.predict(start, gtsam.imuBias.ConstantBias(*np.split(case.other_bias, 2)))
    case.check_state("prediction", end.attitude().matrix(), end.position(), end.velocity())

    # GTSAM's residual is the prediction minus the state, in frame j, with b_i - b_j: ours negated and turned.
    covariance = theirs.residualCovariance()
    to_ours = block_diag(np.eye(3), turn, turn, np.eye(len(covariance) - 9))
    case.check_covariance(to_ours @ covariance @ to_ours.T)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_symforce_agrees(seed):
    import sym
    from symforce import cc_sym

    case = Case(seed, "manifold", integration=0)
    theirs = cc_sym.ImuPreintegrator(*np.split(case.bias, 2))
    for sample in case.samples:
        theirs.integrate_measurement(sample[:3], sample[3:6], np.full(3, ACCEL**2), np.full(3, GYRO**2), sample[6])
    measurement = theirs.preintegrated_measurements()
    case.check_state("delta", measurement.delta.DR.to_rotation_matrix(), measurement.delta.Dp, measurement.delta.Dv)
    corrected = measurement.get_bias_corrected_delta(*np.split(case.other_bias, 2))
    start = sym.Pose3(sym.Rot3.from_tangent(case.start[0]), case.start[1])
    pose, velocity = corrected.roll_forward_state(start, case.start[2], np.array([0, 0, -9.81]))
    case.check_state("prediction", pose.rotation().to_rotation_matrix(), pose.position(), velocity)

    # SymForce fills the lower triangle, and puts velocity before position.
    lower = np.tril(theirs.covariance())
    order = np.r_[0:3, 6:9, 3:6]
    case.check_covariance((lower + np.tril(lower, -1).T)[np.ix_(order, order)])
