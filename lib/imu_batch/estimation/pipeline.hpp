#pragma once

#include "imu_batch/estimation/stages.hpp"

namespace imu_batch {

/// The whole estimation, from logs as they were read and any further measurements, to a model that a Smoother
/// can query.
inline SolvedModel estimate(SensorLogs logs, Measurements further, const Messages& messages) {
  Screened screened = screen(std::move(logs), messages);
  Initialized initialized = initialize(std::move(screened), std::move(further), messages);
  Tuned tuned = tune(std::move(initialized), messages);
  SolvedModel solved = solve(std::move(tuned), messages);
  return validate(std::move(solved), messages);
}

}  // namespace imu_batch
