#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "imu_batch/sensors/prior.hpp"

namespace imu_batch {

enum class FaultKind {
  gap,
  frozen,
  interpolated,
  spike,
  gyroscope_clipped,
  accelerometer_clipped,
  jitter,
  bursts,
  fall_back,
  slower,
  held_accelerometer,
  vibration,
  wrong_rate,
  gains,
  clock_step,
  clock_rate,
  outage,
  restart,
  jump,
  displaced,
  knocked,
  flipped,
  held,
  zero_height,
  drifting,
  rescaled,
  squashed,
  filtered,
  wrapped,
  reversed_axis,
  late_accelerometer,
  two_imus,
};

/// What a fault is called, what its size means, and what holds where nothing is said.
struct FaultDescription {
  std::string_view name;
  std::string_view size_is;
  double size;
  double duration;  ///< In s. Zero is the whole recording, and otherwise it begins in the middle.
};

/// By FaultKind.
constexpr std::array<FaultDescription, 32> kFaultKinds{{
    {"gap", "", 0, 2},
    {"frozen", "", 0, 2},
    {"interpolated", "", 0, 2},
    {"spike", "the accelerometer's x, m/s^2", 156, 1},
    {"gyroscope_clipped", "the share of the samples", 0.05, 0},
    {"accelerometer_clipped", "the share of the samples", 0.05, 0},
    {"jitter", "its sigma, in periods", 0.3, 0},
    {"bursts", "the samples under one stamp", 4, 0},
    {"fall_back", "how early the stamps are, s", 1, 1},
    {"slower", "the factor on the period", 4, 0},
    {"held_accelerometer", "the rows that repeat one reading", 4, 0},
    {"vibration", "the factor on the white noise", 10, 5},
    {"wrong_rate", "what is added to the gyroscope's x, rad/s", 1, 0.3},
    {"gains", "the largest gain error", 0.03, 0},
    {"clock_step", "how far the priors' clock is set forward, s", 0.1, 1},
    {"clock_rate", "what the time offset gains, ppm", 100, 0},
    {"outage", "", 0, 10},
    {"restart", "", 0, 1},
    {"jump", "how far the priors move for good, m", 0.5, 1},
    {"displaced", "how far they move for the duration, m", 0.5, 1},
    {"knocked", "how far their sensor turns on its mount for good, degrees", 10, 1},
    {"flipped", "how far it turns for the duration, degrees", 180, 5},
    {"held", "", 0, 3},
    {"zero_height", "the z that they have instead, m", 0, 5},
    {"drifting", "how far they have drifted when they jump back, m", 1, 4},
    {"rescaled", "the factor on their later motion", 1.3, 1},
    {"squashed", "the factor on their later vertical motion", 0.5, 1},
    {"filtered", "the time constant of their positions' filter, s", 0.2, 0},
    {"wrapped", "the share of the samples in which the gyroscope overflows", 0.02, 0},
    {"reversed_axis", "the gyroscope's axis, from 0 to 2", 2, 0},
    {"late_accelerometer", "its delay, s", 0.02, 0},
    {"two_imus", "", 0, 0},
}};

/// Something that goes wrong in a simulated recording.
struct Fault {
  FaultKind kind = FaultKind::gap;
  std::optional<double> begin{};  ///< In s from the first sample.
  std::optional<double> duration{};
  std::optional<double> size{};
  std::string
      source{};  ///< For the kinds from `clock_step` to `filtered`: a further one, in place of the priors.
};

/// Reads [SOURCE.]KIND[:BEGIN[:DURATION[:SIZE]]], in which a number may be left out. Throws if that is not
/// what it is.
Fault parse_fault(std::string_view text);

struct SimulationOptions;
struct Simulation;

/// Adds the options' faults to a clean simulation, in their order. The IMU's stamps may not rise afterwards.
void add_faults(const SimulationOptions& options, Simulation& simulation);

}  // namespace imu_batch
