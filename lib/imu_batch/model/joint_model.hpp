#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/measurements/imu.hpp"
#include "imu_batch/measurements/poses.hpp"

namespace imu_batch {

/// The measurements of a recording as one graph with its values, kept valid while the estimate moves. The
/// IMU links the states. Sources of poses or positions, numbered from zero, define the span, and the first of
/// them the world. All other measurements are known only as a Measurement. It can be moved, and owns or
/// shares all that it refers to.
class JointModel {
 public:
  /// `origin` is that of CalibrationVariable. The model has no states until it is started.
  JointModel(std::shared_ptr<const Recording> recording, std::shared_ptr<const EstimatorOptions> options,
             const PoseNoiseModel& pose_noise, const Vector3& origin, Measurements further = {});

  /// Before the model is started: adds a source in a frame of its own, and returns its number.
  std::size_t add_source(std::shared_ptr<const Source> source, const PoseNoiseModel& noise,
                         const Vector3& origin);
  /// Before the model is started: gives a source the frame that was made for it.
  void set_frame(std::size_t source, std::unique_ptr<SourceFrame> frame);
  /// At any time. In a started model, the measurement gets no states of its own.
  void add(std::unique_ptr<Measurement> measurement);

  /// Gives values to the states of a graph whose factors are placed.
  using Initializer = std::function<std::vector<ImuState>(const JointModel&)>;

  /// Builds the graph over the main source's `priors` and those that the others have selected, at the
  /// reference of `space`. A `tunable` graph keeps the variance components of its factors.
  void start(std::vector<const Prior*> priors, const CalibrationSpace& space, bool tunable,
             const Initializer& initializer);
  /// The same, with values from the present ones.
  void restart(std::vector<const Prior*> priors, bool tunable);
  /// Puts the states at the keyframes under the present time offset, to the nanosecond.
  void place_exactly();

  /// Goes on in another space, from its reference.
  void set_calibration(const CalibrationSpace& space, std::size_t source = 0);
  /// Goes on from `clock`, under a prior around it; see ClockVariable.
  void set_clock(const PriorClock& clock, double rate_sigma, double step_sigma, std::size_t source = 0);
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

  /// Goes on from values of the same shape, such as those of a Lookahead.
  void move_to(Variables values) { values_ = std::move(values); }
  /// Brings stale measurements up to date, which a solve does only after its first round.
  void catch_up() { catch_up(staleness()); }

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

  [[nodiscard]] std::size_t sources() const { return sources_.size(); }
  /// Empty for the main source.
  [[nodiscard]] std::string name(std::size_t source) const {
    return source > 0 ? sources_.at(source).input->name : "";
  }
  [[nodiscard]] PoseMeasurement& poses(std::size_t source = 0) { return *sources_.at(source).poses; }
  [[nodiscard]] const PoseMeasurement& poses(std::size_t source = 0) const {
    return *sources_.at(source).poses;
  }
  /// Of a source that was given one.
  [[nodiscard]] SourceFrame& frame(std::size_t source) { return *sources_.at(source).frame; }
  [[nodiscard]] const CalibrationVariable& calibration_variable(std::size_t source = 0) const {
    return *sources_.at(source).calibration;
  }
  /// Only the main source's has the world's gravity.
  [[nodiscard]] Calibration calibration(std::size_t source = 0) const {
    return calibration_variable(source).at(graph_.registry, values_).value;
  }
  [[nodiscard]] const ClockVariable& clock_variable(std::size_t source = 0) const {
    return *sources_.at(source).clock;
  }
  [[nodiscard]] PriorClock clock(std::size_t source = 0) const {
    return clock_variable(source).at(graph_.registry, values_);
  }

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
  struct PoseSource {
    std::shared_ptr<const Source> input;  ///< Null for the main one.
    std::unique_ptr<CalibrationVariable> calibration;
    std::unique_ptr<ClockVariable> clock;
    PoseMeasurement* poses = nullptr;
    SourceFrame* frame = nullptr;
  };

  void add_variables(const Vector3& origin);
  void add_poses(const PriorTrack& track, const EstimatorOptions& options, const PoseNoiseModel& noise);
  void place_states();
  void move_states();
  void start_values();
  void attach();
  [[nodiscard]] std::vector<Staleness> staleness() const;
  void catch_up(const std::vector<Staleness>& stale);

  std::shared_ptr<const Recording> recording_;
  std::shared_ptr<const EstimatorOptions> options_;
  FactorGraph graph_;
  std::vector<PoseSource> sources_;
  Measurements measurements_;
  ImuMeasurement* imu_;
  Variables values_;
  Chain chain_;
  bool is_stale_ = false;
};

}  // namespace imu_batch
