#pragma once

#include "imu_batch/simulation/simulate.hpp"

namespace imu_batch {

/// Draws a platform, the grades and rates of its sensors, their mountings and their clocks.
/// docs/internals/accuracy.md has the distributions. The same seed gives the same scene.
SimulationOptions random_scene(std::uint64_t seed);

}  // namespace imu_batch
