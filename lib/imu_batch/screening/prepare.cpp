#include "imu_batch/screening/prepare.hpp"

#include "imu_batch/screening/clock_tracking.hpp"
#include "imu_batch/screening/clocks.hpp"
#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/imu_screening.hpp"
#include "imu_batch/screening/readings.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {
namespace {

/// A gain is the priors' motion over the IMU's, and a misfit the unexplained share of a motion's variance.
struct AgreementThresholds {
  /// A gain differs from one beyond this many of its sigmas. It is generous, as the errors are not Gaussian.
  double significant_sigmas = 5;
  /// And the turning's must differ by this much: more than any gyroscope's scale error or the priors'
  /// smoothing.
  double turning_gain_error = 0.35;
  /// With a misfit above this, the two turn alike in no mirror either.
  double unrelated_misfit = 0.9;
  /// Below this misfit the accelerations are alike, so that their gain is a scale.
  double alike_misfit = 0.4;
  /// Gains between these are 1000, as far as the alignment can tell, and no other unit lies near.
  double lowest_for_millimetres = 600;
  double highest_for_millimetres = 1600;
  /// A gain beyond this factor is no metric scale. Nearer ones are left to the exact test after tuning.
  double non_metric_factor = 2;
  /// Below this gain the priors do not follow the accelerometer at all.
  double unrelated_gain = 0.4;
};
constexpr AgreementThresholds kAgreement;

void rescale(PriorTrack& priors, double unit) {
  for (Prior& prior : priors.rows) {
    prior.pose.position *= unit;
    prior.position_covariance *= square(unit);
  }
}

void apply_stated_conventions(PriorTrack& priors, const Conventions& conventions) {
  if (conventions.position_unit) rescale(priors, *conventions.position_unit);
  if (conventions.inverted != true) return;
  if (!priors.has_attitude)
    throw input_error("priors.inverted needs poses, but the priors are positions alone");
  for (Prior& prior : priors.rows) prior.pose = prior.pose.inverse();
}

Error unrelated(const Recording& recording, const EstimatorOptions& options, std::string_view finding) {
  const std::optional<Stamp> found = distant_offset(recording, options);
  if (found && !nearby_offsets(options).contains(*found)) {
    return estimate_error("{}: the time offset is outside the range tried. The motions match with --set {}",
                          finding, offset_setting(*found));
  }
  return estimate_error("{}: the files are likely from different recordings, or an axis is mirrored",
                        finding);
}

/// Noise in the priors does not bias a match's gain, so a gain far from one is a real disagreement.
void check_turning(const Recording& recording, const EstimatorOptions& options, const Alignment& alignment) {
  if (!imu_saw_turning(alignment)) return;
  const Match& rates = alignment.turning;
  const double chance = kAgreement.significant_sigmas * rates.gain_sigma;
  const bool are_related = rates.unexplained < kAgreement.unrelated_misfit;
  const bool no_rotation_fits = rates.gain < 1 - chance;
  if (rates.mirrored && are_related && no_rotation_fits) {
    throw estimate_error(
        "the gyroscope and the priors turn alike only in a mirror: an axis of one of them is mirrored "
        "(left-handed)");
  }
  if (std::abs(rates.gain - 1) > std::max(kAgreement.turning_gain_error, chance)) {
    throw unrelated(recording, options,
                    fmt::format("the priors follow {:.0f}% of the turning that the gyroscope measured",
                                100 * rates.gain));
  }
}

/// Returns the alignment, made anew if the priors turn out to be in millimetres.
Alignment settle_length_unit(Recording& recording, EstimatorOptions& options, Alignment alignment,
                             Warnings& warnings) {
  const Match& motion = alignment.accelerating;
  const double gain = motion.gain * options.calibration.scale;
  const bool alike = !motion.excited.empty() && alignment.accelerating_misfit < kAgreement.alike_misfit;
  const bool is_thousandfold =
      gain > kAgreement.lowest_for_millimetres && gain < kAgreement.highest_for_millimetres;
  if (alike && is_thousandfold && !options.conventions.position_unit) {
    reinterpret(options, warnings, "the priors move 1000 times as far as the IMU: they are in millimetres",
                "priors.position_unit=mm");
    rescale(recording.priors, 1e-3);
    options.conventions.position_unit = 1e-3;
    return align_nearby(recording, options, alignment.clock);
  }
  const double chance = kAgreement.significant_sigmas * motion.gain_sigma * options.calibration.scale;
  if (std::abs(gain - 1) < chance) return alignment;
  const bool is_far_from_metric =
      gain < 1 / kAgreement.non_metric_factor || gain > kAgreement.non_metric_factor;
  if (alike && is_far_from_metric) {
    throw estimate_error(
        "the priors move {:.3g} times as far as the IMU: their scale is not metric. Estimate it with "
        "--set estimate.scale=true, or state priors.position_unit",
        gain);
  }
  if (imu_saw_acceleration(alignment) && gain < kAgreement.unrelated_gain)
    throw unrelated(recording, options,
                    "the priors' positions do not follow what the accelerometer measured");
  return alignment;
}

}  // namespace

Alignment prepare(Recording& recording, EstimatorOptions& options, Warnings& warnings) {
  if (recording.imu.samples.size() < 2 || recording.priors.rows.size() < 2) {
    throw input_error("at least two IMU samples and two priors are needed; there are {} and {}",
                      recording.imu.samples.size(), recording.priors.rows.size());
  }
  double seconds = 0;
  {
    const Stopwatch watch(seconds);
    screen_imu(recording.imu, options, warnings);
  }
  apply_stated_conventions(recording.priors, options.conventions);
  settle_clocks(recording, options, warnings);
  Alignment alignment = settle_reading(recording, options, warnings);
  {
    const Stopwatch watch(seconds);
    alignment.clock = track_clock(recording, alignment, options, warnings);
  }
  if (alignment.clock.rate != 0 || !alignment.clock.steps.empty()) {
    alignment = align_nearby(recording, options, alignment.clock);
    report_events(clock_events(alignment.clock, alignment.calibration.time_offset),
                  recording.imu.span().begin, options.strict, warnings);
  }
  check_turning(recording, options, alignment);
  if (alignment.accelerating.mirrored) {
    throw estimate_error(
        "the accelerometer and the priors move alike only in a mirror: an axis of one of them is mirrored, "
        "or the accelerometer's sign is reversed (at rest it must read +g upwards)");
  }
  if (!options.estimate_scale)
    alignment = settle_length_unit(recording, options, std::move(alignment), warnings);
  alignment.screening_seconds = seconds;
  return alignment;
}

}  // namespace imu_batch
