#include "imu_batch/screening/guide.hpp"

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/choice/alternatives.hpp"
#include "imu_batch/initialization/range_track.hpp"
#include "imu_batch/screening/anchor_readings.hpp"
#include "imu_batch/screening/clocks.hpp"
#include "imu_batch/screening/source_alignment.hpp"

namespace imu_batch {
namespace {

struct GuideThresholds {
  /// Ranges that usually miss the positions by this share of their length are not of these anchors.
  double unrelated_miss = 0.25;
  /// The positions count as at most so many independent ones, as in the choice among the readings of a file.
  double independent_rows = 50;
  /// Readings whose log odds by those positions are within this of the best are fitted with the ranges
  /// themselves, which is slower and tells more.
  double contending_odds = 2 * kDecisiveLogOdds;
  /// Rows stay this far inside the IMU's span, so that none leaves it when the time offset moves.
  Stamp margin = 200 * kMillisecond;
};
constexpr GuideThresholds kGuide;

constexpr double kUnsolved = -std::numeric_limits<double>::infinity();

/// The guide's options: its positions are in metres, and have the ranges' clock and lever arm.
EstimatorOptions options_of_guide(EstimatorOptions options, const EstimatorOptions& of_ranges) {
  options.kind = SourceKind::absolute;
  options.calibration = {{Quaternion::Identity(), of_ranges.calibration.imu_T_sensor.position},
                         of_ranges.calibration.time_offset,
                         1,
                         options.calibration.gravity};
  options.calibration_sigmas = {.gravity = options.calibration_sigmas.gravity};
  options.estimate_time_offset = of_ranges.estimate_time_offset;
  options.estimate_extrinsic = of_ranges.estimate_extrinsic;
  options.estimate_clock_rate = Estimate::no;
  options.estimate_scale = options.find_clock_steps = options.find_frame_breaks = false;
  options.noise.position = Noise{}.position;
  options.conventions.position_unit = 1;
  // An accelerometer with the other sign would look the same as a left-handed frame that is upside down.
  options.conventions.accel_reversed = options.conventions.accel_reversed.value_or(false);
  return options;
}

/// From here on the guide is no measurement, and has nothing to estimate but the world's gravity. `ranges` is
/// the number of the sensor that it was made from.
void settle_guide(SensorLogs& logs, std::size_t ranges, const AnchorReading& reading,
                  const Alignment& alignment) {
  reading.apply_to(logs.sensors);
  auto& [name, track, options] = logs.sources[kWorldSource];
  EstimatorOptions& of_ranges = logs.sensors[ranges].options;
  options.calibration.time_offset = alignment.calibration.time_offset;
  if (of_ranges.calibration_sigmas.time_offset == 0)
    of_ranges.calibration.time_offset = options.calibration.time_offset;
  options.estimate_time_offset = options.estimate_extrinsic = Estimate::no;
  options.correlation = Correlation::none;
  options.pinned[kPositionSigma] = true;
  track.is_guide = true;
  track.events.clear();
}

class GuideAlignment {
 public:
  GuideAlignment(SensorLogs& logs, const Sensor& ranges, const ReadingSolver& solve,
                 const GuidedSolver& solve_guided, Warnings& warnings)
      : logs_(logs),
        guide_(logs.sources[kWorldSource]),
        ranges_(ranges),
        anchors_(RangeModel::of(ranges)->anchors()),
        solve_(solve),
        solve_guided_(solve_guided),
        warnings_(warnings) {
    guide_.options = options_of_guide(guide_.options, ranges.options);
    readings_ = anchor_readings(anchors_, Plane::through(anchors_.surveyed_places()).value(), guide_.options);
  }

  Alignment run() && {
    const auto as_read = [this] {
      return std::pair(guide_.options.conventions.gyro_unit.value_or(1),
                       guide_.options.calibration.time_offset);
    };
    const auto before = as_read();
    Warnings of_choice;
    Alignment alignment = choose_and_align(of_choice);
    // The readings could not be compared with a gyroscope in degrees, or with clocks of different epochs.
    if (as_read() != before) alignment = choose_and_align(of_choice);
    warnings_.insert(warnings_.end(), of_choice.begin(), of_choice.end());
    settle_guide(logs_, static_cast<std::size_t>(&ranges_ - logs_.sensors.data()), readings_[chosen_],
                 alignment);
    return alignment;
  }

 private:
  [[nodiscard]] PriorTrack positions_under(const AnchorReading& reading) const {
    RangeTrack track = track_from_ranges(ranges_.rows, reading.applied_to(anchors_), reading.side);
    if (track.positions.rows.size() < 2) {
      throw input_error(
          "{}: three anchors with places are hardly ever in view together, so the ranges alone give no "
          "position to start from; add --odometry or --priors",
          ranges_.name);
    }
    if (track.relative_miss > kGuide.unrelated_miss) {
      throw input_error(
          "{}: no position has these ranges to these anchors; they are usually off by {:.0f}% of their "
          "length. Check the anchors' names and "
          "places, and that both files are in m or name their unit, as in range [mm]",
          ranges_.name, 100 * track.relative_miss);
    }
    return std::move(track.positions);
  }

  [[nodiscard]] Vector3 gravity_under(const AnchorReading& reading) const {
    return -guide_.options.calibration.gravity.norm() * reading.up;
  }

