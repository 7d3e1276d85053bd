#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <vector>

namespace imu_batch {

/// The value below which `share` of the values lie; zero if there are none.
template <typename T>
T quantile(std::vector<T> values, double share) {
  if (values.empty()) return T{};
  const auto rank = static_cast<std::size_t>(share * static_cast<double>(values.size()));
  const auto place = values.begin() + static_cast<std::ptrdiff_t>(std::min(rank, values.size() - 1));
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

template <typename T>
T median(std::vector<T> values) {
  return quantile(std::move(values), 0.5);
}

constexpr double square(double value) { return value * value; }

/// Quantiles of the chi-square distribution, indexed by its degrees of freedom.
constexpr std::array<double, 7> kChiSquareMedian = {0, 0.455, 1.386, 2.366, 3.357, 4.351, 5.348};
constexpr std::array<double, 7> kChiSquare999 = {0, 10.83, 13.82, 16.27, 18.47, 20.52, 22.46};

}  // namespace imu_batch
