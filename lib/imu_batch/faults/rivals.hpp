#pragma once

#include "imu_batch/faults/scan.hpp"

namespace imu_batch {

/// A fault of a source in words, such as "the positions jump by 0.31 m".
std::string describe(const SourceFault& fault, const JointModel& model, std::size_t source);

/// An event for each step for good that the model has taken out of a source.
Events lasting_faults(const JointModel& model, std::size_t source);

/// The trajectory that a scan with at least one step has found, as a rival of the model's own. It has
/// the odds of the first step.
Rival rival_of(const Scan& scan, const JointModel& model);

/// A run of the only source's rows may be rejected although nothing says that the IMU is right: at an end of
/// the recording, or where the IMU is in doubt too. These are the trajectories through such rows.
std::vector<Rival> unsupported_runs(const JointModel& model);

/// Wrong rows that are too many to be rejected pass for noise, and pull the trajectory to their side. The
/// errors of the source that defines the world are then lopsided, and this is the trajectory at their median.
std::vector<Rival> other_centres(const JointModel& model);

/// A step of a mounting does not say which of the two sensors has turned on the platform. The output takes it
/// for the source, and these are that sensor's poses if it was the IMU.
std::vector<Rival> other_mountings(const JointModel& model);

/// Positions that step for good have two levels, and nothing in them says which one is true. These are the
/// trajectories at the other level of each jump that the output follows.
std::vector<Rival> other_levels(const JointModel& model);

}  // namespace imu_batch
