#pragma once

#include <functional>

#include "imu_batch/geometry/nav_state.hpp"

namespace imu_batch {

/// The exact state of a body, in a world with z up.
struct Kinematics {
  NavState state;
  Vector3 rate;          ///< Angular rate in the body frame.
  Vector3 acceleration;  ///< In the world.
};

/// Kinematics as a closed-form function of time in seconds.
using Motion = std::function<Kinematics(double)>;

enum class MotionKind {
  handheld,  ///< Smooth, aperiodic motion about and along all axes, within a room.
  car,       ///< About 20 m/s along a winding, hilly road, facing the way it goes.
  rest,
  constant_velocity,
  single_axis,  ///< The handheld path, turning about the vertical only.
  multirotor,   ///< A few m/s over a field, tilting into each acceleration.
  fixed_wing,   ///< Banked circuits at about 22 m/s, always to the left.
  boat,         ///< About 3 m/s in wide bends, heaving and rolling on waves.
};

Motion make_motion(MotionKind kind);

/// The same path, on which the body stands still except from `begin` to `end`, in seconds.
Motion moving_only(Motion motion, double begin, double end);

}  // namespace imu_batch
