#pragma once

#include "imu_batch/estimation/smoother.hpp"
#include "imu_batch/io/results/run_record.hpp"
#include "imu_batch/io/tables/sensor_tables.hpp"

namespace imu_batch {

/// A dataset's own ground truth is the IMU's, on its clock, so it has to be moved to the output's frame and
/// clock. A source's sensor on its own clock is the exception: the truth is then taken to be that sensor's.
bool moves_truth(const Settings& settings);

/// Gives the record the evaluation of its track, or a warning if there can be none. Ground truth in GPS time
/// is scored against an output in UTC, and the reverse.
void score_against(Parsed<PriorTrack> truth, const Smoother& smoother, RunRecord& record);

}  // namespace imu_batch
