#pragma once

#include <cmath>
#include <numbers>
#include <random>

#include "imu_batch/geometry/so3.hpp"

namespace imu_batch {

/// Seeded random numbers. The standard library's distributions differ between platforms; these do not.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  double uniform(double low = 0, double high = 1) {
    return low + (high - low) * (static_cast<double>(engine_() >> 11) + 0.5) * 0x1p-53;
  }

  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }

  template <int Size = 3>
  Vector<Size> normals() {
    Vector<Size> result;
    for (double& value : result) value = normal();
    return result;
  }

  Quaternion rotation() { return Quaternion(normals<4>().normalized()); }

 private:
  std::mt19937_64 engine_;
};

}  // namespace imu_batch
