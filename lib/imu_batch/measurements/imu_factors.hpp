#pragma once

#include "imu_batch/factors/anchor.hpp"
#include "imu_batch/measurements/calibration_variable.hpp"
#include "imu_batch/measurements/imu_noise.hpp"

namespace imu_batch {

/// A preintegrated factor between each state and the next: equation (3) of docs/method.md.
struct ImuFactors final : FactorSet {
  const CalibrationVariable* calibration = nullptr;  ///< For gravity.
  std::vector<PreintegratedImu> links;
  /// Each link's 15x15 square-root information. For the uncombined factor types it is block diagonal:
  /// the IMU factor, and the bias between-factor.
  BlockArray whitening;
  std::array<NoiseId, ImuNoiseModel::kLevels> noise{};

  /// In a tunable graph, a link's covariance under one of ImuNoiseModel::components.
  [[nodiscard]] Block component(std::size_t link, std::size_t which) const {
    return components[link * ImuNoiseModel::kComponents + which];
  }
  BlockArray components;

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;
};

/// The one factor of an Anchor.
struct AnchorFactor final : FactorSet {
  Anchor anchor{};

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;
};

}  // namespace imu_batch
