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
};

/// What a fault is called, what its size means, and what holds where nothing is said.
struct FaultDescription {
  std::string_view name;
  std::string_view size_is;
  double size;
  double duration;  ///< In s. Zero is the whole recording, and otherwise it begins in the middle.
};

/// By FaultKind.
constexpr std::array<FaultDescription, 20> kFaultKinds{{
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
}};

/// Something that goes wrong in a simulated recording.
struct Fault {
  FaultKind kind = FaultKind::gap;
  std::optional<double> begin{};  ///< In s from the first sample.
  std::optional<double> duration{};
  std::optional<double> size{};
  std::string source{};  ///< For the kinds from `clock_step` on: a further one, in place of the priors.
};

/// Reads [SOURCE.]KIND[:BEGIN[:DURATION[:SIZE]]], in which a number may be left out. Throws if that is not
/// what it is.
Fault parse_fault(std::string_view text);

struct SimulationOptions;
struct Simulation;

/// Adds the options' faults to a clean simulation, in their order. The IMU's stamps may not rise afterwards.
void add_faults(const SimulationOptions& options, Simulation& simulation);

}  // namespace imu_batch
