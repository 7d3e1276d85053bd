#include "imu_batch/calibration/calibration_choice.hpp"
#include "imu_batch/choice/alternatives.hpp"
#include "imu_batch/choice/evidence.hpp"

#include <Eigen/Eigenvalues>

namespace imu_batch {
namespace {

struct QuantityRule {
  int row;
  int size;
  double usual_sigma;  ///< Where nobody has stated a sigma.
  /// As multiples of that: the prior while the data may say anything, which is far beyond the error of a
  /// closed-form start, and the sigma from which on the motion does not reveal a direction under that prior.
  double loose;
  double weak;
  std::string_view unit;
  std::string_view sigma_key;
  std::string_view needs;
  Alternative unexpected;  ///< That the quantity is further from its given value than its sigma allows.
};

/// By Quantity. A mounting that is weaker than its rule is beyond the linearisation, and such a scale is not
/// metric in any useful sense.
constexpr std::array<QuantityRule, kQuantities> kRules{{
    {kMounting, 3, kUnstatedSigmas.rotation, 1, 0.1, "rad", "rotation",
     "turning or accelerating along two axes", Alternative::unexpected_rotation},
    {kLeverArm, 3, kUnstatedSigmas.lever_arm, 4, 1, "m", "lever_arm", "turning about two axes",
     Alternative::unexpected_lever_arm},
    {kTimeOffset, 1, kUnstatedSigmas.time_offset, 10, 1, "s", "time_offset",
     "changes of rate or acceleration", Alternative::unexpected_time_offset},
    {kLogScale, 1, 1, 2, 0.2, "", "", "changes of acceleration", Alternative::unexpected_scale},
    {kGravityVector, 3, kUnstatedSigmas.gravity, 30, 1, "rad", "gravity", "turning",
     Alternative::unexpected_gravity},
}};

/// A value that nobody stated, and that the data agree with, is as likely exact as not. Where their sigma is
/// below this share of a weak one, so near a miss would be ever more of a coincidence, and the doubt falls
/// with it.
constexpr double kKeptDoubt = 0.5;
constexpr double kTellingSigma = 0.1;

/// Where the data know gravity's direction less well than its prior does, their sigma rests on a few slow
/// errors, such as a GNSS height's. It counts so many times before it may tilt the world.
constexpr double kVagueGravity = 2;

/// In usual sigmas: from here on a lever arm is a ship's, or no lever arm at all.
constexpr double kOddLeverArm = 8;

CalibrationMove along(Quantity quantity, const Vector3& axis) {
  CalibrationMove move = CalibrationMove::Zero();
  part3(move, kRules.at(quantity).row) = axis;
  return move;
}

/// Gravity has no turn about itself.
CalibrationSpace::Columns all_directions(Quantity quantity, const Vector3& gravity) {
  const QuantityRule& rule = kRules.at(quantity);
  if (quantity != kGravityDirection)
    return Eigen::MatrixXd::Identity(kCalibrationSize, kCalibrationSize).middleCols(rule.row, rule.size);
  CalibrationSpace::Columns across(kCalibrationSize, gravity.isZero(0) ? 0 : 2);
  if (across.cols() == 0) return across;
  const Vector3 down = gravity.normalized();
  across << along(quantity, down.unitOrthogonal()), along(quantity, down.cross(down.unitOrthogonal()));
  return across;
}

void append(CalibrationSpace::Columns& columns, const CalibrationSpace::Columns& more) {
  columns.conservativeResize(kCalibrationSize, columns.cols() + more.cols());
  columns.rightCols(more.cols()) = more;
}

/// basis covariance basis^T
Eigen::MatrixXd spread_along(const Eigen::MatrixXd& basis, const Eigen::MatrixXd& covariance) {
  return Eigen::MatrixXd(basis.lazyProduct(covariance)).lazyProduct(basis.transpose());
}

Error no_scale() {
  return estimate_error(
      "the scale cannot be estimated: this source and the IMU share no changes of acceleration. The rig was "
      "at rest or moved steadily, or the files are from different recordings. Use a recording with livelier "
      "motion, or state calibration.scale");
}

}  // namespace

/// A Gaussian over moves from the solved space's reference. Its test and its update are equation (26) of
/// docs/internals/method.md.
struct CalibrationChoice::Belief {
  CalibrationMove mean;
  MoveCovariance covariance;
  CalibrationMove given;

