#pragma once

#include "imu_batch/api/ranges.hpp"
#include "imu_batch/api/result.hpp"
#include "imu_batch/api/sensor_logs.hpp"
#include "imu_batch/initialization/multilateration.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// One way to read the anchors' coordinates. Distances are the same in a mirror and upside down, so only the
/// IMU or another source can tell these apart.
struct AnchorReading {
  Vector3 up;                      ///< In the anchors' frame.
  bool is_z_down = false;          ///< Whether that is against the usual direction.
  bool is_left_handed = false;     ///< Then the anchors' heights change their sign.
  bool is_other_side = false;      ///< Of anchors in one plane: whether the tag is not on its usual side.
  Vector3 side = Vector3::Zero();  ///< From the anchors' plane toward the tag.

  [[nodiscard]] Anchors applied_to(Anchors anchors) const;
  /// Applies it to the anchors of every sensor that has ranges.
  void apply_to(std::vector<Sensor>& sensors) const;
};

/// The first one is the usual one. The anchors span `plane`. Gravity may be turned round unless the options
/// hold it, or state another one than that along z.
std::vector<AnchorReading> anchor_readings(const Anchors& anchors, const Plane& plane,
                                           const EstimatorOptions& options);

/// The log of a reading's prior odds against the usual one.
double log_prior_of(const AnchorReading& reading);

/// The reading that the evidence decides for, or else the first. There is a log evidence for each reading.
/// The decisions are recorded for the source of that name, and a left-handed frame gets a warning.
std::size_t choose_anchor_reading(const std::vector<AnchorReading>& readings,
                                  const std::vector<double>& log_evidence, const std::string& source,
                                  Decisions& decisions, Warnings& warnings);

/// The first sensor that has ranges to surveyed anchors which do not lie in one line. Null if there is none.
Sensor* find_surveyed_ranges(SensorLogs& logs);

}  // namespace imu_batch
