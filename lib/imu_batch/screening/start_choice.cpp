#include "imu_batch/screening/start_choice.hpp"

#include "imu_batch/initialization/plausibility.hpp"
#include "imu_batch/screening/clocks.hpp"
#include "imu_batch/screening/reading_proposals.hpp"

namespace imu_batch {
namespace {

struct StartChoiceThresholds {
  /// In sigmas of a time offset that nobody has stated: the range that is near the given one.
  double near_sigmas = 2;
  /// Rows stay this far inside the IMU's span, so that none leaves it when the time offset moves.
  Stamp margin = 200 * kMillisecond;
};
constexpr StartChoiceThresholds kStartChoice;

}  // namespace

void choose_start(const ImuAndTrack& recording, const EstimatorOptions& options, const ReadingSolver& solve,
                  Alignment& alignment) {
  EstimatorOptions plain = options;
  plain.max_time_offset =
      std::min(options.max_time_offset, kStartChoice.near_sigmas * kUnstatedSigmas.time_offset);
  plain.estimate_gravity = Estimate::no;
  const Calibration& found = alignment.calibration;
  const bool is_late = !nearby_offsets(plain).contains(found.time_offset);
  // The turning of poses settles the offset by itself, and with it gravity.
  const bool is_sure =
      recording.priors.has_attitude
          ? !alignment.turning.excited.empty()
          : !alignment.excited.empty() && alignment.accelerating.unexplained < kPlausibility.good_misfit;
  if (is_sure || !options.estimate_noise || !(is_late || has_other_gravity(found, options.calibration)))
    return;

  Alignment near = align_nearby(recording, plain, alignment.clock);
  const Span imu = recording.imu.span();
  const auto [earliest, latest] = std::minmax(found.time_offset, near.calibration.time_offset);
  const Span common{imu.begin - earliest + kStartChoice.margin, imu.end - latest - kStartChoice.margin};
  const std::optional<SolvedReading> from_far = solve(recording, options, alignment, common);
  const std::optional<SolvedReading> from_near = solve(recording, options, near, common);
  if (!from_near) return;
  // A fit that has left the given offset by itself agrees with the match.
  if (from_far && is_late && !nearby_offsets(plain).contains(from_near->calibration.time_offset)) return;
  if (from_far) {
    const double evidence = static_cast<double>(std::min(from_far->rows, from_near->rows)) *
                            (from_far->log_likelihood_per_row - from_near->log_likelihood_per_row);
    if (record(weigh(is_late ? Alternative::unexpected_time_offset : Alternative::unexpected_gravity, {},
                     evidence),
               alignment.decisions))
      return;
  }
  near.decisions = std::move(alignment.decisions);
  alignment = std::move(near);
}

}  // namespace imu_batch
