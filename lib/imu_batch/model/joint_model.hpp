#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/measurements/imu.hpp"
#include "imu_batch/measurements/poses.hpp"

namespace imu_batch {

/// The measurements of a recording as one graph with its values, kept valid while the estimate moves. The
/// IMU links the states, and the priors define the world and the span; all other measurements are known only
/// as a Measurement. It can be moved, and owns or shares all that it refers to.
class JointModel {
 public:
  /// `origin` is that of CalibrationVariable. The model has no states until it is started.
  JointModel(std::shared_ptr<const Recording> recording, std::shared_ptr<const EstimatorOptions> options,
             const PoseNoiseModel& pose_noise, const Vector3& origin, Measurements further = {});

  /// Gives values to the states of a graph whose factors are placed.
  using Initializer = std::function<std::vector<ImuState>(const JointModel&)>;

  /// Builds the graph over `priors`, at the reference of `space`. A `tunable` graph keeps the variance
  /// components of its factors.
  void start(std::vector<const Prior*> priors, const CalibrationSpace& space, bool tunable,
             const Initializer& initializer);
  /// The same, with values from the present ones.
  void restart(std::vector<const Prior*> priors, bool tunable);
  /// Puts the states at the keyframes under the present time offset, to the nanosecond.
  void place_exactly();

  /// Goes on in another space, from its reference.
  void set_calibration(const CalibrationSpace& space);
  /// Goes on from `clock`, under a prior around it; see ClockVariable.
  void set_clock(const PriorClock& clock, double rate_sigma, double step_sigma);
  /// Gives another global variable a new basis, and these coordinates in it, or else zero.
  void set_basis(GlobalId id, const Eigen::MatrixXd& basis, const Eigen::VectorXd& coordinates = {});
  /// Noise parameters and pulls may be changed in here. New levels take effect with `reweigh`.
  [[nodiscard]] Registry& registry() { return graph_.registry; }
  void reweigh();

  /// Of solving and catching up. Two or three are usual; the bound ends a time offset that swings to and fro.
  static constexpr int kMostRounds = 8;
  /// Solves until no measurement is stale, or the rounds together have used the options' iterations, and
  /// leaves the chain factorised. Throws if the result is not determined.
  SolverSummary solve(const SolverOptions& options, int most_rounds = kMostRounds);

  /// Factorises the chain at the present values.
  void factorize();

  /// The Gauss-Newton step of a global variable along a direction that is not free, if it were, and its
  /// sigma. The model must be solved again afterwards.
  struct Probe {
    double step;
    double sigma;
  };
  std::optional<Probe> probe(GlobalId id, const Eigen::VectorXd& direction);

  [[nodiscard]] const Recording& recording() const { return *recording_; }
  [[nodiscard]] const EstimatorOptions& options() const { return *options_; }
  [[nodiscard]] const FactorGraph& graph() const { return graph_; }
  [[nodiscard]] const Registry& registry() const { return graph_.registry; }
  [[nodiscard]] const Variables& values() const { return values_; }
  [[nodiscard]] Chain& chain() { return chain_; }
  [[nodiscard]] const Chain& chain() const { return chain_; }
  [[nodiscard]] ImuMeasurement& imu() { return *imu_; }
  [[nodiscard]] const ImuMeasurement& imu() const { return *imu_; }
  [[nodiscard]] PoseMeasurement& poses() { return *poses_; }
  [[nodiscard]] const PoseMeasurement& poses() const { return *poses_; }
  [[nodiscard]] const CalibrationVariable& calibration_variable() const { return *calibration_; }
  [[nodiscard]] Calibration calibration() const { return calibration_->at(graph_.registry, values_).value; }
  [[nodiscard]] const ClockVariable& clock_variable() const { return *clock_; }
  [[nodiscard]] PriorClock clock() const { return clock_->at(graph_.registry, values_); }
  [[nodiscard]] ImuCorrection imu_correction() const {
    return ImuCorrection::of(imu_->intrinsics().at(graph_.registry, values_));
  }
  /// Whether the last solve ended at its bound on rounds, with a measurement still out of date.
  [[nodiscard]] bool is_stale() const { return is_stale_; }
  /// The noise of the IMU and of the priors, in the terms of the configuration.
  [[nodiscard]] Noise noise_in_use() const;

  /// Its own work is added to `initialize`, `preintegrate` and `solve`.
  Timing timing;

  /// In rad^2, of the heading, if nothing reveals it. The chain's is too small then, because it takes the
  /// noise in the estimated accelerations for motion.
  double open_heading_variance = 0;

  /// So many of the calibration's last directions are held, and are in its space only for the marginals.
  Eigen::Index doubted_directions = 0;

 private:
  void place_states();
  void move_states();
  void attach();
  [[nodiscard]] std::vector<Staleness> staleness() const;
  void catch_up(const std::vector<Staleness>& stale);

  std::shared_ptr<const Recording> recording_;
  std::shared_ptr<const EstimatorOptions> options_;
  FactorGraph graph_;
  std::unique_ptr<CalibrationVariable> calibration_;
  std::unique_ptr<ClockVariable> clock_;
  Measurements measurements_;
  ImuMeasurement* imu_;
  PoseMeasurement* poses_;
  Variables values_;
  Chain chain_;
  bool is_stale_ = false;
};

}  // namespace imu_batch
