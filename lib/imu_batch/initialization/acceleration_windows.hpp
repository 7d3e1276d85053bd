#pragma once

#include "imu_batch/initialization/liveliness.hpp"
#include "imu_batch/initialization/match.hpp"

namespace imu_batch {

/// The accelerations of positions at one spacing, held against the specific force in windows that are too
/// short for the gyro frame to drift. Each window has a rotation of its own, so no attitude is needed.
class AccelerationWindows {
 public:
  explicit AccelerationWindows(std::vector<const Prior*> priors);

  struct Fit {
    Match match;  ///< Over all windows, each without its mean and its trend.
    struct Window {
      Vector3 acceleration;  ///< The mean, in the priors' unit.
      Vector3 force;         ///< The mean, turned into the world.
      double weight;  ///< Large if the window has accelerations along two axes, which fix its rotation.
    };
    std::vector<Window> windows;

    /// The direction that the windows vote for. `scale` is in metres per unit of the priors.
    [[nodiscard]] Vector3 down(double scale) const;
  };

  /// With at most `most` windows. It has none if, at this offset, the IMU covers much less than it could.
  [[nodiscard]] Fit fit(const DeadReckoning& imu, Stamp offset, std::size_t most) const;

  [[nodiscard]] std::size_t size() const { return priors_.size(); }

 private:
  std::vector<const Prior*> priors_;
  LivelySample sample_;
};

}  // namespace imu_batch
