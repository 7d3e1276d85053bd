#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/api/sensor_logs.hpp"

namespace imu_batch {

/// The flags, the keys, the summary and the public classes set one source apart as "the priors", or the main
/// source. The estimator knows only a list of sources. These functions translate between the two.

/// Makes the recording's own priors the first source, so that their frame is the world.
SensorLogs as_sensor_logs(Recording recording, std::vector<Source> further, const EstimatorOptions& options,
                          std::vector<Sensor> sensors = {}, std::vector<LoopClosures> loops = {});

/// Puts the first of `sources` into the summary's own fields, and the others into its list of further ones.
void set_sources(EstimateSummary& summary, std::vector<SourceSummary> sources);

/// The summary's own fields as the summary of a source.
SourceSummary main_source_of(const EstimateSummary& summary, bool has_attitude);

}  // namespace imu_batch
