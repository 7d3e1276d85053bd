#include "imu_batch/diagnostics/motion_check.hpp"

#include "imu_batch/initialization/match.hpp"

namespace imu_batch {
namespace {

struct MotionCheckThresholds {
  /// A source's steps are compared with the estimate's over at least this time, which sees through noise.
  Stamp step = 5 * kMaxStateSpacing;
  /// It matches nothing if it follows less than this share of them, and is this many sigmas from following
  /// all.
  double least_gain = 0.5;
  double significant_sigmas = 4;
  /// The estimate has steps to follow if they vary by this many of its position's sigmas.
  double moving_sigmas = 10;
  /// It has a motion of its own if what the estimate leaves of its steps is this many times the estimate's,
  /// faster than this in m/s, which no receiver's error is, and alike from one step to the next, which noise
  /// is not.
  double own_motion = 2;
  double own_speed = 1;
  std::size_t fewest_steps = 12;
};
constexpr MotionCheckThresholds kMotionCheck;

bool has_own_motion(const std::vector<Correspondence>& steps, double estimated_spread) {
  if (steps.size() < kMotionCheck.fewest_steps) return false;
  std::vector<double> speeds;
  std::vector<double> likeness;
  for (std::size_t k = 1; k < steps.size(); ++k) {
    const Vector3 left = steps[k].prior - steps[k].imu;
    speeds.push_back(left.norm());
    likeness.push_back(left.dot(steps[k - 1].prior - steps[k - 1].imu));
  }
  return median(std::move(speeds)) >
             std::max(kMotionCheck.own_motion * estimated_spread, kMotionCheck.own_speed) &&
         median(std::move(likeness)) > 0;
}

}  // namespace

Findings check_motion(const JointModel& model, const Covariance& covariance, std::size_t source) {
  const PoseFactors& factors = model.poses(source).factors();
  const PriorTrack& track = model.poses(source).track();
  const Calibration calibration = model.calibration(source);
  const auto estimated = [&](const PriorTerm& prior) {
    return model.values().states[prior.state].nav.pose() * calibration.imu_T_sensor.position;
  };
  std::vector<Correspondence> pairs;
  std::vector<double> sigmas;
  const PriorTerm* from = factors.priors.data();
  for (const PriorTerm& to : factors.priors) {
    if (to.stamp - from->stamp < kMotionCheck.step) continue;
    const double time = to_seconds(to.stamp - from->stamp);
    const Frame frame = factors.frame_at(model.graph(), model.values(), *from);
    const auto measured = [&](const PriorTerm& prior) {
      return frame.to_world(prior.measured.position, calibration.scale);
    };
    if (track.frame_of(to.stamp) == track.frame_of(from->stamp))
      pairs.push_back({(measured(to) - measured(*from)) / time, (estimated(to) - estimated(*from)) / time});
    sigmas.push_back(
        std::sqrt(as_matrix(covariance.of_state(to.state)).diagonal().segment<3>(kVelocity).mean()));
    from = &to;
  }
  const Match match = match_correspondences(pairs, Matrix3::Identity());
  if (has_own_motion(pairs, match.imu_spread)) {
    return {{Outcome::refused,
             "it moves in a way that the IMU and the other sources do not, so it is likely from another "
             "recording. Check the file, or run without it"}};
  }
  const bool has_moved = match.imu_spread > kMotionCheck.moving_sigmas * median(std::move(sigmas));
  if (!has_moved || match.gain > kMotionCheck.least_gain ||
      1 - match.gain < kMotionCheck.significant_sigmas * match.gain_sigma)
    return {};
  return {
      {Outcome::refused,
       fmt::format(
           "it follows {:.0f}% of the motion that the IMU and the other sources agree on, so it is likely "
           "from another recording or on another clock. Run without it, or state calibration.time_offset",
           100 * match.gain)}};
}

}  // namespace imu_batch