  /// The guide under one reading, with gravity held.
  struct Candidate {
    Source guide;
    Alignment alignment{};
  };

  [[nodiscard]] double evidence_by_positions(Candidate& candidate) const {
    const ImuAndTrack recording{logs_.imu, candidate.guide.track};
    const EstimatorOptions& options = candidate.guide.options;
    candidate.alignment = align_nearby(recording, options);
    const Span imu = logs_.imu.span().shifted(-options.calibration.time_offset);
    const std::optional<SolvedReading> solved =
        solve_(recording, options, candidate.alignment, {imu.begin + kGuide.margin, imu.end - kGuide.margin});
    return solved ? independent_rows() * solved->log_likelihood_per_row : kUnsolved;
  }

  [[nodiscard]] double evidence_by_ranges(const Candidate& candidate, const AnchorReading& reading) const {
    SensorLogs logs{logs_.imu, {candidate.guide}, logs_.options, {ranges_}};
    std::erase_if(logs.sensors[0].rows,
                  [this](const SensorRow& row) { return !anchors_.list[row.channel].place; });
    settle_guide(logs, 0, reading, candidate.alignment);
    const std::optional<double> solved = solve_guided_(std::move(logs), candidate.alignment);
    return solved ? independent_rows() * *solved : kUnsolved;
  }

  [[nodiscard]] double independent_rows() const {
    return std::min(kGuide.independent_rows, static_cast<double>(guide_.track.rows.size()));
  }

  /// The log evidence for each reading of the anchors.
  std::vector<double> log_evidence() {
    guide_.track = positions_under(readings_[0]);
    if (readings_.size() == 1 || !do_overlap({logs_.imu, guide_.track}, guide_.options))
      return std::vector<double>(readings_.size());
    std::vector<Candidate> candidates;
    std::vector<double> evidence;
    std::vector<double> odds;
    for (const AnchorReading& reading : readings_) {
      Candidate& candidate =
          candidates.emplace_back(Candidate{{guide_.name, positions_under(reading), guide_.options}});
      candidate.guide.options.calibration.gravity = gravity_under(reading);
      candidate.guide.options.estimate_gravity = Estimate::no;
      odds.push_back(evidence.emplace_back(evidence_by_positions(candidate)) + log_prior_of(reading));
    }
    const double least = *std::max_element(odds.begin(), odds.end()) - kGuide.contending_odds;
    // The usual reading is never overruled by the positions alone.
    std::vector<std::size_t> contenders{0};
    for (std::size_t k = 1; k < odds.size(); ++k) {
      if (odds[k] > least) contenders.push_back(k);
    }
    // The side alone is tried again on the whole recording.
    const auto differs_in_more = [&](std::size_t k) {
      return log_prior_of(readings_[k]) != log_prior_of(readings_[contenders[0]]);
    };
    if (std::none_of(contenders.begin(), contenders.end(), differs_in_more)) return evidence;
    std::vector<double> by_ranges(readings_.size(), kUnsolved);
    for (const std::size_t k : contenders) by_ranges[k] = evidence_by_ranges(candidates[k], readings_[k]);
    // The others lose against the best contender by what they did before.
    const double gain = *std::max_element(by_ranges.begin(), by_ranges.end()) -
                        *std::max_element(evidence.begin(), evidence.end());
    if (!std::isfinite(gain)) return evidence;
    for (double& own : evidence) own += gain;
    for (const std::size_t k : contenders) evidence[k] = by_ranges[k];
    return evidence;
  }

  Alignment choose_and_align(Warnings& of_choice) {
    const std::vector<double> evidence = log_evidence();
    of_choice.clear();
    Decisions decisions;
    chosen_ = choose_anchor_reading(readings_, evidence, ranges_.name, decisions, of_choice);
    guide_.track = positions_under(readings_[chosen_]);
    guide_.options.calibration.gravity = gravity_under(readings_[chosen_]);
    Alignment alignment;
    on_behalf_of(ranges_.name, warnings_, [&](Warnings& own) {
      try {
        alignment = align_track({logs_.imu, guide_.track}, guide_.options, solve_, own);
      } catch (const Error& error) {
        throw Error(error.kind(), fmt::format("with the positions that its ranges give, {}", error.what()));
      }
    });
    alignment.anchor_decisions = std::move(decisions);
    return alignment;
  }

  SensorLogs& logs_;
  Source& guide_;
  const Sensor& ranges_;
  Anchors anchors_;
  const ReadingSolver& solve_;
  const GuidedSolver& solve_guided_;
  Warnings& warnings_;
  std::vector<AnchorReading> readings_;
  std::size_t chosen_ = 0;
};

}  // namespace

bool needs_guide(const SensorLogs& logs) {
  return logs.sources.size() == 1 && logs.sources[kWorldSource].track.rows.empty() && has_ranges(logs);
}

Alignment align_guide(SensorLogs& logs, const ReadingSolver& solve, const GuidedSolver& solve_guided,
                      Warnings& warnings) {
  const Sensor* const ranges = find_surveyed_ranges(logs);
  if (ranges == nullptr) {
    throw input_error(
        "ranges alone need the places of three anchors that do not lie in one line; give them with "
        "--anchors, or add --odometry or --priors");
  }
  return GuideAlignment(logs, *ranges, solve, solve_guided, warnings).run();
}

}  // namespace imu_batch
