#include "imu_batch/run/scoring.hpp"

#include "imu_batch/diagnostics/evaluation.hpp"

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

}  // namespace

bool moves_truth(const Settings& settings) {
  const OutputOptions& output = settings.output;
  const OutputClock clock = output.chosen_clock();
  const bool is_imus = output.frame == OutputFrame::imu && !clock.source && clock.time_offset == 0;
  const bool is_sensors = output.frame == OutputFrame::sensor && clock.source == output.source;
  return settings.input.ground_truth.empty() && !is_imus && !is_sensors;
}

void score_against(PriorTrack truth, const Smoother& smoother, RunRecord& record) {
  // Positions alone cannot be carried along a lever arm.
  record.truth_is_moved =
      moves_truth(record.run.settings) && (truth.has_attitude || record.imu_T_output.position.isZero(0));
  if (record.truth_is_moved) move_to_output(smoother, truth);
  record.evaluation = evaluate(record.track, truth);
  if (record.evaluation) return;
  record.warnings.emplace_back(
      "the result is not scored: fewer than three of its rows lie within 10 ms of the ground truth's");
}

}  // namespace imu_batch
