#include "imu_batch/calibration/imu_intrinsics.hpp"

#include "imu_batch/choice/evidence.hpp"
#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {
namespace {

struct IntrinsicsThresholds {
  /// The widest prior's sigmas, of a gain and of an axis error in rad: a consumer sensor as it leaves the
  /// factory, whose data sheet allows 3% and 2%.
  double gain_sigma = 0.02;
  double axis_sigma = 0.01;
  /// The other priors, as shares of those: an ordinary sensor, and a calibrated one.
  double ordinary_share = 0.2;
  double calibrated_share = 0.04;

  /// For the widest, the data count as if their variance were this many times larger. A gain that the motion
  /// hardly excites, as across a multirotor's thrust, takes up the model's errors by several of its sigmas.
  double tempering = 9;
  /// A gain that is further from one than this, by three of its sigmas, is not the sensor's own.
  double implausible_gain_error = 0.035;
  /// An entry this far from the ideal one stands in for an error of the priors: one that the IMU did not feel
  /// looks like motion with a gain of zero.
  double impossible_error = 0.12;
};
constexpr IntrinsicsThresholds kIntrinsics;

/// The share of the widest prior that one sensor's data support, from their score in units of the `present`
/// share. A prior never widens again, so that choosing ends.
double best_share(JointModel& model, bool is_gyroscope, double present, const BlockScore& score,
                  double tempering) {
  const auto is_taken = [&](Alternative alternative, double share, const BlockScore& data) {
    return model.decide(
        alternative, "imu",
        log_evidence(data, share / present) - log_evidence(data, kIntrinsics.ordinary_share / present));
  };
  const auto is_wider_than = [present](double share) { return present > 2 * share; };
  if (is_wider_than(kIntrinsics.ordinary_share) &&
      is_taken(is_gyroscope ? Alternative::uncalibrated_gyroscope : Alternative::uncalibrated_accelerometer,
               1, {score.gradient / tempering, score.information / tempering}))
    return 1;
  const bool is_calibrated =
      !is_wider_than(kIntrinsics.calibrated_share) ||
      is_taken(is_gyroscope ? Alternative::calibrated_gyroscope : Alternative::calibrated_accelerometer,
               kIntrinsics.calibrated_share, score);
  return is_calibrated ? kIntrinsics.calibrated_share : kIntrinsics.ordinary_share;
}

}  // namespace

void open_intrinsics(JointModel& model) {
  if (!estimates_intrinsics(model.options())) return;
  model.set_basis(model.imu().intrinsics().id(),
                  IntrinsicsVariable::basis(kIntrinsics.gain_sigma, kIntrinsics.axis_sigma));
}

bool bound_intrinsics(JointModel& model, const Eigen::MatrixXd& global_covariance, Warnings& warnings) {
  const GlobalId id = model.imu().intrinsics().id();
  const double error =
      (model.values().value(model.registry(), id) - model.registry()[id].reference).cwiseAbs().maxCoeff();
  if (error < kIntrinsics.impossible_error || model.options().estimate_intrinsics != Estimate::automatic)
    return false;
  if (const IntrinsicsPrior prior = best_intrinsics_prior(model, global_covariance);
      !prior.basis.isApprox(model.registry()[id].basis)) {
    model.set_basis(id, prior.basis, prior.coordinates);
    return true;
  }
  model.set_basis(id, Eigen::MatrixXd(kIntrinsicsSize, 0));
  warnings.push_back(
      fmt::format("the IMU's gains or axes would have to be {:.0f}% off to fit the other sensors, so they "
                  "are held as given, and the noise takes up the difference. Check the IMU's range setting "
                  "and the positions' scale. If the error is real, use --set estimate.imu_intrinsics=true",
                  100 * error));
  return true;
}

IntrinsicsPrior best_intrinsics_prior(JointModel& model, const Eigen::MatrixXd& global_covariance) {
  const GlobalId id = model.imu().intrinsics().id();
  Eigen::MatrixXd basis = model.registry()[id].basis;
  Eigen::VectorXd coordinates = model.values()[id];
  if (basis.cols() == 0 || model.options().estimate_intrinsics != Estimate::automatic)
    return {basis, coordinates};
  double tempering = kIntrinsics.tempering;
  for (const Segment sensor : {IntrinsicsVariable::kGyroscope, IntrinsicsVariable::kAccelerometer}) {
    auto mean = coordinates.segment(sensor.first, sensor.size);
    const Eigen::MatrixXd covariance =
        global_marginal(global_covariance, {model.registry().segment(id).first + sensor.first, sensor.size});
    auto columns = basis.middleCols(sensor.first, sensor.size);
    const double present = columns.rowwise().norm().maxCoeff() / kIntrinsics.gain_sigma;
    const double share = best_share(model, sensor.first == IntrinsicsVariable::kGyroscope.first, present,
                                    BlockScore::from_posterior(mean, covariance), tempering);
    // Beside an uncalibrated gyroscope, an uncalibrated accelerometer is no surprise.
    if (share == 1) tempering = 1;
    const double factor =
        std::min(share / present, 1.0);  // A better grade's prior is narrower than all three.
    columns *= factor;
    mean /= factor;
  }
  return {basis, coordinates};
}

IntrinsicsResult intrinsics_result(const JointModel& model, const Covariance& covariance,
                                   Warnings& warnings) {
  const IntrinsicsVariable& variable = model.imu().intrinsics();
  const ImuIntrinsics& given = model.options().intrinsics;
  const ImuIntrinsics found = variable.at(model.registry(), model.values());
  IntrinsicsResult result{given.followed_by(found)};
  if (!variable.is_free(model.registry())) {
    if (estimates_intrinsics(model.options())) result.status = CalibrationStatus::held;
    return result;
  }

  const Eigen::MatrixXd& basis = model.registry()[variable.id()].basis;
  const Eigen::VectorXd sigma = value_sigmas(model.registry(), covariance.of_globals(), variable.id());
  result.status = CalibrationStatus::estimated;
  result.accelerometer_sigma = Matrix3::Map(sigma.data());
  result.gyroscope_sigma = Matrix3::Map(sigma.data() + 9);
  result.prior_gain_sigma = {basis.row(0).norm(), basis.row(9).norm()};
  const auto judge = [&](std::string_view name, const Matrix3& matrix, const Matrix3& sigmas,
                         std::string_view cause) {
    Eigen::Index axis = 0;
    const Vector3 errors = (matrix.diagonal().array() - 1).abs();
    if ((errors - 3 * sigmas.diagonal()).maxCoeff(&axis) < kIntrinsics.implausible_gain_error) return;
    warnings.push_back(
        fmt::format("the {}'s {} axis has a gain of {:.3f}, which is further off than an uncalibrated sensor "
                    "usually is. The result is corrected for it, but check {}",
                    name, "xyz"[axis], matrix(axis, axis), cause));
  };
  judge("accelerometer", found.accelerometer, result.accelerometer_sigma,
        "its range setting, and the positions' scale");
  judge("gyroscope", found.gyroscope, result.gyroscope_sigma, "its range setting");
  return result;
}

}  // namespace imu_batch
