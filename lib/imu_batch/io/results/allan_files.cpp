#include "imu_batch/io/results/allan_files.hpp"

#include <fmt/ranges.h>

namespace imu_batch {

std::string AllanRecord::rest_text() const {
  const double share = std::min(result.seconds_used / to_seconds(imu.span.length()), 1.0);
  return fmt::format("{:.1f} s in {} stretch{}, which is {:.0f}% of the log", result.seconds_used,
                     result.rest.size(), result.rest.size() == 1 ? "" : "es", 100 * share);
}

std::string term_text(const NoiseTerm& term) {
  return term.is_upper_bound
             ? fmt::format("below {:.2e}", term.value)
             : fmt::format("{:.2e} +- {:.0f}%", term.value, std::max(100 * term.relative_error, 1.0));
}

std::string allan_noise_yaml(const AllanResult& result) {
  std::string text = fmt::format(
      "# Continuous-time IMU noise in Kalibr's names and units, from the Allan deviation of {:.0f} s at "
      "rest.\n"
      "# Each value is the root mean square of the three axes. On a moving platform the noise is usually "
      "higher.\n",
      result.seconds_used);
  std::vector<std::string> bounds;
  for (int sensor = 0; sensor < 2; ++sensor) {
    for (int term = 0; term < kNoiseTerms; ++term) {
      const NoiseTerm& found = result.sensors.at(sensor).at(term);
      const std::string key = fmt::format("{}_{}", kImuSensorNames.at(sensor), kNoiseTermKeys.at(term));
      text += fmt::format("{}: {:.4e}  # {}{}\n", key, found.value, kNoiseTermUnits.at(sensor).at(term),
                          found.is_upper_bound ? "; only an upper bound, since the log is too short" : "");
      if (found.is_upper_bound) bounds.push_back(key);
    }
  }
  return text + fmt::format("upper_bounds: [{}]\nrostopic: /imu0\nupdate_rate: {:.1f}\n",
                            fmt::join(bounds, ", "), result.rate);
}

std::string allan_table(const AllanResult& result) {
  constexpr std::array kColumns{std::pair("", &AllanPoint::deviation), std::pair("_low", &AllanPoint::low),
                                std::pair("_high", &AllanPoint::high)};
  std::string text = "#tau [s]";
  for (const auto& [suffix, member] : kColumns) {
    for (int axis = 0; axis < kImuAxes; ++axis)
      text += fmt::format(",{}_{}{} [{}]", kImuSensorNames.at(axis / 3), "xyz"[axis % 3], suffix,
                          axis < 3 ? "rad s^-1" : "m s^-2");
  }
  for (std::size_t k = 0; k < result.taus.size(); ++k) {
    text += fmt::format("\n{:.10g}", result.taus[k]);
    for (const auto& [suffix, member] : kColumns) {
      for (const AllanAxis& axis : result.axes) text += fmt::format(",{:.9e}", axis.points[k].*member);
    }
  }
  return text + "\n";
}

}  // namespace imu_batch
