#pragma once

#include "imu_batch/api/allan.hpp"
#include "imu_batch/io/results/run_record.hpp"

namespace imu_batch {

/// All that is told about an IMU at rest: on the terminal, in the files and in the report.
struct AllanRecord {
  Path input;
  Extent imu;
  AllanResult result;
  Warnings warnings;
  double reading_seconds = 0;  ///< Wall time.
  double analysis_seconds = 0;

  /// How much of the log was used, such as "3600.0 s in 1 stretch, which is 100% of the log".
  [[nodiscard]] std::string rest_text() const;
};

/// Such as "1.70e-04 +- 1%", or "below 2.10e-05".
std::string term_text(const NoiseTerm& term);

/// Kalibr's IMU file, with the bias instabilities and a list of the values that are only upper bounds.
std::string allan_noise_yaml(const AllanResult& result);

/// A row for each averaging time: the six deviations, then the low ends of their bands, then the high ends.
std::string allan_table(const AllanResult& result);

}  // namespace imu_batch
