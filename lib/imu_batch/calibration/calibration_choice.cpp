#include "imu_batch/calibration/calibration_choice.hpp"

#include <Eigen/Eigenvalues>

namespace imu_batch {
namespace {

struct QuantityRule {
  int row;
  int size;
  double loose_sigma;  ///< Of the prior that keeps a free direction finite.
  double weak_sigma;   ///< A direction known less well than this is not revealed by the motion.
  std::string_view needs;
};

/// By Quantity. Each loose sigma is far beyond the error of a closed-form start.
constexpr std::array<QuantityRule, kQuantities> kRules{{
    // In rad. A mounting is known to 6 degrees by eye.
    {kMounting, 3, 1, 0.1, "turning or accelerating along two axes"},
    // In m. That is the size of a hand-held rig or a drone.
    {kLeverArm, 3, 2, 0.25, "turning about two axes"},
    // In s. Clocks that are meant to agree are no further apart.
    {kTimeOffset, 1, 1, 0.1, "changes of rate or acceleration"},
    // Relative. A worse scale is not metric in any useful sense.
    {kLogScale, 1, 2, 0.2, "changes of acceleration"},
    // In rad. Without turning, gravity's direction is known only as well as the accelerometer's bias: to
    // 0.05.
    {kGravityVector, 3, 1, 0.03, "turning"},
}};

CalibrationMove along(Quantity quantity, const Vector3& axis) {
  CalibrationMove move = CalibrationMove::Zero();
  part3(move, kRules.at(quantity).row) = axis;
  return move;
}

Error no_scale() {
  return estimate_error(
      "the scale cannot be estimated: the IMU and the priors share no changes of acceleration. "
      "The rig was at rest or moved steadily, or the files are from different recordings");
}

}  // namespace

/// A Gaussian over moves from the solved space's reference. Its test and its update are equation (20) of
/// docs/method.md.
struct CalibrationChoice::Belief {
  Eigen::VectorXd mean;
  Eigen::MatrixXd covariance;
  Eigen::VectorXd given;
  bool changed = false;

