#include "imu_batch/calibration/imu_intrinsics.hpp"

#include <Eigen/Cholesky>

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
};
constexpr IntrinsicsThresholds kIntrinsics;

/// The logarithm of the evidence for the prior N(0, share^2 I) over that for N(0, I), from the posterior
/// under the latter.
double evidence_for(double share, const Eigen::VectorXd& mean, const Eigen::MatrixXd& covariance) {
  const double added = 1 / square(share) - 1;
  const Eigen::LLT<Eigen::MatrixXd> cholesky(Eigen::MatrixXd::Identity(mean.size(), mean.size()) +
                                             added * covariance);
  return -static_cast<double>(mean.size()) * std::log(share) -
         cholesky.matrixLLT().diagonal().array().log().sum() - added * mean.dot(cholesky.solve(mean)) / 2;
}

}  // namespace

void open_intrinsics(JointModel& model) {
  if (!estimates_intrinsics(model.options())) return;
  model.set_basis(model.imu().intrinsics().id(),
                  IntrinsicsVariable::basis(kIntrinsics.gain_sigma, kIntrinsics.axis_sigma));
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
      best = std::max(best, {log_odds + evidence_for(share, mean, covariance), share});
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
  if (!variable.is_free(model.registry())) return result;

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
