#pragma once

#include <span>

#include "imu_batch/choice/alternatives.hpp"
#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// The files as they are being read, and the options that say how.
struct Reading {
  ImuLog& imu;
  PriorTrack& priors;
  EstimatorOptions& options;
};

/// What is amiss in an alignment, as bits.
enum Symptom : unsigned {
  kTurningDiffers = 1U << 0,
  kAccelerationsDiffer = 1U << 1,
  kNothingMatches = 1U << 2,
  kTurnsLess = 1U << 3,  ///< The priors do, than the gyroscope.
  kMovesFurther = 1U << 4,
  kUpsideDown = 1U << 5,  ///< Gravity is far from the given one, or the accelerations match in a mirror.
  kSpansDiffer = 1U << 6,
  kOtherFrames = 1U << 7,  ///< Gravity or the mounting is far from the given one.
  kOtherScale = 1U << 8,   ///< The accelerations are alike, but their sizes are not.
};

/// One way in which the files may mean something else than they seem to.
struct Hypothesis {
  enum class File { imu, priors };

  File file;  ///< The one that it changes.
  std::string_view finding;
  /// Whether the options say that it holds. Nothing if they leave it open.
  std::optional<bool> (*stated)(const Reading&);
  /// Whether that file alone, or the IMU's activity beside it, leaves no doubt. May be null.
  bool (*is_evident)(const Reading&);
  unsigned symptoms;  ///< With any of these, it is tried and scored.
  /// Changes the data, and the options so that they state it. Returns the setting that does.
  std::string (*apply)(const Reading&);
  std::optional<Alternative> alternative{};  ///< Its row among the alternatives, if it has symptoms.
};

/// The `apply` of the one about the priors' unit.
std::string read_in_millimetres(const Reading& reading);

/// All of them, in the order in which they are applied.
std::span<const Hypothesis> hypotheses();

/// Applies those about one file that are stated, and with a warning those that are evident.
void apply_certain(Hypothesis::File file, const Reading& reading, Warnings& warnings);

}  // namespace imu_batch
