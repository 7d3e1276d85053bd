#pragma once

#include "imu_batch/sensors/prior.hpp"

namespace imu_batch {

/// Where an odometry is at any time, and how far it has travelled and turned by then. It follows priors that
/// are no spikes and lie some way apart, so that their noise adds little.
class Odometer {
 public:
  explicit Odometer(const PriorTrack& track);

  struct Reading {
    Stamp stamp;       ///< On the priors' clock.
    Vector3 position;  ///< In their unit, as is the distance.
    double distance;
    double turning;  ///< In rad.
  };
  /// Outside the priors' span it stands.
  [[nodiscard]] Reading at(Stamp stamp) const;
  /// Likewise, about the frame's z axis since the first prior, with its sign. It follows all but the spikes.
  [[nodiscard]] double heading(Stamp stamp) const;

 private:
  struct Heading {
    Stamp stamp;
    double angle;
  };

  std::vector<Reading> readings_;
  std::vector<Heading> headings_;
};

}  // namespace imu_batch
