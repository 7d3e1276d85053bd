#include "imu_batch/screening/clocks.hpp"

#include "imu_batch/screening/imu_conventions.hpp"

namespace imu_batch {
namespace {

struct ClockThresholds {
  /// A longer span comes of a stray stamp, and is not worth integrating for a search.
  Stamp longest_searched = kSecond * 3600 * 24;
  /// The search goes this far from where the two start together: two programs that one person starts.
  Stamp widest_search = kSecond * 600;
  /// A distant offset is believed if it leaves less than this share of the motion unexplained, and any other
  /// leaves this many times as much, and this much more. Periodic motion fails that.
  double clear_misfit = 0.3;
  double rival_factor = 2;
  double rival_margin = 0.02;
  /// Clocks that are this far apart count from different epochs. Closer ones are more likely two recordings.
  Stamp different_epochs = kSecond * 3600 * 24 * 365;
};
constexpr ClockThresholds kClocks;

Span shifted_priors(const ImuAndTrack& recording, const EstimatorOptions& options) {
  return recording.priors.span().shifted(options.calibration.time_offset);
}

std::string apart_finding(const ImuAndTrack& recording, const EstimatorOptions& options) {
  return fmt::format("the IMU ({}) and this source ({}) do not overlap in time", recording.imu.span().text(),
                     shifted_priors(recording, options).text());
}

}  // namespace

Span nearby_offsets(const EstimatorOptions& options) {
  const Stamp radius =
      options.estimate_time_offset == Estimate::no ? 0 : from_seconds(options.max_time_offset);
  return Span{-radius, radius}.shifted(options.calibration.time_offset);
}

std::optional<Stamp> distant_offset(const ImuAndTrack& recording, EstimatorOptions options) {
  const Span imu = recording.imu.span();
  const Span priors = recording.priors.span();
  if (std::max(imu.length(), priors.length()) > kClocks.longest_searched) return std::nullopt;
  const Stamp slack = std::min(imu.length(), priors.length()) / 2;
  const Stamp starts_together = imu.begin - priors.begin;
  const Stamp longer = imu.length() - priors.length();
  const Span offsets{std::max(std::min<Stamp>(longer, 0) - slack, -kClocks.widest_search),
                     std::min(std::max<Stamp>(longer, 0) + slack, kClocks.widest_search)};
  options.calibration.time_offset = starts_together;
  const OffsetSearch found =
      align({recording.imu, recording.priors, options, offsets.shifted(starts_together), 1, true})
          .offset_search;
  const bool has_no_rival = found.rival_misfit > kClocks.rival_factor * found.misfit + kClocks.rival_margin;
  if (found.misfit < kClocks.clear_misfit && has_no_rival) return found.offset;
  return std::nullopt;
}

bool count_from_own_starts(const ImuAndTrack& recording, const EstimatorOptions& options) {
  return options.estimate_time_offset != Estimate::no && options.calibration.time_offset == 0 &&
         std::max(std::abs(recording.imu.span().end), std::abs(recording.priors.span().end)) <
             kClocks.different_epochs;
}

std::string offset_setting(Stamp offset) { return "calibration.time_offset=" + format_seconds(offset); }

bool do_overlap(const ImuAndTrack& recording, const EstimatorOptions& options) {
  const Stamp overlap = recording.imu.span().overlap(shifted_priors(recording, options));
  if (overlap > static_cast<Stamp>(kMaxStates) * kMaxStateSpacing) {
    throw input_error(
        "the IMU and this source overlap for {:.0f} s, which needs more than the limit of {} states; look "
        "for a stray stamp, or split the recording",
        to_seconds(overlap), kMaxStates);
  }
  return overlap > 0;
}

Error no_overlap(const ImuAndTrack& recording, const EstimatorOptions& options) {
  return input_error(
      "{}; check that they are of one recording, or give t_imu - t_prior with --set "
      "calibration.time_offset=SECONDS",
      apart_finding(recording, options));
}

void adopt_distant_offset(const ImuAndTrack& recording, Stamp offset, EstimatorOptions& options,
                          Warnings& warnings) {
  const std::string finding = apart_finding(recording, options);
  const Stamp apart = -recording.imu.span().overlap(shifted_priors(recording, options));
  if (count_from_own_starts(recording, options)) {
    reinterpret(options, warnings,
                "the motions match only at another time: each clock counts from its own start",
                offset_setting(offset));
  } else if (apart < kClocks.different_epochs || options.estimate_time_offset == Estimate::no) {
    throw input_error("{}; if their clocks differ, the motions match with --set {}", finding,
                      offset_setting(offset));
  } else {
    reinterpret(options, warnings, finding + ", but their motions match: the clocks have different epochs",
                offset_setting(offset));
  }
  options.calibration.time_offset = offset;
  options.estimate_time_offset = Estimate::yes;
}

Alignment align_nearby(const ImuAndTrack& recording, const EstimatorOptions& options,
                       const PriorClock& clock) {
  const bool is_plain = clock.rate == 0 && clock.steps.empty();
  PriorTrack corrected{{}, recording.priors.has_attitude};
  for (std::size_t k = 0; !is_plain && k < recording.priors.rows.size(); ++k) {
    Prior prior = recording.priors.rows[k];
    prior.stamp += clock.correction(prior.stamp);
    if (corrected.rows.empty() || prior.stamp > corrected.rows.back().stamp) corrected.rows.push_back(prior);
  }
  Alignment alignment =
      align({recording.imu, is_plain ? recording.priors : corrected, options, nearby_offsets(options)});
  alignment.clock = clock;
  return alignment;
}

}  // namespace imu_batch
