#include "imu_batch/diagnostics/runaway.hpp"

#include "imu_batch/diagnostics/verdict.hpp"

namespace imu_batch {
namespace {

/// All are dimensionless.
struct RunawayThresholds {
  /// The stretch begins and ends at one of so many places.
  std::size_t places = 100;
  /// Its acceleration must explain this share of the bias's wander, and be
  /// this many of the bias's sigmas, and this share of the prior sigma of a whole bias.
  double explained_share = 0.5;
  double significant_sigmas = 4;
  double bias_share = 0.4;
};
constexpr RunawayThresholds kRunaway;

/// Sums for the least-squares fit of  bias = own + R^T (gravity's error + acceleration within the stretch).
struct BiasSums {
  double count = 0;
  Matrix3 attitudes = Matrix3::Zero();
  Vector3 biases = Vector3::Zero();
  Vector3 in_world = Vector3::Zero();

  BiasSums operator-(const BiasSums& b) const {
    return {count - b.count, attitudes - b.attitudes, biases - b.biases, in_world - b.in_world};
  }
};

struct Excursion {
  std::size_t begin = 0;  ///< Of the states.
  std::size_t end = 0;
  Vector3 acceleration = Vector3::Zero();
  double explained_share = 0;
};

Excursion find_excursion(const std::vector<ImuState>& states) {
  const std::size_t stride = states.size() / kRunaway.places + 1;
  std::vector<BiasSums> before{{}};
  double squares = 0;
  for (std::size_t i = 0; i < states.size(); ++i) {
    if (i % stride == 0) before.push_back(before.back());
    const ImuState& state = states[i];
    BiasSums& sums = before.back();
    sums = {sums.count + 1, sums.attitudes + state.nav.rotation.toRotationMatrix(),
            sums.biases + state.bias.accel, sums.in_world + state.nav.rotation * state.bias.accel};
    squares += state.bias.accel.squaredNorm();
  }
  // With the own bias eliminated, two stretches' vectors in the world have this product, and one this pull.
  const BiasSums& all = before.back();
  const auto product = [&all](const BiasSums& a, const BiasSums& b, double common) {
    return Matrix3(common * Matrix3::Identity() - a.attitudes * b.attitudes.transpose() / all.count);
  };
  const auto pull = [&all](const BiasSums& a) {
    return Vector3(a.in_world - a.attitudes * all.biases / all.count);
  };
  // Without turning, gravity's error is one with the bias; the faint further term leaves it at zero.
  const Matrix3 of_gravity = product(all, all, (1 + 1e-6) * all.count).inverse();
  const double wander =
      squares - all.biases.squaredNorm() / all.count - pull(all).dot(of_gravity * pull(all));

  Excursion best;
  for (std::size_t end = 1; end < before.size(); ++end) {
    for (std::size_t begin = end; begin-- > 0;) {
      const BiasSums part = before[end] - before[begin];
      if (2 * part.count > all.count) break;
      const Matrix3 shared = product(part, all, part.count);
      const Vector3 own_pull = pull(part) - shared * of_gravity * pull(all);
      const Vector3 acceleration =
          Matrix3(product(part, part, part.count) - shared * of_gravity * shared.transpose()).inverse() *
          own_pull;
      const double share = acceleration.dot(own_pull) / wander;
      if (share > best.explained_share)
        best = {begin * stride, std::min(end * stride, states.size()), acceleration, share};
    }
  }
  return best;
}

}  // namespace

Findings check_runaway(const JointModel& model, const Covariance& covariance) {
  const Excursion found = find_excursion(model.values().states);
  const double size = found.acceleration.norm();
  const Block middle = covariance.of_state((found.begin + found.end) / 2);
  const double sigma = std::sqrt(as_matrix(middle).block<3, 3>(kAccelBias, kAccelBias).trace() / 3);
  const double whole_bias = plausible_accel_bias_sigma(model.options()).mean();
  const bool matters = size > kRunaway.bias_share * whole_bias;
  if (!matters || found.explained_share < kRunaway.explained_share ||
      size < kRunaway.significant_sigmas * sigma)
    return {};
  const auto seconds = [&](std::size_t i) {
    return to_seconds(model.graph().stamps[i] - model.imu_log().span().begin);
  };
  return {{Outcome::doubtful,
           fmt::format("from {:.1f} s to {:.1f} s the measured positions accelerate by {:.2g} m/s^2 that the "
                       "IMU did not feel, and the trajectory follows them. Unless the accelerometer's bias "
                       "jumps there, the positions are wrong from then on, so cut them off before that time",
                       seconds(found.begin), seconds(found.end - 1), size),
           Span{model.graph().stamps[found.begin], model.graph().stamps[found.end - 1]}}};
}

}  // namespace imu_batch
