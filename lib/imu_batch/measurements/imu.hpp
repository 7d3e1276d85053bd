#pragma once

#include "imu_batch/measurements/imu_factors.hpp"
#include "imu_batch/measurements/interval.hpp"
#include "imu_batch/measurements/measurement.hpp"

namespace imu_batch {

/// The IMU log: preintegrated factors, which are integrated again when the bias or the intrinsics have gone
/// too far, and the prior on the first bias. The log and the options must outlive it.
class ImuMeasurement final : public Measurement {
 public:
  /// Unless the world's source `has_attitude`, the first attitude gets a loose prior.
  ImuMeasurement(const ImuLog& log, const EstimatorOptions& options, bool has_attitude);

  void declare(FactorGraph& graph, const CalibrationVariable& calibration) override;
  void place(const FactorGraph& /*graph*/) override { is_integrated_ = false; }
  void attach(FactorGraph& graph, const Variables& values) override;
  void reweigh(FactorGraph& graph, Variables& values) override;
  [[nodiscard]] Staleness staleness(const FactorGraph& graph, const Variables& values) const override;
  void refresh(FactorGraph& graph, const Variables& values) override {
    integrate_deltas(graph, values, Links::nearly_stale);
  }
  enum class Links { all, nearly_stale };
  /// Integrates these links again. The covariances hardly depend on the readings and the bias, so they stay.
  void integrate_deltas(const FactorGraph& graph, const Variables& values, Links which);

  [[nodiscard]] const ImuFactors& factors() const { return factors_; }
  [[nodiscard]] const Anchor& anchor() const { return anchor_.anchor; }

  /// Replaces the loose prior of the first gyroscope bias.
  void expect_gyro_bias(const Vector3& bias, double sigma) {
    anchor_.anchor.mean.bias.gyro = bias;
    part3(anchor_.anchor.weight, kGyroBias).setConstant(1 / sigma);
  }

  /// Of the first bias: the accelerometer's, and then the gyroscope's.
  void set_bias_sigmas(const Vector6& sigmas) { anchor_.anchor.weight.tail<6>() = sigmas.cwiseInverse(); }

  /// With the registry's levels.
  [[nodiscard]] ImuNoiseModel noise(const Registry& registry) const;
  /// It takes effect with `reweigh`.
  void set_noise(Registry& registry, const ImuNoiseModel& noise);

  [[nodiscard]] const IntrinsicsVariable& intrinsics() const { return *intrinsics_; }

  /// Before the model is started: lets the white noise that is not pinned vary along the log.
  void let_noise_vary(Registry& registry);
  /// Whether that of the (gyroscope, accelerometer) does.
  [[nodiscard]] Eigen::Array2<bool> varies(const Registry& registry) const;
  [[nodiscard]] PerSensor roughness_power(const Registry& registry) const;
  [[nodiscard]] const std::vector<WidenedStretch>& widened() const { return widened_; }
  /// It takes effect with `reweigh`.
  void set_widened(std::vector<WidenedStretch> stretches);
  /// What link i is weighed by, apart from its gaps.
  [[nodiscard]] ImuNoise link_noise(std::size_t i) const;

  /// The squared densities of the white noise within a span, on the worst axes, with the registry's levels.
  [[nodiscard]] PerSensor white_variances(const Registry& registry, const Span& span) const;
  [[nodiscard]] const ImuLog& log() const { return log_; }

  /// From the next `attach` on, the covariances come from the long steps that tuning takes.
  void allow_long_steps() { has_long_steps_ = options_.method == Method::manifold; }
  /// In s: for the covariance of link i, samples are merged into steps of at least this length.
  [[nodiscard]] double covariance_step(const FactorGraph& graph, std::size_t i) const;

 private:
  [[nodiscard]] ImuFactors::Scale scale_over(const Span& span, const PerSensor& power) const;
  void scale_links(const FactorGraph& graph);
  void integrate(const FactorGraph& graph, const Variables& values);
  [[nodiscard]] ImuCorrection correction_at(const FactorGraph& graph, const Variables& values) const;
  void prepare_links(const FactorGraph& graph);
  void sum_link(const FactorGraph& graph, std::size_t i, const ImuBias& bias,
                const ImuCorrection& correction);
  [[nodiscard]] double staleness_of_link(const FactorGraph& graph, std::size_t i, const ImuBias& bias,
                                         const IntrinsicsVector& correction) const;
  void weigh_link(const FactorGraph& graph, std::size_t i);

  const ImuLog& log_;
  const EstimatorOptions& options_;
  ImuNoiseModel noise_;  ///< With the levels that the links are weighed by.
  std::optional<IntrinsicsVariable> intrinsics_;
  Roughness roughness_;
  PerSensor power_ = PerSensor::Zero();  ///< That the links are weighed by.
  std::vector<WidenedStretch> widened_;
  bool widening_has_changed_ = false;
  bool has_long_steps_ = false;
  bool is_integrated_ = false;  ///< Between the present states.
  ImuFactors factors_;
  AnchorFactor anchor_;
};

}  // namespace imu_batch
