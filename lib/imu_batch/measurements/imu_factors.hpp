#pragma once

#include "imu_batch/factors/anchor.hpp"
#include "imu_batch/measurements/calibration_variable.hpp"
#include "imu_batch/measurements/imu_noise.hpp"
#include "imu_batch/measurements/intrinsics_variable.hpp"
#include "imu_batch/measurements/noise_profile.hpp"

namespace imu_batch {

/// A preintegrated factor between each state and the next: equation (3) of docs/internals/method.md.
struct ImuFactors final : FactorSet {
  const CalibrationVariable* calibration = nullptr;  ///< For gravity.
  std::vector<PreintegratedImu> links;
  /// Each link's 15x15 square-root information. For the uncombined factor types it is block diagonal:
  /// the IMU factor, and the bias between-factor.
  BlockArray whitening;
  bool is_triangular = true;  ///< Whether those are all zero above their diagonals.
  std::array<NoiseId, ImuNoiseModel::kLevels> noise{};

  /// While the intrinsics are free: the correction that each link was integrated with, as `entries_of` gives
  /// it, and its Interval::by_correction.
  bool has_intrinsics = false;
  const IntrinsicsVariable* intrinsics = nullptr;
  std::vector<IntrinsicsVector> corrections;
  BlockArray by_correction;
  static IntrinsicsVector entries_of(const ImuCorrection& correction) {
    return stacked(correction.accel, correction.gyro);
  }
  /// What another correction adds to the deltas of link i, to first order.
  [[nodiscard]] Vector9 shift_under(std::size_t i, const IntrinsicsVector& correction) const {
    const IntrinsicsVector change = correction - corrections[i];
    return as_matrix<kNavSize, kIntrinsicsSize>(by_correction[i]).lazyProduct(change);
  }
  /// Link i for another correction, to first order.
  [[nodiscard]] PreintegratedImu link_under(std::size_t i, const ImuCorrection& other) const;

  /// How a link's white noise differs from the usual: equation (31).
  struct Scale {
    PerSensor log_roughness = PerSensor::Zero();
    PerSensor factor = PerSensor::Ones();  ///< On the variance, in all.
  };
  std::vector<Scale> scales;
  std::array<NoiseId, 2> roughness_power{};  ///< The logarithm of each one's level is the power.

  /// In a tunable graph, a link's covariance under one of ImuNoiseModel::components.
  [[nodiscard]] Block component(std::size_t link, std::size_t which) const {
    return components[link * ImuNoiseModel::kComponents + which];
  }
  BlockArray components;

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;
  /// Turns each state about the vertical apart from its tilt. As one rotation, a long step of the heading
  /// would tilt it, and gravity would leak into the stiff links.
  void bend_step(const FactorGraph& graph, const Variables& from, Variables& to) const override;

 private:
  std::span<const VarianceComponent> variance_components(const Registry& registry, std::size_t i,
                                                         std::span<VarianceComponent> memory) const;
};

/// The one factor of an Anchor.
struct AnchorFactor final : FactorSet {
  Anchor anchor{};

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;
};

}  // namespace imu_batch
