#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// States from nothing but an alignment. Attitudes are the alignment's; positions and velocities come
/// from a linear smoother over the priors and the rotated accelerations, so the rig need not start at rest.
std::vector<ImuState> cold_start(const std::vector<Stamp>& stamps, const std::vector<PriorTerm>& terms,
                                 const Alignment& alignment, const Calibration& calibration,
                                 const std::vector<ImuGap>& gaps = {});

/// JointModel::start with those states, or with those of the alignment's path if it has one. The alignment is
/// that of the world's source.
void start_cold(JointModel& model, const Alignment& alignment, bool tunable);

/// An origin for the graph's positions: the first prior that is no outlier.
Vector3 local_origin(const PriorTrack& priors);

}  // namespace imu_batch
