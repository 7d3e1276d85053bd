#pragma once

#include "imu_batch/sensors/loop.hpp"
#include "imu_batch/simulation/simulate.hpp"

namespace imu_batch {

constexpr std::string_view kSimulatedLoops =
    "a loop closure a second for the first odometry; a fifth are false, in threes that agree";

struct SimulatedLoops {
  std::vector<Loop> loops;
  std::vector<bool> is_false;  ///< One for each.
};

/// Joins the pose of the scene's first odometry, once a second, with the nearest one of those that are well
/// before it. A true loop is good to 2 cm and half a degree. Throws if the scene has no odometry, or is too
/// short.
SimulatedLoops simulate_loops(const SimulationOptions& scene, const Simulation& simulation, Random& random);

}  // namespace imu_batch
