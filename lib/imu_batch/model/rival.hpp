#pragma once

#include "imu_batch/api/result.hpp"

namespace imu_batch {

/// Another trajectory that explains the data about as well as the estimate does, or better. The covariances
/// of the output are widened to cover it: equation (41) of docs/internals/method.md.
struct Rival {
  std::size_t source = 0;  ///< The one that would be at fault. The sensors are numbered after the sources.
  std::string fault;       ///< In words, such as "the positions jump by 0.3 m at 12.0 s".
  double log_odds = 0;

  /// From the estimate to the rival at one time, over NavState::plus.
  struct Move {
    Stamp stamp = 0;
    Vector9 change = Vector9::Zero();
  };
  std::vector<Move> of_imu{};
  std::vector<std::vector<Move>> of_sensors{};  ///< By source.

  [[nodiscard]] double probability() const { return 1 / (1 + std::exp(-log_odds)); }
  /// Takes it so many times as far from the estimate.
  void lengthen(double factor);
  /// What it adds to the covariance of the IMU's NavState, or of a source's sensor's.
  [[nodiscard]] Matrix<kNavSize, kNavSize> spread_at(Stamp stamp, std::optional<std::size_t> sensor) const;
};

}  // namespace imu_batch
