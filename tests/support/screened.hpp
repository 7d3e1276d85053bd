#pragma once

#include "imu_batch/screening/imu_screening.hpp"
#include "imu_batch/simulation/simulate.hpp"
#include "support/checks.hpp"

namespace imu_batch {

using testing::ElementsAre;

/// Where it is inlined, GCC 12 takes the copy of an empty optional for a read of its value.
[[gnu::noinline]] inline ImuLog screened(ImuLog log, const EstimatorOptions& given = {}) {
  EstimatorOptions options = given;
  Warnings warnings;
  screen_imu(log, options, warnings);
  return log;
}

inline std::vector<std::string> names_of(const Events& events) {
  std::vector<std::string> names;
  for (const Event& event : events) names.emplace_back(event.name());
  return names;
}

}  // namespace imu_batch
