#pragma once

#include "imu_batch/api/options.hpp"
#include "imu_batch/measurements/gauss_markov.hpp"
#include "imu_batch/measurements/measurement.hpp"

namespace imu_batch {

/// A vehicle that neither slides sideways nor leaves the ground at some point of it: equation (38) of
/// docs/internals/method.md. That point, the forward axis and how the load bends it are global variables. The
/// slip is an angle, partly white and partly a Gauss-Markov process. The log and the options must outlive it.
class WheeledMotion final : public Measurement, public FactorSet {
 public:
  /// Between factors. It keeps their weight the same for any rate of the priors.
  static constexpr Stamp kSpacing = kMaxStateSpacing / 3;

  WheeledMotion(const ImuLog& imu, const EstimatorOptions& options) : imu_(imu), options_(options) {}

  void declare(FactorGraph& graph, const CalibrationVariable& calibration) override;
  /// The first time, takes the vehicle's axes from the states.
  void start_values(FactorGraph& graph, Variables& values) override;
  void attach(FactorGraph& graph, const Variables& values) override;
  void reweigh(FactorGraph& graph, Variables& values) override;
  void before_solve(const FactorGraph& graph, const Variables& values) override;
  [[nodiscard]] Staleness staleness(const FactorGraph& graph, const Variables& values) const override;

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;
  [[nodiscard]] std::string name() const override { return "wheels"; }
  [[nodiscard]] bool is_robust() const override { return true; }

  /// The vehicle's frame. Its x axis points forward, and its z axis up on average. Its origin is straight
  /// ahead of the IMU or behind it, at the point that does not slide sideways.
  struct VehicleFrame {
    Pose imu_T_vehicle;
    /// The derivative of its rotation, in its own frame, and of its lever arm, by the border's first
    /// coordinates.
    Matrix<6, Eigen::Dynamic> by_border;
    double roll_sigma;  ///< In rad. The wheels say nothing of the roll, so the border lacks it.
  };
  [[nodiscard]] VehicleFrame vehicle_frame(const FactorGraph& graph, const Variables& values) const;

 private:
  /// Where up is in the IMU's frame, averaged over all states.
  [[nodiscard]] Vector3 mean_up(const Registry& registry, const Variables& values) const;

  /// What a factor holds fixed.
  struct Term {
    std::size_t state;
    Vector3 rate;
    Vector<2> load;  ///< The specific force to the left and forwards.
  };

  const ImuLog& imu_;
  const EstimatorOptions& options_;
  const CalibrationVariable* calibration_ = nullptr;
  std::optional<Matrix3> imu_R_vehicle_;  ///< Forward, left and up, roughly.
  GlobalId forward_;
  GlobalId point_;
  GlobalId compliance_;
  std::array<NoiseId, 2> white_{};
  std::array<NoiseId, 2> correlated_{};
  GaussMarkovFactors slip_;
  std::vector<Term> terms_;
  double least_speed_ = 1;  ///< That the slip goes with, in m/s.
  Loss loss_{LossKind::dcs};
};

}  // namespace imu_batch
