#pragma once

#include "imu_batch/diagnostics/findings.hpp"

/// The audit's questions that one source's summary answers. `options` are that source's.
namespace imu_batch {

/// Whether so many rows were rejected that they may be the right ones.
Findings check_rejected_share(const std::vector<PriorFit>& priors, const EstimatorOptions& options);
Findings check_rejected_loops(const std::vector<PriorFit>& loops);

/// Whether the only source's rows are rejected for a long time at either end, so that the trajectory there is
/// the IMU's alone. `time_offset` takes the rows to the IMU's clock.
Findings check_ends(const std::vector<PriorFit>& priors, Stamp time_offset, const EstimatorOptions& options);

/// Whether the trajectory has left the rows. A correlated error or a large fixed noise lets it, with
/// residuals that look fine.
Findings check_distance(const SourceSummary& source, const EstimatorOptions& options, bool has_peers);

/// Whether the withheld rows are predicted as the covariances promise. Times count from `origin`.
Findings check_prediction(const SourceSummary& source, const EstimatorOptions& options, Stamp origin);

}  // namespace imu_batch
