#include "imu_batch/measurements/prior_groups.hpp"

namespace imu_batch {
namespace {

/// A group's length is its number of priors times their step.
struct GroupThresholds {
  /// Sparser priors keep a state each, which costs little.
  Stamp dense_step = 80 * kMillisecond;
  /// The longest group: three of the priors that tuning uses. Means over more would lose the quick motion
  /// that shows the lever arm and the time offset.
  Stamp longest = 320 * kMillisecond;
  /// In rad of the frequency above which the estimate follows the IMU rather than the priors, for the
  /// attitude and for the position. The motion that the IMU misses within such a group adds a few per cent to
  /// the error.
  std::array<double, kPoseHalves> phase{1, 2};
  /// A correlated error counts as constant within a group. Its change over the group's length may have this
  /// many times the variance of the white noise, of which the mean prior sees a quarter.
  double correlated_change = 1.5;
  /// A step this many times the usual one ends a group. One lost prior does not.
  double dropout = 2.5;
  /// Groups are formed anew once this share of them is too long by the first factor, or one by the second.
  double outgrown_share = 0.05;
  double too_long = 1.5;
  double far_too_long = 3;
};
constexpr GroupThresholds kGroups;

double usual_step(const std::vector<Stamp>& stamps) {
  std::vector<Stamp> steps(stamps.size() - 1);
  for (std::size_t k = 0; k < steps.size(); ++k) steps[k] = stamps[k + 1] - stamps[k];
  return to_seconds(median(std::move(steps)));
}

}  // namespace

bool is_dense(const PriorTrack& track) { return typical_step(track.rows) < kGroups.dense_step; }

PriorGrouping::PriorGrouping(const ImuMeasurement& imu, const Registry& registry, PoseNoiseModel noise,
                             double scale, bool has_attitude, const std::vector<const Prior*>& priors,
                             const std::vector<Stamp>& stamps)
    : imu_(imu),
      registry_(registry),
      noise_(std::move(noise)),
      scale_(scale),
      has_attitude_(has_attitude),
      priors_(priors),
      stamps_(stamps),
      step_(usual_step(stamps)) {}

double PriorGrouping::longest_from(std::size_t first) const {
  // The links on both sides of the group's state carry its priors.
  const Span ahead{stamps_[first - 1], stamps_[first] + kGroups.longest};
  const ImuGap gap = mean_gap(imu_.log().gaps, ahead);
  if (gap.gyro_noise > 0 || gap.accel_noise > 0) return 0;
  const PerSensor densities = imu_.white_variances(registry_, ahead);
  double longest = to_seconds(kGroups.longest);
  for (int half = has_attitude_ ? kRotationHalf : kPositionHalf; half < kPoseHalves; ++half) {
    const PriorErrorModel& error = noise_.at(half);
    const bool is_rotation = half == kRotationHalf;
    const Prior& prior = *priors_[first];
    const Vector3 information =
        error.whitening(is_rotation ? prior.rotation_covariance : prior.position_covariance)
            .colwise()
            .squaredNorm();
    // The IMU's density over the priors'. The attitude is its integral, and the position its double integral.
    const double ratio =
        densities(half) * information.maxCoeff() / (is_rotation ? step_ : step_ * square(scale_));
    const double frequency = is_rotation ? std::sqrt(ratio) : std::sqrt(std::sqrt(ratio));
    longest = std::min(longest, kGroups.phase.at(half) / frequency);
    const Vector3 correlated = error.correlated_sigma();
    for (int axis = 0; axis < 3; ++axis) {
      const double change_rate = 2 * square(correlated(axis)) * information(axis) / error.levels(axis).time;
      longest = std::min(longest, kGroups.correlated_change / change_rate);
    }
  }
  return longest;
}

std::vector<std::size_t> PriorGrouping::sizes(const std::vector<Stamp>& starts) const {
  const auto follows = [&](std::size_t k) {
    const Prior& before = *priors_[k - 1];
    const Prior& prior = *priors_[k];
    const auto is_between = [&](Stamp start) { return before.stamp < start && start <= prior.stamp; };
    const bool is_alike = prior.position_covariance == before.position_covariance &&
                          prior.rotation_covariance == before.rotation_covariance &&
                          prior.unknown == before.unknown;
    return is_alike && to_seconds(stamps_[k] - stamps_[k - 1]) < kGroups.dropout * step_ &&
           std::none_of(starts.begin(), starts.end(), is_between);
  };
  std::vector<std::size_t> result{1};
  for (std::size_t first = 1; first < priors_.size(); first += result.back()) {
    const double longest = longest_from(first);
    std::size_t last = first;
    while (last + 3 < priors_.size() && to_seconds(stamps_[last + 2] - stamps_[first]) + step_ <= longest &&
           follows(last + 1) && follows(last + 2))
      last += 2;
    result.push_back(last + 1 - first);
  }
  return result;
}

bool PriorGrouping::has_outgrown(const std::vector<std::size_t>& sizes) const {
  std::size_t first = 0;
  double too_long = 0;
  for (const std::size_t size : sizes) {
    if (size > 1) {
      const double excess =
          (to_seconds(stamps_[first + size - 1] - stamps_[first]) + step_) / longest_from(first);
      if (excess > kGroups.far_too_long) return true;
      if (excess > kGroups.too_long) ++too_long;
    }
    first += size;
  }
  return too_long > kGroups.outgrown_share * static_cast<double>(sizes.size());
}

}  // namespace imu_batch