  /// Takes the given value as measured in these directions, with this variance. Returns its chi-square.
  double observe(const Directions& directions, double variance = 0) {
    double sum = 0;
    for (const CalibrationMove direction : directions.colwise()) {
      const CalibrationMove shared = covariance.lazyProduct(direction);
      const double spread = direction.dot(shared) + variance;
      const double miss = direction.dot(given - mean);
      mean += miss / spread * shared;
      covariance -= shared.lazyProduct(shared.transpose()) / spread;
      sum += square(miss) / spread;
    }
    return sum;
  }

  /// The alternative that the truth differs from the given value in these directions, by more than this
  /// variance.
  [[nodiscard]] Decision differs(Alternative alternative, const Directions& directions,
                                 double variance = 0) const {
    return weigh(alternative, {},
                 log_evidence_of_any_size(Belief(*this).observe(directions, variance),
                                          static_cast<int>(directions.cols())));
  }
};

CalibrationChoice::CalibrationChoice(const EstimatorOptions& options, const Alignment& alignment,
                                     bool has_attitude)
    : options_(options) {
  const bool extrinsic = options.estimate_extrinsic != Estimate::no;
  const std::array<bool, kQuantities> asked{extrinsic && has_attitude, extrinsic,
                                            options.estimate_time_offset != Estimate::no,
                                            options.estimate_scale || options.calibration_sigmas.scale > 0,
                                            options.estimate_gravity != Estimate::no};
  const CalibrationSigmas& sigmas = options.calibration_sigmas;
  const std::array<double, kQuantities> stated{has_attitude ? sigmas.rotation : 0, sigmas.lever_arm,
                                               sigmas.time_offset, options.estimate_scale ? 0 : sigmas.scale,
                                               sigmas.gravity};
  const CalibrationMove from_default = calibration_move({}, options.calibration);
  for (int q = 0; q < kQuantities; ++q) {
    const auto quantity = static_cast<Quantity>(q);
    const QuantityRule& rule = kRules.at(q);
    const bool has_sigma = stated.at(q) > 0;
    known_.at(q) = {has_sigma ? stated.at(q) : rule.usual_sigma, has_sigma,
                    !has_sigma && !from_default.segment(rule.row, rule.size).isZero(0)};
    free_.at(q) = all_directions(quantity, alignment.calibration.gravity);
    status_.at(q) = CalibrationStatus::estimated;
    if (asked.at(q)) continue;
    while (has_sigma && is_free(quantity)) hold_unexcited(quantity, free_.at(q).col(0));
    free_.at(q).resize(kCalibrationSize, 0);
    status_.at(q) = CalibrationStatus::given;
  }
  known_[kMetricScale].agrees = known_[kMetricScale].has_stated_sigma;
  if (options.estimate_scale && alignment.accelerating.excited.empty()) throw no_scale();

  const auto hold_all = [this](Quantity quantity) {
    while (is_free(quantity)) hold_unexcited(quantity, free_.at(quantity).col(0));
  };
  const std::vector<Vector3>& turning = alignment.turning.excited;
  if (!alignment.has_moved()) {
    if (is_free(kMountingRotation)) {
      // Gravity ties the tilt of the mounting to that of the world.
      const Quaternion world_R_sensor = alignment.world_R_imu(alignment.reckoning.span().begin) *
                                        alignment.calibration.imu_T_sensor.rotation;
      const Vector3 down = world_R_sensor.conjugate() * alignment.calibration.gravity;
      if (!down.isZero(0)) hold_unexcited(kMountingRotation, along(kMountingRotation, down.normalized()));
      while (!down.isZero(0) && is_free(kMountingRotation))
        hold_unexcited(kMountingRotation, free_[kMountingRotation].col(0), kUnstatedSigmas.gravity);
    }
    for (const Quantity quantity : {kMountingRotation, kMountingLever, kClockOffset}) hold_all(quantity);
    if (!has_attitude) hold_all(kGravityDirection);
  } else if (extrinsic) {
    // Along a direction that no turning excites, a lever arm would grow without end: the longer it is, the
    // more of the priors' noise can pass for the gyroscope's. The matches miss a turn that is below the
    // priors' noise.
    const ImuActivity& activity = alignment.activity;
    if (turning.empty() && !activity.gyroscope.is_motion()) {
      hold_all(kMountingLever);
    } else if (turning.size() < 2 && !activity.across.is_motion()) {
      hold_unexcited(kMountingLever, along(kMountingLever, activity.turning_axis));
    }
    if (has_attitude && alignment.excited.size() == 1 && !activity.accelerometer.is_motion()) {
      const Vector3 axis = alignment.calibration.imu_T_sensor.rotation.conjugate() * alignment.excited[0];
      hold_unexcited(kMountingRotation, along(kMountingRotation, axis));
    }
  }
}

/// `direction` is a unit move within the free ones.
void CalibrationChoice::hold(Quantity quantity, const CalibrationMove& direction, double variance) {
  Directions& free = free_.at(quantity);
  // The reflection that takes the first free direction to this one takes the others to those that remain.
  const CalibrationMove first = free.col(0);
  const CalibrationMove normal = (direction + std::copysign(1.0, direction.dot(first)) * first).normalized();
  Directions others = free.rightCols(free.cols() - 1);
  for (auto other : others.colwise()) other -= 2 * normal.dot(other) * normal;
  free = std::move(others);
  fixed_covariance_ += variance * direction.lazyProduct(direction.transpose());
  add_doubt(quantity, direction, 1);
  status_.at(quantity) = free.cols() > 0 ? CalibrationStatus::partly_held : CalibrationStatus::held;
}

void CalibrationChoice::hold_unexcited(Quantity quantity, const CalibrationMove& direction,
                                       double most_sigma) {
  const double variance = square(std::min(known_.at(quantity).sigma, most_sigma));
  given_error_ += variance * direction.lazyProduct(direction.transpose());
  hold(quantity, direction, variance);
}

void CalibrationChoice::add_doubt(Quantity quantity, const Directions& directions, double share) {
  if (!known_.at(quantity).is_exact) append(doubted_, std::sqrt(share) * directions);
}

CalibrationSpace CalibrationChoice::space(const Calibration& reference) const {
  CalibrationSpace result{reference};
  for (int q = 0; q < kQuantities; ++q) {
    const Knowledge& known = known_.at(q);
    const double loose = std::max(kRules.at(q).loose * kRules.at(q).usual_sigma, known.sigma);
    append(result.basis, (known.agrees ? known.sigma : loose) * free_.at(q));
  }
  return result;
}

void CalibrationChoice::apply_prior(Quantity quantity, Belief& belief) {
  Knowledge& known = known_.at(quantity);
  const bool may_be_anything = quantity == kMountingRotation && !known.has_stated_sigma;
  const Directions& free = free_.at(quantity);
  double slack = square(known.sigma);
  if (quantity == kGravityDirection && is_free(quantity)) {
    const double widest = spread_along(free.transpose(), belief.covariance).diagonal().maxCoeff();
    if (widest > slack) slack += (square(kVagueGravity) - 1) * widest;
  }
  known.agrees = is_free(quantity) && !may_be_anything &&
                 !record(belief.differs(kRules.at(quantity).unexpected, free, slack), decisions_);
  if (known.agrees) belief.observe(free, square(known.sigma));
}

void CalibrationChoice::hold_weak(Quantity quantity, Belief& belief) {
  const Knowledge& known = known_.at(quantity);
  const QuantityRule& rule = kRules.at(quantity);
  // The data say less than the prior if they do not halve its variance.
  const double weak = known.agrees ? square(known.sigma) / 2 : square(rule.weak * rule.usual_sigma);
  while (is_free(quantity)) {
    const Directions& free = free_.at(quantity);
    Matrix3 spread = Matrix3::Zero();
    spread.topLeftCorner(free.cols(), free.cols()) = spread_along(free.transpose(), belief.covariance);
    const Eigen::SelfAdjointEigenSolver<Matrix3> axes(spread);
    if (axes.eigenvalues()(2) < weak) return;
    if (quantity == kMetricScale) throw no_scale();
    const CalibrationMove weakest = free.lazyProduct(axes.eigenvectors().col(2).head(free.cols()));
    // Even weak evidence rules some values out, such as gravity along z in a world with y up.
    if (const Decision decision = belief.differs(rule.unexpected, weakest); decision.taken) {
      record(decision, decisions_);
      vague_gravity_ = vague_gravity_ || quantity == kGravityDirection;
      return;
    }
    hold(quantity, weakest, axes.eigenvalues()(2) + square(weakest.dot(belief.given - belief.mean)));
    belief.observe(weakest);
  }
}

void CalibrationChoice::keep_if_agreed(std::initializer_list<Quantity> quantities, Belief& belief) {
  Directions directions(kCalibrationSize, 0);
  for (const Quantity quantity : quantities) {
    // A stated sigma already says how exact the given value is, so such a quantity stays free under it.
    if (!known_.at(quantity).has_stated_sigma) append(directions, free_.at(quantity));
  }
  const Quantity first = *quantities.begin();
  const Alternative alternative = first == kClockOffset        ? Alternative::time_offset
                                  : first == kGravityDirection ? Alternative::gravity
                                                               : Alternative::extrinsic;
  if (directions.cols() == 0 || record(belief.differs(alternative, directions), decisions_)) return;
  fixed_covariance_ += spread_along(directions, spread_along(directions.transpose(), belief.covariance));
  belief.observe(directions);
  for (const Quantity quantity : quantities) {
    if (known_.at(quantity).has_stated_sigma) continue;
    const QuantityRule& rule = kRules.at(quantity);
    const double sigma = std::sqrt(fixed_covariance_.diagonal().segment(rule.row, rule.size).maxCoeff());
    const double telling = kTellingSigma * rule.weak * rule.usual_sigma;
    add_doubt(quantity, free_.at(quantity), kKeptDoubt * std::min(sigma / telling, 1.0));
    free_.at(quantity).resize(kCalibrationSize, 0);
    if (status_.at(quantity) == CalibrationStatus::estimated) status_.at(quantity) = CalibrationStatus::kept;
  }
}

std::optional<CalibrationSpace> CalibrationChoice::narrow(const CalibrationSpace& solved,
                                                          const Eigen::VectorXd& coordinates,
                                                          const Eigen::MatrixXd& covariance) {
  if (solved.size() == 0) return std::nullopt;
  const Calibration& given = options_.calibration;
  Belief belief{solved.basis.lazyProduct(coordinates),
                spread_along(solved.basis, covariance.topLeftCorner(solved.size(), solved.size())),
                calibration_move(solved.reference, given)};
  constexpr std::array kOrder{kMountingLever, kClockOffset, kMountingRotation, kGravityDirection};
  for (const Quantity quantity : kOrder) apply_prior(quantity, belief);
  const CalibrationMove miss = belief.given - belief.mean;
  given_error_ += belief.covariance + miss.lazyProduct(miss.transpose());
  for (const Quantity quantity : kOrder) hold_weak(quantity, belief);
  if (options_.estimate_scale) hold_weak(kMetricScale, belief);
  if (options_.estimate_time_offset == Estimate::automatic) keep_if_agreed({kClockOffset}, belief);
  if (options_.estimate_extrinsic == Estimate::automatic)
    keep_if_agreed({kMountingRotation, kMountingLever}, belief);
  if (options_.estimate_gravity == Estimate::automatic) keep_if_agreed({kGravityDirection}, belief);

  // A space's prior is centred on its reference.
  const Calibration expected = moved(solved.reference, belief.mean);
  Calibration reference = expected;
  const auto is_given = [this](Quantity quantity) {
    return !is_free(quantity) || known_.at(quantity).agrees;
  };
  if (is_given(kMountingRotation)) reference.imu_T_sensor.rotation = given.imu_T_sensor.rotation;
  if (is_given(kMountingLever)) reference.imu_T_sensor.position = given.imu_T_sensor.position;
  if (is_given(kClockOffset)) reference.time_offset = given.time_offset;
  if (is_given(kMetricScale)) reference.scale = given.scale;
  if (is_given(kGravityDirection)) reference.gravity = given.gravity;
  CalibrationSpace narrowed = space(reference);
  coordinates_ = narrowed.basis.transpose()
                     .lazyProduct(calibration_move(reference, expected))
                     .cwiseQuotient(narrowed.basis.colwise().squaredNorm().transpose());
  return narrowed;
}

CalibrationChoice::Doubt CalibrationChoice::doubt() const {
  const Eigen::MatrixXd covariance = spread_along(doubted_.transpose(), given_error_);
  const Eigen::VectorXd sigmas = covariance.diagonal().cwiseSqrt();
  return {doubted_.colwise().normalized() * sigmas.asDiagonal(),
          covariance.cwiseQuotient(sigmas.lazyProduct(sigmas.transpose()))};
}

bool CalibrationChoice::has_odd_lever_arm(const Calibration& found) const {
  const double moved_by = (found.imu_T_sensor.position - options_.calibration.imu_T_sensor.position).norm();
  return options_.estimate_extrinsic == Estimate::automatic &&
         moved_by > kOddLeverArm * std::max(kUnstatedSigmas.lever_arm, known_[kMountingLever].sigma);
}

void CalibrationChoice::hold_lever_arm_towards(const Calibration& found) {
  const Vector3 moved_by = found.imu_T_sensor.position - options_.calibration.imu_T_sensor.position;
  const Directions& free = free_[kMountingLever];
  const Eigen::VectorXd within = free.transpose().lazyProduct(along(kMountingLever, moved_by));
  hold_unexcited(kMountingLever, CalibrationMove(free.lazyProduct(within)).normalized());
}

void CalibrationChoice::warn(Warnings& warnings) const {
  for (int q = 0; q < kQuantities; ++q) {
    const Knowledge& known = known_.at(q);
    const QuantityRule& rule = kRules.at(q);
    if (known.has_stated_sigma && !known.agrees && free_.at(q).cols() > 0) {
      warnings.push_back(
          fmt::format("the data rule out the given {} with its calibration.{}_sigma, so the estimated value "
                      "is used instead. Check the value that you stated, or raise that sigma",
                      kQuantityNames.at(q), rule.sigma_key));
    }
    const bool partly = status_.at(q) == CalibrationStatus::partly_held;
    if (known.has_stated_sigma || (!partly && status_.at(q) != CalibrationStatus::held)) continue;
    warnings.push_back(fmt::format(
        "the motion does not reveal {}the {}, so it is held at its given value{}, {}. Estimating it needs "
        "{}. If you know it, state it, and give its uncertainty as calibration.{}_sigma",
        partly ? "all of " : "", kQuantityNames.at(q), partly ? " in the direction that is not revealed" : "",
        known.is_exact ? std::string("and counted as exact")
                       : fmt::format("with a sigma of {} {} in the covariances", known.sigma, rule.unit),
        rule.needs, rule.sigma_key));
  }
  if (vague_gravity_) {
    warnings.emplace_back(
        "the motion does not reveal the gravity direction well, but it rules out the given one. The "
        "direction is taken from the accelerometer, so that sensor's bias tilts the result. State "
        "calibration.gravity or calibration.imu_T_sensor");
  }
}

CalibrationResult CalibrationChoice::result(const CalibrationSpace& solved,
                                            const Eigen::VectorXd& coordinates,
                                            const Eigen::MatrixXd& covariance, Warnings& warnings) const {
  warn(warnings);
  const CalibrationSpace::Point point = solved.at(coordinates);
  if (has_odd_lever_arm(point.value)) {
    warnings.push_back(fmt::format(
        "the lever arm comes out as {:.1f} m, which is unusually long. If the sensor is that far from the "
        "IMU, use --set estimate.extrinsic=true. If not, errors of this source have been taken for a lever "
        "arm and the IMU's position is that far off, so use --set estimate.extrinsic=false",
        point.value.imu_T_sensor.position.norm()));
  }
  // The doubted directions may follow the free ones.
  const int free = space({}).size();
  Eigen::MatrixXd by_move = Eigen::MatrixXd::Identity(kCalibrationSize, kCalibrationSize);
  block3(by_move, kGravityVector, kGravityVector) = so3::hat(-point.value.gravity);
  const Eigen::MatrixXd whole =
      spread_along(point.derivative.leftCols(free), covariance.topLeftCorner(free, free)) +
      spread_along(by_move, fixed_covariance_);
  const CalibrationMove sigma = whole.diagonal().cwiseMax(0).cwiseSqrt();
  return {point.value,
          status_,
          part3(sigma, kMounting),
          part3(sigma, kLeverArm),
          sigma(kTimeOffset),
          point.value.scale * sigma(kLogScale),
          part3(sigma, kGravityVector)};
}

}  // namespace imu_batch
