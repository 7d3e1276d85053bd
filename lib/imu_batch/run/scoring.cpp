#include "imu_batch/run/scoring.hpp"

#include "imu_batch/diagnostics/evaluation.hpp"
#include "imu_batch/io/tables/calendar.hpp"

namespace imu_batch {
namespace {

void move_to_output(const Smoother& smoother, PriorTrack& truth) {
  for (Prior& row : truth.rows) {
    row.stamp = smoother.from_imu_clock(row.stamp);
    row.pose = row.pose * smoother.imu_T_frame();
  }
  // A clock that was set back shows some times twice.
  std::stable_sort(truth.rows.begin(), truth.rows.end(),
                   [](const Prior& a, const Prior& b) { return a.stamp < b.stamp; });
}

std::optional<Evaluation> evaluate_shifted(const RunRecord& record, PriorTrack truth, Stamp shift) {
  for (Prior& row : truth.rows) row.stamp += shift;
  return evaluate(record.track, truth);
}

/// For files that do not say whether they count GPS time or UTC. Scores the ground truth again with the leap
/// seconds added or taken away, and keeps that score if its error is far smaller.
void try_leap_seconds(const PriorTrack& truth, RunRecord& record) {
  constexpr double kFarBetter = 3;
  const Stamp leap = leap_seconds_at(truth.span().begin);
  for (const Stamp shift : {-leap, leap}) {
    std::optional<Evaluation> other = evaluate_shifted(record, truth, shift);
    // A short overlap may fit well by chance.
    if (!other || !record.evaluation || 2 * other->pairs.size() < record.evaluation->pairs.size() ||
        kFarBetter * other->unaligned.translation_m >= record.evaluation->unaligned.translation_m)
      continue;
    record.evaluation = std::move(other);
    record.warnings.push_back(
        fmt::format("the ground truth fits far better {:.0f} s {}, so it is taken to count {} where the "
                    "output counts {}. The score uses that shift. You can state what the output counts with "
                    "--set output.time_scale=gps or utc",
                    to_seconds(leap), shift < 0 ? "earlier" : "later", shift < 0 ? "GPS time" : "UTC",
                    shift < 0 ? "UTC" : "GPS time"));
    return;
  }
}

}  // namespace

bool moves_truth(const Settings& settings) {
  const OutputOptions& output = settings.output;
  const OutputClock clock = output.chosen_clock();
  const bool is_imus = output.frame == OutputFrame::imu && !clock.source && clock.time_offset == 0;
  const bool is_sensors = output.frame == OutputFrame::sensor && clock.source == output.source;
  return settings.input.ground_truth.empty() && !is_imus && !is_sensors;
}

void score_against(Parsed<PriorTrack> parsed, const Smoother& smoother, RunRecord& record) {
  PriorTrack& truth = parsed.data;
  // Positions alone cannot be carried along a lever arm.
  record.truth_is_moved =
      moves_truth(record.run.settings) && (truth.has_attitude || record.imu_T_output.position.isZero(0));
  if (record.truth_is_moved) move_to_output(smoother, truth);
  const Stamp when = truth.span().begin;
  const bool are_scales_known =
      parsed.time_scale != TimeScale::unknown && record.time_scale != TimeScale::unknown;
  if (are_scales_known) {
    record.evaluation = evaluate_shifted(
        record, std::move(truth), behind_gps(parsed.time_scale, when) - behind_gps(record.time_scale, when));
  } else {
    record.evaluation = evaluate(record.track, truth);
    if (record.run.settings.world_origin) try_leap_seconds(truth, record);
  }
  if (record.evaluation) return;
  record.warnings.emplace_back(
      "the result is not scored: fewer than three of its rows lie within 10 ms of the ground truth's; give "
      "the ground truth's file as --output-times too");
}

}  // namespace imu_batch
