#include "imu_batch/measurements/prior_groups.hpp"

#include <atomic>
#include <numeric>

namespace imu_batch {
namespace {

/// A group's length is its number of priors times their step.
struct GroupThresholds {
  /// Sparser priors keep a state each, which costs little, unless there are more than so many.
  Stamp dense_step = 80 * kMillisecond;
  std::size_t many_sparse = 10'000;
  /// The longest group: three of the priors that tuning uses. Means over more would lose the quick motion
  /// that shows the lever arm and the time offset.
  Stamp longest = 320 * kMillisecond;
  /// A recording with so many sparse priors shows the lever arm and the time offset well in any case. Once
  /// the noise is tuned, five 10 Hz priors may form a group.
  Stamp longest_of_sparse = 520 * kMillisecond;
  /// In rad of the frequency above which the estimate follows the IMU rather than the priors, for the
  /// attitude and for the position. The motion that the IMU misses within such a group adds a few per cent to
  /// the error.
  std::array<double, kPoseHalves> phase{1, 2};
  /// A correlated error counts as constant within a group. While tuning, its change over the group's length
  /// may have this many times the variance of the white noise, of which the mean prior sees a quarter.
  double correlated_change = 1.5;
  /// After that the change counts as further white noise, and a group lasts up to this share of the
  /// correlation time.
  double correlation_share = 0.2;
  /// The rows of a group get the middle one's covariance. Their own variances may differ by this share.
  double unlike_variances = 0.2;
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

bool is_alike(const Matrix3& covariance, const Matrix3& other) {
  const Vector3 sigmas = other.diagonal().cwiseSqrt();
  const Matrix3 allowed = kGroups.unlike_variances * sigmas * sigmas.transpose();
  return ((covariance - other).cwiseAbs() - allowed).maxCoeff() <= 0;
}

}  // namespace

bool is_worth_grouping(const PriorTrack& track) {
  const Stamp step = typical_step(track.rows);
  return step < kGroups.dense_step ||
         (track.rows.size() > kGroups.many_sparse && 3 * step <= kGroups.longest_of_sparse);
}

/// Over a short time the error is a random walk. The variance of such a walk about its own mean is a sixth
/// of the variance of its change from start to end.
Vector3 GroupSpread::within(const Span& rows, int half) const {
  if (tunable) return Vector3::Zero();
  const PriorErrorModel& error = noise.at(half);
  Vector3 spread = error.correlated_sigma().cwiseAbs2();
  for (int axis = 0; axis < 3; ++axis)
    spread(axis) *= error.is_smooth ? 0 : 2 * to_seconds(rows.length()) / error.levels(axis).time / 6;
  if (frame != nullptr) spread += frame->spread_within(registry, rows).segment<3>(3 * half);
  return spread;
}

PriorGrouping::PriorGrouping(const ImuMeasurement& imu, GroupSpread spread, double scale, bool has_attitude,
                             Stamp longest, const std::vector<const Prior*>& priors,
                             const std::vector<Stamp>& stamps)
    : imu_(imu),
      spread_(std::move(spread)),
      scale_(scale),
      has_attitude_(has_attitude),
      longest_(longest),
      priors_(priors),
      stamps_(stamps),
      step_(usual_step(stamps)) {}

double PriorGrouping::longest_from(std::size_t first) const {
  const bool is_sparse = step_ >= to_seconds(kGroups.dense_step);
  const Stamp most =
      std::min(is_sparse && !spread_.tunable ? kGroups.longest_of_sparse : kGroups.longest, longest_);
  // The links on both sides of the group's state carry its priors.
  const Span ahead{stamps_[first - 1], stamps_[first] + most};
  const ImuGap gap = mean_gap(imu_.log().gaps, ahead);
  if (gap.gyro_noise > 0 || gap.accel_noise > 0) return 0;
  const PerSensor densities = imu_.white_variances(spread_.registry, ahead);
  double longest = to_seconds(most);
  for (int half = has_attitude_ ? kRotationHalf : kPositionHalf; half < kPoseHalves; ++half) {
    const PriorErrorModel& error = spread_.noise.at(half);
    const bool is_rotation = half == kRotationHalf;
    const Prior& prior = *priors_[first];
    const Vector3 information =
        error.whitening(is_rotation ? prior.rotation_covariance : prior.position_covariance)
            .colwise()
            .squaredNorm();
    const auto length_for = [&](const Vector3& of_row) {
      // The IMU's density over the priors'. The attitude is its integral, and the position its double
      // integral.
      const double ratio =
          densities(half) * of_row.maxCoeff() / (is_rotation ? step_ : step_ * square(scale_));
      return kGroups.phase.at(half) / (is_rotation ? std::sqrt(ratio) : std::sqrt(std::sqrt(ratio)));
    };
    const Stamp by_white_noise = from_seconds(std::min(longest, length_for(information)));
    const Vector3 spread = spread_.within({prior.stamp, prior.stamp + by_white_noise}, half);
    longest = std::min(longest, length_for(information.array() / (1 + spread.array() * information.array())));
    const Vector3 correlated = error.correlated_sigma();
    for (int axis = 0; axis < 3; ++axis) {
      const double time = error.levels(axis).time;
      const double unnoticed =
          kGroups.correlated_change * time / (2 * square(correlated(axis)) * information(axis));
      const bool may_spread = !spread_.tunable && !error.is_smooth;
      longest = std::min(longest, std::max(unnoticed, may_spread ? kGroups.correlation_share * time : 0));
    }
  }
  return longest;
}

std::vector<std::size_t> PriorGrouping::sizes(const std::vector<Stamp>& starts) const {
  const auto follows = [&](const Prior& leader, std::size_t k) {
    const Prior& prior = *priors_[k];
    // The two rows beside a step tell its size best, so each of them keeps a state.
    const auto is_near = [&](Stamp start) {
      return priors_[k - 2]->stamp < start && start <= priors_[k + 1]->stamp;
    };
    return is_alike(prior.position_covariance, leader.position_covariance) &&
           is_alike(prior.rotation_covariance, leader.rotation_covariance) &&
           prior.unknown == leader.unknown &&
           to_seconds(stamps_[k] - stamps_[k - 1]) < kGroups.dropout * step_ &&
           std::none_of(starts.begin(), starts.end(), is_near);
  };
  std::vector<std::size_t> result{1};
  for (std::size_t first = 1; first < priors_.size(); first += result.back()) {
    const double longest = longest_from(first);
    std::size_t last = first;
    while (last + 3 < priors_.size() && to_seconds(stamps_[last + 2] - stamps_[first]) + step_ <= longest &&
           follows(*priors_[first], last + 1) && follows(*priors_[first], last + 2))
      last += 2;
    result.push_back(last + 1 - first);
  }
  return result;
}

bool PriorGrouping::has_outgrown(const std::vector<std::size_t>& sizes) const {
  std::vector<std::size_t> firsts(sizes.size());
  std::exclusive_scan(sizes.begin(), sizes.end(), firsts.begin(), std::size_t{0});
  std::atomic<std::size_t> too_long = 0;
  std::atomic<bool> is_far_too_long = false;
  for_each_chunk(sizes.size(), kStatesPerChunk, [&](Chunk chunk) {
    for (std::size_t n = chunk.begin; n < chunk.end; ++n) {
      if (sizes[n] == 1) continue;
      const double length = to_seconds(stamps_[firsts[n] + sizes[n] - 1] - stamps_[firsts[n]]) + step_;
      const double excess = length / longest_from(firsts[n]);
      if (excess > kGroups.far_too_long) is_far_too_long = true;
      if (excess > kGroups.too_long) ++too_long;
    }
  });
  return is_far_too_long ||
         static_cast<double>(too_long) > kGroups.outgrown_share * static_cast<double>(sizes.size());
}

}  // namespace imu_batch
