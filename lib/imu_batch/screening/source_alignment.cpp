#include "imu_batch/screening/source_alignment.hpp"

#include "imu_batch/screening/clock_tracking.hpp"
#include "imu_batch/screening/clocks.hpp"
#include "imu_batch/screening/frame_breaks.hpp"
#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/imu_screening.hpp"
#include "imu_batch/screening/prior_stamps.hpp"
#include "imu_batch/screening/reading_choice.hpp"
#include "imu_batch/screening/repeated_values.hpp"
#include "imu_batch/screening/start_choice.hpp"
#include "imu_batch/screening/turned_attitudes.hpp"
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

  /// Below this gain the priors do not follow the accelerometer at all.
  double unrelated_gain = 0.4;
  /// Noisy positions of gentle motion give a gain with a larger sigma than this, which then says too little.
  double vague_gain = 0.1;
  /// Noise in the IMU lowers a gain, so one is only judged if the IMU's activity is this many times its
  /// least.
  double clear_activity = 6;
};
constexpr AgreementThresholds kAgreement;

bool is_clear(const Activity& activity) { return activity.most > kAgreement.clear_activity * activity.least; }

Error unrelated(const ImuAndTrack& recording, const EstimatorOptions& options, std::string_view finding) {
  const std::optional<Stamp> found = distant_offset(recording, options);
  if (found && !nearby_offsets(options).contains(*found)) {
    return estimate_error("{}: the time offset is outside the range tried. The motions match with --set {}",
                          finding, offset_setting(*found));
  }
  return estimate_error(
      "{}: the files are likely from different recordings, or an axis is mirrored. Compare their spans with "
      "`imu-batch inspect`, and check that both frames are right-handed",
      finding);
}

/// Noise in the priors does not bias a match's gain, so a gain far from one is a real disagreement.
void check_turning(const ImuAndTrack& recording, const EstimatorOptions& options,
                   const Alignment& alignment) {
  if (!is_clear(alignment.activity.gyroscope) || !recording.priors.has_attitude) return;
  const Match& rates = alignment.turning;
  // Planar poses follow only the turning about the vertical, of which there may be none.
  if (options.conventions.planar == true && rates.excited.empty()) return;
  const double chance = kAgreement.significant_sigmas * rates.gain_sigma;
  const bool are_related = rates.unexplained < kAgreement.unrelated_misfit;
  const bool no_rotation_fits = rates.gain < 1 - chance;
  if (rates.mirrored && are_related && no_rotation_fits) {
    throw estimate_error(
        "the gyroscope and the poses turn alike only in a mirror: an axis of one of them is mirrored "
        "(left-handed). Change the sign of that axis in its file");
  }
  // Wheels that skid turn by another angle than they count.
  const bool may_skid =
      are_related && options.conventions.planar == true && options.kind == SourceKind::odometry;
  if (!may_skid && std::abs(rates.gain - 1) > std::max(kAgreement.turning_gain_error, chance)) {
    throw unrelated(
        recording, options,
        fmt::format("the poses follow {:.0f}% of the turning that the gyroscope measured", 100 * rates.gain));
  }
}

void check_accelerations(const ImuAndTrack& recording, const EstimatorOptions& options,
                         const Alignment& alignment) {
  const Match& motion = alignment.accelerating;
  const double gain = motion.gain * options.calibration.scale;
  const double chance = kAgreement.significant_sigmas * motion.gain_sigma * options.calibration.scale;
  if (std::abs(gain - 1) < chance) return;
  // Between sparse priors the gyro frame drifts too far for this test, which leaves them to the verdict.
  const bool is_dense = typical_step(recording.priors.rows) < kMaxStateSpacing;
  // The match also takes what stands in for a gap of the IMU as true, and a rough path for a poor one.
  const bool is_conclusive = is_dense && recording.imu.gaps.empty() &&
                             motion.gain_sigma * options.calibration.scale < kAgreement.vague_gain;
  if (is_conclusive && is_clear(alignment.activity.accelerometer) && gain < kAgreement.unrelated_gain)
    throw unrelated(recording, options, "its positions do not follow what the accelerometer measured");
}

}  // namespace

void require_rows(const ImuAndTrack& recording) {
  if (recording.imu.samples.size() < 2 || recording.priors.rows.size() < 2) {
    throw input_error("at least two IMU samples and two poses or positions are needed; there are {} and {}",
                      recording.imu.samples.size(), recording.priors.rows.size());
  }
}

void screen_track(const ImuAndTrack& recording, EstimatorOptions& options, Warnings& warnings) {
  if (options.screen_imu && !options.strict) {
    screen_repeats(recording, options, warnings);
    regularize_stamps(recording.priors, warnings);
  }
  if (options.conventions.inverted == true && !recording.priors.has_attitude)
    throw input_error(
        "priors.inverted needs poses, but this source has positions alone; remove that setting");
  apply_certain(Hypothesis::File::priors, {recording.imu, recording.priors, options}, warnings);
  if (options.kind == SourceKind::odometry && !recording.priors.has_attitude)
    throw input_error(
        "odometry needs poses, but these are positions alone; if their error stays bounded, give them with "
        "--priors");
}

Alignment align_track(const ImuAndTrack& recording, EstimatorOptions& options, const ReadingSolver& solve,
                      Warnings& warnings) {
  Alignment alignment = choose_reading(recording, options, solve, warnings);
  choose_start(recording, options, solve, alignment);
  const auto align_again = [&] {
    Decisions decisions = std::move(alignment.decisions);
    alignment = align_nearby(recording, options, alignment.clock);
    alignment.decisions = std::move(decisions);
    choose_start(recording, options, solve, alignment);
  };
  const bool mends_attitudes =
      options.kind == SourceKind::absolute && options.loss != LossKind::none && !options.strict;
  if (mends_attitudes && find_turned_attitudes(recording.priors, alignment)) align_again();
  double seconds = 0;
  {
    const Stopwatch watch(seconds);
    alignment.clock = track_clock(recording, alignment, options, warnings);
  }
  if (alignment.clock.rate != 0 || !alignment.clock.steps.empty()) align_again();
  if (join_frames(recording, alignment, options, warnings)) align_again();
  report_events(recording.priors.events, recording.imu.span().begin, options.strict, warnings);
  check_turning(recording, options, alignment);
  if (alignment.accelerating.mirrored) {
    throw estimate_error(
        "the accelerometer and the positions move alike only in a mirror: an axis of one of them is "
        "mirrored, or the accelerometer's sign is reversed. Change the sign of that axis in its file, or use "
        "--set imu.accelerometer_reversed=true");
  }
  if (!options.estimate_scale) check_accelerations(recording, options, alignment);
  alignment.screening_seconds = seconds;
  return alignment;
}

}  // namespace imu_batch
