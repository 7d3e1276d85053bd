#pragma once

#include <string>
#include <vector>

#include "imu_batch/api/result.hpp"
#include "imu_batch/config/settings.hpp"
#include "imu_batch/io/results/output_folder.hpp"

namespace imu_batch {

/// The files of a result. The summary comes last, as the mark of a whole one.
inline const std::vector<std::string> kResultFiles = {"trajectory.tum",  "states.csv",   "biases.csv",
                                                      "covariances.csv", "outliers.csv", "imu_noise.yaml",
                                                      "config.yaml",     "report.html",  "summary.json"};

/// Starts the four tables that have a row per output time.
void write_state_headers(OutputFolder& folder);
void write_state_headers(OutputFolder& folder, CovarianceOutput covariances);
/// Adds rows to them.
void write_states(OutputFolder& folder, const std::vector<StateEstimate>& states);
void write_states(OutputFolder& folder, const std::vector<StateEstimate>& states,
                  CovarianceOutput covariances);

void write_outliers(OutputFolder& folder, const std::vector<PriorFit>& priors);
/// With further sources, a last column has each row's source, on whose clock its stamp is.
void write_outliers(OutputFolder& folder, const std::vector<PriorFit>& priors,
                    const std::vector<SourceSummary>& sources);

}  // namespace imu_batch
