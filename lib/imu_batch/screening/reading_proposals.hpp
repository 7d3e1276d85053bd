#pragma once

#include <optional>
#include <string>
#include <vector>
#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/screening/hypotheses.hpp"
#include "imu_batch/screening/imu_and_track.hpp"

namespace imu_batch {

/// One way to read the files: a set of hypotheses, and how well the closed-form matches fit under it.
struct Proposal {
  unsigned chosen = 0;  ///< The hypotheses, as bits in the order of their table.
  std::vector<std::string> settings{};
  std::optional<Stamp> distant_offset{};  ///< At which files that do not overlap were matched.
  Stamp time_offset = 0;                  ///< As the matches found it.
  double gain = 1;                        ///< The source's accelerations over the IMU's.
  double gain_sigma = 0;
  /// A rough negative logarithm of its probability. Infinite if the files do not overlap under it.
  double cost = std::numeric_limits<double>::infinity();
  unsigned symptoms = kTurningDiffers | kAccelerationsDiffer | kNothingMatches;
  bool is_related = false;
  bool is_inconclusive =
      false;  ///< The turning does not match, but the rows are too few to conclude from that.
  bool is_metric = true;
  bool is_refuted = false;  ///< No motion matches, or clear accelerations do not.

  [[nodiscard]] bool has(std::size_t hypothesis) const { return (chosen >> hypothesis & 1) != 0; }
  [[nodiscard]] bool has(Alternative alternative) const;
  [[nodiscard]] bool frees_scale() const { return has(Alternative::scale); }
  [[nodiscard]] std::string finding() const;
  [[nodiscard]] std::string setting() const;
  /// Changes the data and the options accordingly.
  void apply(const Reading& reading) const;
};

struct Proposals {
  /// The files as they were read come first. The others are worth solving, the most promising first.
  std::vector<Proposal> readings;
  std::optional<Alignment> alignment_as_read;  ///< Empty if the files do not overlap as they were read.
};

/// Aligns the recording as it was read. If that shows symptoms, it also aligns it under the hypotheses that
/// would explain them, alone and together: equation (25) of docs/internals/method.md.
Proposals propose_readings(const ImuAndTrack& recording, const EstimatorOptions& options);

bool has_other_gravity(const Calibration& found, const Calibration& given);
/// The negative log odds of a gravity and of a mounting that are far from the given ones.
double surprise_at(const Calibration& found, const Calibration& given);

}  // namespace imu_batch
