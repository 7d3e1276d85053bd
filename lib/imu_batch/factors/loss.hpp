#pragma once

#include <cmath>

namespace imu_batch {

enum class LossKind {
  none,
  huber,
  cauchy,
  dcs,  ///< Dynamic covariance scaling (Agarwal et al.): quadratic up to the threshold, bounded beyond.
  heavy_tail,  ///< Quadratic up to the threshold, and like Cauchy's beyond: errors that come in all sizes.
};

/// A robust loss rho(s) of a squared, whitened residual s.
struct Loss {
  LossKind kind = LossKind::none;
  double threshold = 1;  ///< The s at which it leaves the parabola.

  struct Value {
    double rho;
    double weight;  ///< The derivative of rho by s.
  };

  [[nodiscard]] Value at(double s) const {
    const double t = threshold;
    if (kind == LossKind::cauchy) return {t * std::log1p(s / t), t / (t + s)};
    if (kind == LossKind::none || s <= t) return {s, 1};
    if (kind == LossKind::huber) return {2 * std::sqrt(t * s) - t, std::sqrt(t / s)};
    if (kind == LossKind::heavy_tail) return {t * (1 + std::log(s / t)), t / s};
    const double shrink = 2 * t / (t + s);
    return {t * (3 * s - t) / (s + t), shrink * shrink};
  }
};

}  // namespace imu_batch
