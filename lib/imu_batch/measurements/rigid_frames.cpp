#include "imu_batch/measurements/rigid_frames.hpp"

namespace imu_batch {

RigidFrames::RigidFrames(const PoseMeasurement& poses, const Frame& start, bool is_given, double scale)
    : track_(poses.track()), parts_{{start, is_given ? 0 : 6}} {
  for (const Stamp stamp : track_.breaks) {
    const Vector3 first = track_.rows[index_before(track_.rows, stamp)].pose.position;
    // Monocular SLAM restarts with another scale.
    parts_.push_back({start.about(first - poses.factors().calibration->origin(), scale),
                      poses.options().estimate_scale ? kFrameSize : 6});
  }
}

void RigidFrames::declare(FactorGraph& graph, const CalibrationVariable& /*calibration*/) {
  const Eigen::MatrixXd basis = kFreeFrameSigmas.asDiagonal();
  for (Part& part : parts_)
    part.id =
        graph.registry.add(GlobalVariable{{}, {}, Vector<kFrameSize>::Zero(), basis.leftCols(part.size)});
}

Vector<kFrameSize> RigidFrames::move_of(const Part& part, const Variables& values) {
  Vector<kFrameSize> move = Vector<kFrameSize>::Zero();
  move.head(part.size) = values[part.id];
  return move.cwiseProduct(kFreeFrameSigmas);
}

Frame RigidFrames::at(const FactorGraph& /*graph*/, const Variables& values, const PriorTerm& prior) const {
  const Part& part = parts_[track_.frame_of(prior.stamp)];
  return part.reference.moved(move_of(part, values));
}

void RigidFrames::extend(const Registry& /*registry*/, FactorBuilder::Shape& shape) const {
  shape.globals.push_back(parts_.back().id);
}

void RigidFrames::differentiate(const Variables& values, const PriorTerm& prior,
                                const FrameJacobian& by_frame, const FactorBuilder& builder) const {
  const Part& own = parts_[track_.frame_of(prior.stamp)];
  const FrameJacobian by_move = by_frame_move(by_frame, move_of(own, values).head<3>());
  const FrameJacobian zero = FrameJacobian::Zero();
  for (const Part& part : parts_) builder.set_by_global(part.id, &part == &own ? by_move : zero);
}

}  // namespace imu_batch
