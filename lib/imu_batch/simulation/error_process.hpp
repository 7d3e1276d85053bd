#pragma once

#include "imu_batch/sensors/prior.hpp"
#include "imu_batch/simulation/random.hpp"

namespace imu_batch {

/// Draws the errors that a PriorNoise describes, at a fixed rate.
class ErrorProcess {
 public:
  ErrorProcess(const PriorNoise& noise, double dt, Random& random)
      : noise_(noise),
        kept_(std::exp(-dt / noise.correlation_time)),
        lag_(dt / noise.correlation_time),
        correlated_(random.normals()),
        slope_(noise.is_smooth ? random.normals() : Vector3::Zero()) {}

  Vector3 next(Random& random) {
    if (noise_.is_smooth) {
      step_smoothly(random);
    } else {
      correlated_ = kept_ * correlated_ + std::sqrt(1 - kept_ * kept_) * random.normals();
    }
    return noise_.sigma.cwiseProduct(std::sqrt(noise_.correlated_share) * correlated_ +
                                     std::sqrt(1 - noise_.correlated_share) * random.normals());
  }

 private:
  /// A critically damped oscillator under white noise, in steps that are short against its time.
  void step_smoothly(Random& random) {
    const int steps = 1 + static_cast<int>(100 * lag_);
    const double h = lag_ / steps;
    for (int k = 0; k < steps; ++k) {
      slope_ += 2 * std::sqrt(h) * random.normals() - h * (2 * slope_ + correlated_);
      correlated_ += h * slope_;
    }
  }

  PriorNoise noise_;
  double kept_;
  double lag_;
  Vector3 correlated_;
  Vector3 slope_;
};

}  // namespace imu_batch