  [[nodiscard]] Eigen::MatrixXd spread(const Eigen::MatrixXd& directions) const {
    return directions.transpose() * covariance * directions;
  }
  [[nodiscard]] double chi_square(const Eigen::MatrixXd& directions) const {
    const Eigen::VectorXd miss = directions.transpose() * (given - mean);
    return miss.dot(spread(directions).inverse() * miss);
  }
  /// Conditions on the given value in these directions.
  void fix(const Eigen::MatrixXd& directions) {
    const Eigen::MatrixXd gain = covariance * directions * spread(directions).inverse();
    mean += gain * (directions.transpose() * (given - mean));
    covariance -= (gain * directions.transpose() * covariance).eval();
    changed = true;
  }
};

CalibrationChoice::CalibrationChoice(const EstimatorOptions& options, const Alignment& alignment,
                                     bool has_attitude)
    : options_(options) {
  const bool extrinsic = options.estimate_extrinsic != Estimate::no;
  const std::array<bool, kQuantities> asked{extrinsic && has_attitude, extrinsic,
                                            options.estimate_time_offset != Estimate::no,
                                            options.estimate_scale, options.estimate_gravity != Estimate::no};
  for (int q = 0; q < kQuantities; ++q) {
    const QuantityRule& rule = kRules.at(q);
    free_.at(q) = Eigen::MatrixXd::Identity(kCalibrationSize, kCalibrationSize)
                      .middleCols(rule.row, asked.at(q) ? rule.size : 0);
    status_.at(q) = asked.at(q) ? CalibrationStatus::estimated : CalibrationStatus::given;
  }
  if (asked[kGravityDirection]) {
    const Vector3 down = alignment.calibration.gravity.normalized();
    free_[kGravityDirection].resize(kCalibrationSize, 2);
    free_[kGravityDirection] << along(kGravityDirection, down.unitOrthogonal()),
        along(kGravityDirection, down.cross(down.unitOrthogonal()));
  }
  if (options.estimate_scale && alignment.accelerating.excited.empty()) throw no_scale();

  const auto hold_all = [this](Quantity quantity) {
    while (free_.at(quantity).cols() > 0)
      hold(quantity, free_.at(quantity).col(0), kRules.at(quantity).loose_sigma);
  };
  const std::vector<Vector3>& turning = alignment.turning.excited;
  if (alignment.excited.empty()) {
    for (const Quantity quantity : {kMountingRotation, kMountingLever, kClockOffset}) hold_all(quantity);
    if (!has_attitude) hold_all(kGravityDirection);
  } else if (has_attitude && extrinsic) {
    if (turning.empty()) hold_all(kMountingLever);
    if (turning.size() == 1)
      hold(kMountingLever, along(kMountingLever, turning[0]), kRules[kMountingLever].loose_sigma);
    if (alignment.excited.size() == 1) {
      const Vector3 axis = alignment.calibration.imu_T_sensor.rotation.conjugate() * alignment.excited[0];
      hold(kMountingRotation, along(kMountingRotation, axis), kRules[kMountingRotation].loose_sigma);
    }
  }
}

/// `direction` is a unit move within the free ones.
void CalibrationChoice::hold(Quantity quantity, const CalibrationMove& direction, double sigma) {
  Directions& free = free_.at(quantity);
  const Eigen::VectorXd within = free.transpose() * direction;
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> others(within * within.transpose());
  free = (free * others.eigenvectors().leftCols(free.cols() - 1)).eval();
  fixed_covariance_ += square(sigma) * direction * direction.transpose();
  status_.at(quantity) = free.cols() > 0 ? CalibrationStatus::partly_held : CalibrationStatus::held;
}

CalibrationSpace CalibrationChoice::space(const Calibration& reference) const {
  CalibrationSpace result{reference};
  for (int q = 0; q < kQuantities; ++q) {
    result.basis.conservativeResize(kCalibrationSize, result.size() + free_.at(q).cols());
    result.basis.rightCols(free_.at(q).cols()) = kRules.at(q).loose_sigma * free_.at(q);
  }
  return result;
}

void CalibrationChoice::hold_weak(Quantity quantity, Belief& belief) {
  while (free_.at(quantity).cols() > 0) {
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> axes(belief.spread(free_.at(quantity)));
    const double sigma = std::sqrt(axes.eigenvalues().maxCoeff());
    if (sigma < kRules.at(quantity).weak_sigma) return;
    if (quantity == kMetricScale) throw no_scale();
    const CalibrationMove weakest = free_.at(quantity) * axes.eigenvectors().rightCols<1>();
    // Even weak evidence rules some values out, such as gravity along z in a world with y up.
    if (belief.chi_square(weakest) > kChiSquare999[1]) {
      vague_gravity_ = vague_gravity_ || quantity == kGravityDirection;
      return;
    }
    belief.fix(weakest);
    hold(quantity, weakest, sigma);
  }
}

void CalibrationChoice::keep_if_agreed(std::initializer_list<Quantity> quantities, Belief& belief) {
  Eigen::MatrixXd directions(kCalibrationSize, 0);
  for (const Quantity quantity : quantities) {
    directions.conservativeResize(kCalibrationSize, directions.cols() + free_.at(quantity).cols());
    directions.rightCols(free_.at(quantity).cols()) = free_.at(quantity);
  }
  if (directions.cols() == 0 || belief.chi_square(directions) > kChiSquare999.at(directions.cols())) return;
  fixed_covariance_ += directions * belief.spread(directions) * directions.transpose();
  belief.fix(directions);
  for (const Quantity quantity : quantities) {
    free_.at(quantity).resize(kCalibrationSize, 0);
    if (status_.at(quantity) == CalibrationStatus::estimated) status_.at(quantity) = CalibrationStatus::kept;
  }
}

std::optional<CalibrationSpace> CalibrationChoice::narrow(const CalibrationSpace& solved,
                                                          const Eigen::VectorXd& coordinates,
                                                          const Eigen::MatrixXd& covariance) {
  const Calibration& given = options_.calibration;
  const Eigen::MatrixXd basis = solved.basis;
  Belief belief{basis * coordinates,
                basis * covariance.topLeftCorner(solved.size(), solved.size()) * basis.transpose(),
                calibration_move(solved.reference, given)};
  for (const Quantity quantity :
       {kMountingLever, kClockOffset, kMountingRotation, kGravityDirection, kMetricScale}) {
    hold_weak(quantity, belief);
  }
  if (options_.estimate_time_offset == Estimate::automatic) keep_if_agreed({kClockOffset}, belief);
  if (options_.estimate_extrinsic == Estimate::automatic)
    keep_if_agreed({kMountingRotation, kMountingLever}, belief);
  if (options_.estimate_gravity == Estimate::automatic) keep_if_agreed({kGravityDirection}, belief);
  if (!belief.changed) return std::nullopt;

  Calibration reference = moved(solved.reference, belief.mean);
  if (free_[kMountingRotation].cols() == 0) reference.imu_T_sensor.rotation = given.imu_T_sensor.rotation;
  if (free_[kMountingLever].cols() == 0) reference.imu_T_sensor.position = given.imu_T_sensor.position;
  if (free_[kClockOffset].cols() == 0) reference.time_offset = given.time_offset;
  if (free_[kGravityDirection].cols() == 0) reference.gravity = given.gravity;
  return space(reference);
}

CalibrationResult CalibrationChoice::result(const CalibrationSpace& solved,
                                            const Eigen::VectorXd& coordinates,
                                            const Eigen::MatrixXd& covariance, Warnings& warnings) const {
  const CalibrationSpace::Point point = solved.at(coordinates);
  const Eigen::MatrixXd derivative = point.derivative;
  Eigen::MatrixXd by_move = Eigen::MatrixXd::Identity(kCalibrationSize, kCalibrationSize);
  block3(by_move, kGravityVector, kGravityVector) = so3::hat(-point.value.gravity);
  const Eigen::MatrixXd whole =
      derivative * covariance.topLeftCorner(solved.size(), solved.size()) * derivative.transpose() +
      by_move * Eigen::MatrixXd(fixed_covariance_) * by_move.transpose();
  const CalibrationMove sigma = whole.diagonal().cwiseMax(0).cwiseSqrt();

  for (int q = 0; q < kQuantities; ++q) {
    const bool partly = status_.at(q) == CalibrationStatus::partly_held;
    if (!partly && status_.at(q) != CalibrationStatus::held) continue;
    warnings.push_back(
        fmt::format("the motion does not reveal {}the {}, which is held at its given value{} and "
                    "counted as exact in the covariances; revealing it needs {}",
                    partly ? "all of " : "", kQuantityNames.at(q),
                    partly ? " in the unobservable direction" : "", kRules.at(q).needs));
  }
  if (vague_gravity_) {
    warnings.emplace_back(
        "the motion does not reveal the gravity direction well, but the given one is ruled out; it is taken "
        "from the accelerometer, bias and all");
  }
  return {point.value,
          status_,
          part3(sigma, kMounting),
          part3(sigma, kLeverArm),
          sigma(kTimeOffset),
          point.value.scale * sigma(kLogScale),
          part3(sigma, kGravityVector)};
}

}  // namespace imu_batch
