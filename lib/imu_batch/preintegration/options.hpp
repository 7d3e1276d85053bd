#pragma once

#include "imu_batch/sensors/imu.hpp"

namespace imu_batch {

/// Where the rotation is accumulated.
enum class Method {
  tangent,   ///< As a rotation vector theta, by theta' = H(theta)^-1 omega. Needs |theta| < 2 pi.
  manifold,  ///< As a product of rotations (Forster et al.).
};

/// How one step is taken.
enum class Scheme {
  euler,     ///< Zero-order hold, rotated by the attitude at the step's start. First order.
  midpoint,  ///< Mid-step values, rotated by the mid-step attitude. Second order.
};

struct PreintegrationOptions {
  Method method = Method::manifold;
  Scheme scheme = Scheme::midpoint;
  ImuNoise noise{};
  /// In the world: what, added to the rotated accelerometer reading, gives the true acceleration.
  Vector3 gravity{0, 0, -kGravity};
};

}  // namespace imu_batch
