#include "imu_batch/measurements/seen_frames.hpp"

#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {

SeenFrames::SeenFrames(const PoseMeasurement& poses, const FactorGraph& graph, const Variables& values,
                       const std::vector<RowFrame>& solved) {
  const PoseFactors& factors = poses.factors();
  const Calibration calibration = factors.calibration->at(graph.registry, values).value;
  const std::vector<const PriorTerm*> terms = factors.priors_at_states();
  std::vector<Prior> rows;
  rows.reserve(terms.size());
  for (const PriorTerm* term : terms) rows.push_back({term->stamp, term->measured});
  for (const Prior* row : solved.empty() ? without_spikes(rows) : all_of(rows)) {
    const std::size_t state = terms[static_cast<std::size_t>(row - rows.data())]->state;
    if (!seen_.empty() && seen_.back().stamp == graph.stamps[state]) continue;
    const Pose sensor = values.states[state].nav.pose() * calibration.imu_T_sensor;
    seen_.push_back({graph.stamps[state],
                     {sensor.rotation * row->pose.rotation.conjugate(), sensor.position, row->pose.position},
                     poses.track().frame_of(row->stamp)});
    if (solved.empty()) continue;
    const RowFrame& known = solved[index_before(solved, row->stamp)];
    if (known.stamp == row->stamp) seen_.back().frame = known.frame;
  }
  if (solved.empty()) drop_turned_ones();
}

void SeenFrames::drop_turned_ones() {
  // A frame is out of line if it is this many times further than usual from most of its neighbours.
  constexpr double kUsualTurns = 5;
  constexpr std::size_t kNeighbours = 3;
  std::vector<double> turns;
  for (std::size_t k = 0; k < seen_.size(); ++k) {
    std::vector<double> apart;
    for (std::size_t n = k - std::min(k, kNeighbours); n < std::min(k + kNeighbours + 1, seen_.size()); ++n)
      apart.push_back(seen_[k].frame.rotation.angularDistance(seen_[n].frame.rotation));
    turns.push_back(median(std::move(apart)));
  }
  const double limit = kUsualTurns * median(turns);
  std::vector<Seen> kept;
  for (std::size_t k = 0; k < seen_.size(); ++k) {
    if (turns[k] <= limit) kept.push_back(seen_[k]);
  }
  seen_ = std::move(kept);
}

Frame SeenFrames::at(Stamp stamp, const Vector3& pivot, double scale) const {
  const std::size_t k = index_before(seen_, stamp);
  Frame frame = seen_[k].frame.about(pivot, scale);
  if (k + 1 == seen_.size() || stamp <= seen_[k].stamp || seen_[k + 1].breaks != seen_[k].breaks)
    return frame;
  const Frame later = seen_[k + 1].frame.about(pivot, scale);
  const double share = to_seconds(stamp - seen_[k].stamp) / to_seconds(seen_[k + 1].stamp - seen_[k].stamp);
  frame.rotation = frame.rotation.slerp(share, later.rotation).normalized();
  frame.anchor += share * (later.anchor - frame.anchor);
  return frame;
}

}  // namespace imu_batch
