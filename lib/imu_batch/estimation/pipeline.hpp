#pragma once

#include "imu_batch/estimation/stages.hpp"

namespace imu_batch {

/// The whole estimation, from a recording as it was read, and any further measurements and sources, to a
/// model that a Smoother can query.
inline SolvedModel estimate(Recording recording, const EstimatorOptions& options, Measurements further,
                            const Messages& messages, std::vector<Source> sources = {}) {
  Screened screened = screen(std::move(recording), options, messages, std::move(sources));
  Initialized initialized = initialize(std::move(screened), std::move(further), messages);
  Tuned tuned = tune(std::move(initialized), messages);
  SolvedModel solved = solve(std::move(tuned), messages);
  return validate(std::move(solved), messages);
}

}  // namespace imu_batch
