#include "imu_batch/estimation/standstill_trial.hpp"

#include <Eigen/Cholesky>

#include <numeric>
#include "imu_batch/measurements/standstill.hpp"
#include "imu_batch/noise/receiver.hpp"
#include "imu_batch/solver/marginals.hpp"
#include "imu_batch/solver/normal_equations.hpp"

namespace imu_batch {
namespace {

struct StandstillThresholds {
  /// An end is cut off if it is this many times as fast as the stretch usually is: a gentle start.
  double starting_speed = 3;
  /// The estimate can tell rest from motion if the velocity's sigma is below this share of the platform's
  /// high speeds, or within this many times its usual size. In a long outage it is neither.
  double informative_share = 0.1;
  double high_quantile = 0.9;
  double usual_sigmas = 3;
  /// An IMU that warms up, as it does while the platform waits for its start, drifts so many times as fast as
  /// its biases usually walk.
  double warming = 3;
  /// A receiver's wander and a platform's acceleration both change over this time, while a bias hardly does,
  /// and the noise averages out.
  Stamp felt_time = 5 * kSecond;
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
  bool wanders;           ///< Whether the estimate follows a receiver's wander there.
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

/// Whether the changes of the estimate's acceleration between these states are mostly none that the IMU has
/// felt. Tuning gives the IMU the noise of the whole recording, under which it cannot hold the estimate
/// still.
bool is_unfelt(const JointModel& model, const QuietStretch& stretch, std::size_t first, std::size_t end) {
  const std::vector<Stamp>& stamps = model.graph().stamps;
  const std::vector<ImuState>& states = model.values().states;
  if (end < first + 2) return false;
  // The mean acceleration and the mean specific force over each piece. The estimate's biases and tilts may
  // have taken in the wander, so the force is turned by the gyroscope alone, with one bias throughout.
  const ImuBias& bias = states[(first + end) / 2].bias;
  std::vector<std::array<Vector3, 2>> pieces;
  Quaternion attitude = states[first].nav.rotation;
  Vector3 felt = Vector3::Zero();
  for (std::size_t from = first, i = first + 1; i < end; ++i) {
    const NavState delta = model.imu().factors().links[i - 1].corrected(bias);
    felt += attitude * delta.velocity;
    attitude *= delta.rotation;
    if (stamps[i] - stamps[from] < kStandstill.felt_time) continue;
    const double duration = to_seconds(stamps[i] - stamps[from]);
    pieces.push_back({(states[i].nav.velocity - states[from].nav.velocity) / duration, felt / duration});
    felt.setZero();
    from = i;
  }
  double estimated = 0;
  double shared = 0;
  double noise = 0;
  for (std::size_t k = 1; k < pieces.size(); ++k) {
    const Vector3 change = pieces[k][0] - pieces[k - 1][0];
    estimated += change.squaredNorm();
    // Of a difference of two means, on three axes.
    noise += 6 * square(stretch.accel_density) / to_seconds(kStandstill.felt_time);
    shared += change.dot(pieces[k][1] - pieces[k - 1][1]);
  }
  return estimated > noise && shared < estimated / 2;
}

std::optional<RestCandidate> candidate_for(const JointModel& model, const Factorization& factorization,
                                           const QuietStretch& stretch, bool may_wander) {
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
  std::size_t inner_first = first;
  std::size_t inner_end = end;
  if (speed(first) > kStandstill.starting_speed * usual) {
    while (speed(inner_first) > usual) ++inner_first;
  }
  if (speed(end - 1) > kStandstill.starting_speed * usual) {
    while (speed(inner_end - 1) > usual) --inner_end;
  }
  if (!may_wander || !is_unfelt(model, stretch, first, inner_first)) first = inner_first;
  if (!may_wander || !is_unfelt(model, stretch, inner_end, end)) end = inner_end;
  if (end < first + 2) return std::nullopt;
  const bool wanders = may_wander && is_unfelt(model, stretch, first, end);
  const auto distance = [&](std::size_t i) {
    return (states[i].nav.position - states[first].nav.position).norm();
  };
  std::size_t furthest = end - 1;
  for (std::size_t i = first + 1; i < end; ++i) furthest = distance(i) > distance(furthest) ? i : furthest;
  return RestCandidate{{stamps[first], stamps[end - 1], stretch.gyro_density, stretch.accel_density},
                       displacement(states, factorization, first, end - 1),
                       displacement(states, factorization, first, furthest),
                       wanders};
}

/// Whether the estimate turns and moves from the first state to the last by no more than rest allows.
bool stays_in_place(const JointModel& model, const Covariance& marginals, const RestCandidate& candidate,
                    const Displacement& way, const Vector3& wandering) {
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
  const double duration = to_seconds(model.graph().stamps[way.last] - model.graph().stamps[way.first]);
  auto variances = covariance.diagonal();
  variances += duration * rest_densities(candidate.stretch).cwiseAbs2();
  const double walk = kStandstill.warming * model.imu_noise().gyroscope_random_walk.mean();
  part3(variances, kRotation).array() += square(walk * duration) * duration / 3;
  part3(variances, kPosition) += (duration * wandering).cwiseAbs2();
  const int rows = candidate.wanders ? 3 : 6;
  return motion.head(rows).dot(covariance.topLeftCorner(rows, rows).llt().solve(motion.head(rows))) <
         kChiSquare999.at(rows);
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
                     double informative, const Vector3& wandering) {
  std::vector<double> chi_squares;
  double variance = 0;
  for (std::size_t i = candidate.whole.first; i <= candidate.whole.last; ++i) {
    Matrix3 covariance = velocity_covariance(marginals, i);
    variance += covariance.trace();
    covariance.diagonal() += wandering.cwiseAbs2();
    const Vector3& velocity = model.values().states[i].nav.velocity;
    chi_squares.push_back(velocity.dot(covariance.inverse() * velocity));
  }
  const auto count = static_cast<double>(chi_squares.size());
  // The velocity is the same throughout a quiet stretch, so it is enough that the receiver mostly stands.
  const double usual = candidate.wanders
                           ? median(chi_squares)
                           : std::accumulate(chi_squares.begin(), chi_squares.end(), 0.0) / count;
  return usual < kChiSquare999[3] && variance < count * informative;
}

}  // namespace

Events add_standstill(JointModel& model, Factorization factorization) {
  const Vector3 wandering = wandering_speed(model);
  if (factorization.has_loops()) {
    std::optional<Factorization> along_chain =
        factorize(model.graph().without_loops(), model.values(), model.pool());
    if (!along_chain) return {};
    factorization = std::move(*along_chain);
  }
  std::vector<RestCandidate> candidates;
  for (const QuietStretch& stretch : quiet_stretches(model.imu_log())) {
    if (auto candidate = candidate_for(model, factorization, stretch, !wandering.isZero(0)))
      candidates.push_back(std::move(*candidate));
  }
  if (candidates.empty()) return {};
  const Covariance marginals = std::move(factorization).invert();
  const double informative = informative_variance(model, marginals);
  std::vector<QuietStretch> standing;
  Events events;
  for (const RestCandidate& candidate : candidates) {
    if (!has_no_velocity(model, marginals, candidate, informative, wandering) ||
        !stays_in_place(model, marginals, candidate, candidate.whole, wandering) ||
        !stays_in_place(model, marginals, candidate, candidate.furthest, wandering))
      continue;
    standing.push_back(candidate.stretch);
    if (candidate.wanders)
      let_fixes_wander(model, {candidate.stretch.stamp, candidate.stretch.end}, wandering);
    events.push_back(
        {EventKind::standstill, {candidate.stretch.stamp, candidate.stretch.end}, "the platform stands"});
  }
  if (!standing.empty() && !wandering.isZero(0)) model.reweigh();
  if (!standing.empty())
    model.add(std::make_unique<Standstill>(std::move(standing), model.imu().intrinsics()));
  return events;
}

}  // namespace imu_batch
