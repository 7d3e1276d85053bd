#include "imu_batch/calibration/imu_intrinsics.hpp"

#include "imu_batch/calibration/prior_evidence.hpp"
#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {
namespace {

struct IntrinsicsThresholds {
  /// The widest prior's sigmas, of a gain and of an axis error in rad: a consumer sensor as it leaves the
  /// factory, whose data sheet allows 3% and 2%.
  double gain_sigma = 0.02;
  double axis_sigma = 0.01;
  /// The priors to choose from, as shares of those, and the logarithm of the odds of each beforehand: that
  /// sensor, an ordinary one, and a calibrated one. Without evidence the ordinary one holds.
  struct Width {
    double share;
    double log_odds;
  };
  std::array<Width, 3> widths = {{{1, -2}, {0.2, 0}, {0.04, -2}}};
  /// A gain that is further from one than this, by three of its sigmas, is not the sensor's own.
  double implausible_gain_error = 0.035;
  /// An entry this far from the ideal one stands in for an error of the priors: one that the IMU did not feel
  /// looks like motion with a gain of zero.
  double impossible_error = 0.12;
};
constexpr IntrinsicsThresholds kIntrinsics;

}  // namespace

void open_intrinsics(JointModel& model) {
  if (!estimates_intrinsics(model.options())) return;
  model.set_basis(model.imu().intrinsics().id(),
                  IntrinsicsVariable::basis(kIntrinsics.gain_sigma, kIntrinsics.axis_sigma));
}

bool close_impossible_intrinsics(JointModel& model, Warnings& warnings) {
  const GlobalId id = model.imu().intrinsics().id();
  const double error =
      (model.values().value(model.registry(), id) - model.registry()[id].reference).cwiseAbs().maxCoeff();
  if (error < kIntrinsics.impossible_error || model.options().estimate_intrinsics != Estimate::automatic)
    return false;
  model.set_basis(id, Eigen::MatrixXd(kIntrinsicsSize, 0));
  warnings.push_back(
      fmt::format("the IMU's gains or axes would have to be {:.0f}% off to fit the priors, so they are held "
                  "as given. If that is real, use --set estimate.imu_intrinsics=true",
                  100 * error));
  return true;
}

IntrinsicsPrior best_intrinsics_prior(const JointModel& model) {
  const GlobalId id = model.imu().intrinsics().id();
  Eigen::MatrixXd basis = model.registry()[id].basis;
  Eigen::VectorXd coordinates = model.values()[id];
  if (basis.cols() == 0 || model.options().estimate_intrinsics != Estimate::automatic)
    return {basis, coordinates};
  for (const Segment sensor : {IntrinsicsVariable::kAccelerometer, IntrinsicsVariable::kGyroscope}) {
    auto mean = coordinates.segment(sensor.first, sensor.size);
    const Eigen::MatrixXd covariance =
        global_marginal(model.chain(), {model.registry().segment(id).first + sensor.first, sensor.size});
    std::pair<double, double> best{-std::numeric_limits<double>::infinity(), 1};
    for (const auto& [share, log_odds] : kIntrinsics.widths)
      best = std::max(best, {log_odds + evidence_for_width(share, mean, covariance), share});
    basis.middleCols(sensor.first, sensor.size) *= best.second;
    mean /= best.second;
  }
  return {basis, coordinates};
}

IntrinsicsResult intrinsics_result(const JointModel& model, Warnings& warnings) {
  const IntrinsicsVariable& variable = model.imu().intrinsics();
  const ImuIntrinsics& given = model.options().intrinsics;
  const ImuIntrinsics found = variable.at(model.registry(), model.values());
  IntrinsicsResult result{given.followed_by(found)};
  if (!variable.is_free(model.registry())) {
    if (estimates_intrinsics(model.options())) result.status = CalibrationStatus::held;
    return result;
  }

  const Eigen::MatrixXd& basis = model.registry()[variable.id()].basis;
  const Eigen::VectorXd sigma = value_sigmas(model.registry(), model.chain(), variable.id());
  result.status = CalibrationStatus::estimated;
  result.accelerometer_sigma = Matrix3::Map(sigma.data());
  result.gyroscope_sigma = Matrix3::Map(sigma.data() + 9);
  result.prior_gain_sigma = {basis.row(0).norm(), basis.row(9).norm()};
  const auto judge = [&](std::string_view name, const Matrix3& matrix, const Matrix3& sigmas,
                         std::string_view cause) {
    Eigen::Index axis = 0;
    const Vector3 errors = (matrix.diagonal().array() - 1).abs();
    if ((errors - 3 * sigmas.diagonal()).maxCoeff(&axis) < kIntrinsics.implausible_gain_error) return;
    warnings.push_back(fmt::format(
        "the {}'s {} axis has a gain of {:.3f}, more than an uncalibrated sensor is off; check {}", name,
        "xyz"[axis], matrix(axis, axis), cause));
  };
  judge("accelerometer", found.accelerometer, result.accelerometer_sigma,
        "its range setting, and the priors' scale");
  judge("gyroscope", found.gyroscope, result.gyroscope_sigma, "its range setting");
  return result;
}

}  // namespace imu_batch
