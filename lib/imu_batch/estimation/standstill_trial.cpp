#include "imu_batch/estimation/standstill_trial.hpp"

#include <Eigen/Cholesky>

#include "imu_batch/measurements/standstill.hpp"
#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {
namespace {

/// All are dimensionless.
struct StandstillThresholds {
  /// An end is cut off if it is this many times as fast as the stretch usually is: a gentle start.
  double starting_speed = 3;
  /// The estimate can tell rest from motion if the velocity's sigma is below this share of the platform's
  /// high speeds, or within this many times its usual size. In a long outage it is neither.
  double informative_share = 0.1;
  double high_quantile = 0.9;
  double usual_sigmas = 3;
};
constexpr StandstillThresholds kStandstill;

/// The way from one state to a later one.
struct Displacement {
  std::size_t first;
  std::size_t last;
  std::size_t meeting;  ///< Of the states between, the nearest to the chain's middle.
  /// They take the errors of the first and of the last state's (attitude in the world, position) there.
  std::array<Chain::Carried, 2> carried;
};

/// A quiet stretch, as its states.
struct RestCandidate {
  QuietStretch stretch;
  Displacement whole;
  Displacement furthest;  ///< To the state that is furthest from the first. A sway may end where it began.
};

Matrix<6, kNavSize> pose_in_world(const NavState& nav) {
  Matrix<6, kNavSize> rows = Matrix<6, kNavSize>::Identity();
  block3(rows, kRotation, kRotation) = nav.rotation.toRotationMatrix();
  return rows;
}

Displacement displacement(const std::vector<ImuState>& states, const Factorization& factorization,
                          std::size_t first, std::size_t last) {
  const std::size_t meeting = std::clamp(factorization.middle(), first, last);
  const auto carry = [&](std::size_t i) {
    return factorization.carry(pose_in_world(states[i].nav), i, meeting);
  };
  return {first, last, meeting, {carry(first), carry(last)}};
}

std::optional<RestCandidate> candidate_for(const JointModel& model, const Factorization& factorization,
                                           const QuietStretch& stretch) {
  const std::vector<Stamp>& stamps = model.graph().stamps;
  const std::vector<ImuState>& states = model.values().states;
  auto first = static_cast<std::size_t>(std::lower_bound(stamps.begin(), stamps.end(), stretch.stamp) -
                                        stamps.begin());
  auto end =
      static_cast<std::size_t>(std::upper_bound(stamps.begin(), stamps.end(), stretch.end) - stamps.begin());
  if (end < first + 2) return std::nullopt;
  const auto speed = [&](std::size_t i) { return states[i].nav.velocity.norm(); };
  std::vector<double> speeds;
  for (std::size_t i = first; i < end; ++i) speeds.push_back(speed(i));
  const double usual = median(std::move(speeds));
  if (speed(first) > kStandstill.starting_speed * usual) {
    while (speed(first) > usual) ++first;
  }
  if (speed(end - 1) > kStandstill.starting_speed * usual) {
    while (speed(end - 1) > usual) --end;
  }
  if (end < first + 2) return std::nullopt;
  const auto distance = [&](std::size_t i) {
    return (states[i].nav.position - states[first].nav.position).norm();
  };
  std::size_t furthest = end - 1;
  for (std::size_t i = first + 1; i < end; ++i) furthest = distance(i) > distance(furthest) ? i : furthest;
  return RestCandidate{{stamps[first], stamps[end - 1], stretch.gyro_density, stretch.accel_density},
                       displacement(states, factorization, first, end - 1),
                       displacement(states, factorization, first, furthest)};
}

/// Whether the estimate turns and moves from the first state to the last by no more than rest allows.
bool stays_in_place(const JointModel& model, const Covariance& marginals, const QuietStretch& stretch,
                    const Displacement& way) {
  const std::vector<ImuState>& states = model.values().states;
  Vector6 motion = Vector6::Zero();
  for (std::size_t i = way.first; i < way.last; ++i)
    part3(motion, kRotation) += so3::log(states[i + 1].nav.rotation * states[i].nav.rotation.conjugate());
  part3(motion, kPosition) = states[way.last].nav.position - states[way.first].nav.position;

  const int globals = model.registry().border_size();
  std::array<Workspace, 3> memory;
  const JacobianFactor difference{.state = way.meeting,
                                  .by_state = memory[0].as(6, model.registry().state_size()),
                                  .border = memory[1].as(6, 1 + globals)};
  const auto& [first, last] = way.carried;
  as_matrix(difference.by_state) = first.by_state - last.by_state;
  as_matrix(difference.border).rightCols(globals) = first.by_globals - last.by_globals;
  const Block spread = memory[2].as(6, 6);
  project_covariance(difference, marginals, spread);
  Matrix6 covariance = as_matrix<6, 6>(spread) + first.noise + last.noise;
  covariance.diagonal() += to_seconds(model.graph().stamps[way.last] - model.graph().stamps[way.first]) *
                           rest_densities(stretch).cwiseAbs2();
  return motion.dot(covariance.llt().solve(motion)) < kChiSquare999[6];
}

Matrix3 velocity_covariance(const Covariance& marginals, std::size_t i) {
  return as_matrix(marginals.of_state(i)).block<3, 3>(kVelocity, kVelocity);
}

/// The largest trace of a velocity's covariance with which the estimate can tell rest from motion.
double informative_variance(const JointModel& model, const Covariance& marginals) {
  std::vector<double> speeds;
  std::vector<double> variances;
  for (std::size_t i = 0; i < model.graph().stamps.size(); ++i) {
    speeds.push_back(model.values().states[i].nav.velocity.norm());
    variances.push_back(velocity_covariance(marginals, i).trace());
  }
  return std::max(
      square(kStandstill.informative_share * quantile(std::move(speeds), kStandstill.high_quantile)),
      square(kStandstill.usual_sigmas) * median(std::move(variances)));
}

bool has_no_velocity(const JointModel& model, const Covariance& marginals, const RestCandidate& candidate,
                     double informative) {
  double chi_square = 0;
  double variance = 0;
  for (std::size_t i = candidate.whole.first; i <= candidate.whole.last; ++i) {
    const Matrix3 covariance = velocity_covariance(marginals, i);
    const Vector3& velocity = model.values().states[i].nav.velocity;
    chi_square += velocity.dot(covariance.inverse() * velocity);
    variance += covariance.trace();
  }
  const auto count = static_cast<double>(candidate.whole.last + 1 - candidate.whole.first);
  return chi_square < count * kChiSquare999[3] && variance < count * informative;
}

}  // namespace

Events add_standstill(JointModel& model, Factorization factorization) {
  std::vector<RestCandidate> candidates;
  for (const QuietStretch& stretch : quiet_stretches(model.imu_log())) {
    if (auto candidate = candidate_for(model, factorization, stretch))
      candidates.push_back(std::move(*candidate));
  }
  if (candidates.empty()) return {};
  const Covariance marginals = std::move(factorization).invert();
  const double informative = informative_variance(model, marginals);
  std::vector<QuietStretch> standing;
  Events events;
  for (const RestCandidate& candidate : candidates) {
    if (!has_no_velocity(model, marginals, candidate, informative) ||
        !stays_in_place(model, marginals, candidate.stretch, candidate.whole) ||
        !stays_in_place(model, marginals, candidate.stretch, candidate.furthest))
      continue;
    standing.push_back(candidate.stretch);
    events.push_back(
        {EventKind::standstill, {candidate.stretch.stamp, candidate.stretch.end}, "the platform stands"});
  }
  if (!standing.empty())
    model.add(std::make_unique<Standstill>(std::move(standing), model.imu().intrinsics()));
  return events;
}

}  // namespace imu_batch
