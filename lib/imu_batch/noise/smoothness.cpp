#include "imu_batch/noise/smoothness.hpp"

#include "imu_batch/sensors/activity.hpp"
#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

struct SmoothnessThresholds {
  /// The accelerometer's noise is suspect above this many times what its readings allow.
  double excess_noise = 1.3;
  /// A receiver's filter spans about this. Thinning to it must leave so many priors, and at most this share.
  Stamp filter_time = kSecond;
  std::size_t fewest_priors = 100;
  double most_kept_share = 0.6;
  /// It has shown an error of the priors if the accelerometer's noise falls to this share.
  double fallen_share = 0.5;
  /// The log-likelihood that the smooth error must gain: odds of 20 to 1.
  double clear_gain = 3;
  /// Beside other sources, with their robust losses, two tunings differ by up to this for each prior by
  /// chance. Within it the larger error is kept, as too small a covariance is the worse fault.
  double doubt_per_prior = 0.25;
  /// A smooth error is about as far correlated as one of first order at this share of the time.
  double time_share = 0.5;
};
constexpr SmoothnessThresholds kSmoothness;

double accelerometer_noise(const JointModel& model) {
  return model.imu_noise().accelerometer_noise_density.mean();
}

/// False if the priors were dense enough to try, and that did not help.
bool try_thinning(JointModel& model, TuningSet& set, const NoiseSnapshot& untuned,
                  const std::function<void()>& tune) {
  std::vector<const Prior*> fewer = spaced(set.priors, kSmoothness.filter_time);
  const double share = static_cast<double>(fewer.size()) / static_cast<double>(set.priors.size());
  if (fewer.size() < kSmoothness.fewest_priors || share > kSmoothness.most_kept_share) return true;
  const NoiseSnapshot dense(model);
  const double before = accelerometer_noise(model);
  untuned.restore(model);
  model.poses(0).select(fewer);
  model.restart(true);
  tune();
  if (accelerometer_noise(model) > kSmoothness.fallen_share * before) {
    model.poses(0).select(set.priors);
    model.restart(true);
    dense.restore(model);
    return false;
  }
  set = {std::move(fewer), set.whole_span,
         static_cast<std::size_t>(std::lround(static_cast<double>(set.thinning) / share))};
  return true;
}

void try_second_order(JointModel& model, std::size_t source, const std::function<void()>& tune) {
  PoseMeasurement& poses = model.poses(source);
  const NoiseSnapshot rough(model);
  PoseNoiseModel smooth = rough.priors[source];
  if (!has_correlated_error(smooth)) return;
  const double before = solved_likelihood(model);
  PriorErrorModel& error = smooth[kPositionHalf];
  error.is_smooth = true;
  // What the error changes by from one prior to the next starts as white noise.
  const double step = to_seconds(typical_step(poses.factors().priors));
  const auto smoothen = [step](auto& levels) {
    levels.white = std::hypot(levels.white, levels.correlated * std::sqrt(step / levels.time));
    levels.time = std::max(kSmoothness.time_share * levels.time, step);
  };
  smoothen(error);
  if (error.other) smoothen(*error.other);
  poses.set_noise(model.registry(), smooth);
  model.reweigh();
  tune();
  const double gain = solved_likelihood(model) - before;
  const PoseNoiseModel found = poses.noise(model.registry());
  const double doubt = model.sources() > 1
                           ? kSmoothness.doubt_per_prior * static_cast<double>(poses.factors().priors.size())
                           : 0;
  const bool is_safer = found[kPositionHalf].correlated > rough.priors[source][kPositionHalf].correlated;
  if (!has_correlated_error(found) || gain < kSmoothness.clear_gain - (is_safer ? doubt : 0))
    rough.restore(model);
}

bool may_be_smooth(const PoseMeasurement& poses) {
  const EstimatorOptions& options = poses.options();
  return !poses.track().has_attitude && options.correlation == Correlation::automatic &&
         is_tuned(options, kPositionHalf, false) && !options.noise.position.is_smooth;
}

bool has_excess_noise(const JointModel& model) {
  const Span span{model.graph().stamps.front(), model.graph().stamps.back()};
  const double allowed = measure_activity(model.imu_log(), span).accelerometer.least;
  return accelerometer_noise(model) >= kSmoothness.excess_noise * allowed;
}

}  // namespace

void look_for_smooth_error(JointModel& model, TuningSet& set, const NoiseSnapshot& untuned,
                           const std::function<void()>& tune) {
  if (model.sources() > 1) {
    // The other sources keep the accelerometer's noise down, so it gives nothing away.
    for (std::size_t k = 0; k < model.sources(); ++k) {
      if (may_be_smooth(model.poses(k))) try_second_order(model, k, tune);
    }
  } else if (may_be_smooth(model.poses(0)) && has_excess_noise(model)) {
    if (try_thinning(model, set, untuned, tune)) try_second_order(model, 0, tune);
  } else {
    return;
  }
  solved_likelihood(model);
  model.chain().invert();
}

}  // namespace imu_batch
