#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/api/sensor_logs.hpp"
#include "imu_batch/measurements/imu.hpp"
#include "imu_batch/measurements/loops.hpp"
#include "imu_batch/measurements/poses.hpp"
#include "imu_batch/measurements/sensor.hpp"
#include "imu_batch/model/rival.hpp"
#include "imu_batch/solver/optimize.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// The error for a graph whose Hessian is not positive definite.
Error undetermined();

/// A source as a model takes it.
struct SourceSetup {
  std::shared_ptr<const Source> source;
  PoseNoiseModel noise;
  Vector3 origin;  ///< That of its CalibrationVariable.
};

/// The measurements of a recording as one graph with its values, kept valid while the estimate moves. The
/// IMU links the states. The sources, numbered from zero, define the span, and the frame of kWorldSource is
/// the world. All other measurements are known only as a Measurement. It can be moved, and owns or shares all
/// that it refers to.
class JointModel {
 public:
  /// The model has no states until it is started. `options` are those of the whole run.
  JointModel(std::shared_ptr<const ImuLog> imu, std::shared_ptr<const EstimatorOptions> options,
             const std::vector<SourceSetup>& sources, Measurements further = {});

  /// Before the model is started: gives a source the frame that was made for it.
  void set_frame(std::size_t source, std::unique_ptr<SourceFrame> frame);
  /// Before the model is started: fixes the world to the Earth, whose positions count from `world_origin`.
  void set_earth(const Earth& earth) { sources_.at(kWorldSource).calibration->set_earth(earth); }
  /// Before the model is started: adds a source that gives no poses.
  void add_sensor(std::shared_ptr<const Sensor> sensor);
  /// Before the model is started: adds the loop closures of a source whose scale is about `scale`.
  void add_loops(std::shared_ptr<const LoopClosures> loops, std::size_t source, double scale);

  /// At any time. In a started model, the measurement gets no states of its own.
  void add(std::unique_ptr<Measurement> measurement);

  /// The first measurement of that type, or null.
  template <typename Kind>
  [[nodiscard]] const Kind* find() const {
    for (const auto& measurement : measurements_) {
      if (const auto* found = dynamic_cast<const Kind*>(measurement.get())) return found;
    }
    return nullptr;
  }

  /// Gives values to the states of a graph whose factors are placed.
  using Initializer = std::function<std::vector<ImuState>(const JointModel&)>;

  /// Builds the graph over the rows that each source has selected. A `tunable` graph keeps the variance
  /// components of its factors.
  void start(bool tunable, const Initializer& initializer);
  /// The same, with values from the present ones.
  void restart(bool tunable);
  /// Lets the states go on a step further beyond the poses and positions, where a sensor that extends the
  /// span has rows. The model must be solved before the next step. False if there are no such rows left.
  bool extend_span();
  /// Puts the states at the keyframes under the present time offset, to the nanosecond.
  void place_exactly();

  /// Goes on in another space, from its reference.
  void set_calibration(const CalibrationSpace& space, std::size_t source);
  /// Goes on from `clock`, under a prior around it; see ClockVariable.
  void set_clock(const PriorClock& clock, double rate_sigma, double step_sigma, std::size_t source);
  /// They take effect with the next start.
  void set_faults(SourceFaults faults, std::size_t source) {
    poses(source).set_faults(std::move(faults), graph_.registry, values_);
  }
  /// Gives another global variable a new basis, and these coordinates in it, or else zero.
  void set_basis(GlobalId id, const Eigen::MatrixXd& basis, const Eigen::VectorXd& coordinates = {});
  /// Noise parameters and pulls may be changed in here. New levels take effect with `reweigh`.
  [[nodiscard]] Registry& registry() { return graph_.registry; }
  void reweigh();

  /// After a change of the IMU's readings.
  void integrate_again() { imu_->integrate_deltas(graph_, values_, ImuMeasurement::Links::all); }

  /// Whether the estimate has moved so far that a measurement's state times, integration or weights are out
  /// of date.
  [[nodiscard]] bool is_stale() const;
  /// Brings those up to date, and lets every measurement renew what it holds fixed during a step.
  void catch_up();
  /// Goes on from values of the same shape, such as those of a Lookahead.
  void move_to(Variables values) { values_ = std::move(values); }
  /// Steps that move this model's values. The options must outlive the result.
  [[nodiscard]] Descent descent(const SolverOptions& options) { return {graph_, values_, options, pool_}; }
  /// At the present values. Throws if they are not determined.
  [[nodiscard]] Factorization factorize() const;
  /// The memory for the factorisations of this graph and of variants of it.
  [[nodiscard]] ChainPool& pool() const { return pool_; }

  /// The Gauss-Newton step of a global variable along a direction that is not free, if it were, and its
  /// sigma.
  struct Probe {
    double step;
    double sigma;
  };
  std::optional<Probe> probe(GlobalId id, const Eigen::VectorXd& direction);

  /// All that fitting changes, for trying an alternative and going back.
  struct Snapshot {
    Registry registry;
    std::vector<Stamp> stamps;
    Variables values;
    std::vector<CalibrationSpace> calibrations;  ///< By source, as are the next three.
    std::vector<PoseNoiseModel> pose_noise;
    std::vector<ClockVariable> clocks;
    std::vector<SourceFaults> faults;
    std::vector<WidenedStretch> widened;
    Decisions decisions;
  };
  [[nodiscard]] Snapshot snapshot() const;
  /// Goes back to a snapshot's noise, and keeps the present values.
  void restore_noise(const Snapshot& snapshot);
  /// Goes back to all of it.
  void restore(const Snapshot& snapshot);

  /// Records decisions that were taken as if this source were the only one.
  void record_for(std::size_t source, Decisions own);
  /// Weighs an alternative about a source, and records the decision. Returns whether it is taken.
  bool decide(Alternative alternative, const std::string& source, double log_evidence) {
    return record(weigh(alternative, source, log_evidence), decisions);
  }

  [[nodiscard]] const ImuLog& imu_log() const { return *imu_log_; }
  [[nodiscard]] const EstimatorOptions& options() const { return *options_; }
  [[nodiscard]] const FactorGraph& graph() const { return graph_; }
  [[nodiscard]] const Registry& registry() const { return graph_.registry; }
  [[nodiscard]] const Variables& values() const { return values_; }

  [[nodiscard]] ImuMeasurement& imu() { return *imu_; }
  [[nodiscard]] const ImuMeasurement& imu() const { return *imu_; }

  [[nodiscard]] std::size_t sources() const { return sources_.size(); }
  [[nodiscard]] const Source& source(std::size_t k) const { return *sources_.at(k).input; }
  [[nodiscard]] const std::string& name(std::size_t k) const { return source(k).name; }
  [[nodiscard]] PoseMeasurement& poses(std::size_t source) { return *sources_.at(source).poses; }
  [[nodiscard]] const PoseMeasurement& poses(std::size_t source) const { return *sources_.at(source).poses; }
  /// Of a source that was given one.
  [[nodiscard]] SourceFrame& frame(std::size_t source) { return *sources_.at(source).frame; }
  [[nodiscard]] const CalibrationVariable& calibration_variable(std::size_t source) const {
    return *sources_.at(source).calibration;
  }
  /// Only that of kWorldSource has the world's gravity.
  [[nodiscard]] Calibration calibration(std::size_t source) const {
    return calibration_variable(source).at(graph_.registry, values_).value;
  }
  [[nodiscard]] const ClockVariable& clock_variable(std::size_t source) const {
    return *sources_.at(source).clock;
  }
  [[nodiscard]] PriorClock clock(std::size_t source) const {
    return clock_variable(source).at(graph_.registry, values_);
  }

  [[nodiscard]] SourceFaults faults(std::size_t source) const {
    return poses(source).factors().faults.at(values_);
  }
  /// Positions alone have no frame that could have moved. So where the only source is such, and steps for
  /// good, the states go on smoothly, and the output jumps with the source.
  [[nodiscard]] bool follows_steps() const {
    return sources() == 1 && !source(kWorldSource).track.has_attitude;
  }
  struct Jump {
    Stamp stamp;   ///< On the IMU's clock.
    Vector3 size;  ///< In m.
  };
  [[nodiscard]] std::vector<Jump> followed_jumps() const;
  /// From the first state to the last.
  [[nodiscard]] Span span() const { return {graph_.stamps.front(), graph_.stamps.back()}; }

  [[nodiscard]] const std::vector<const SensorMeasurement*>& sensors() const { return sensors_; }
  [[nodiscard]] const std::vector<LoopMeasurement*>& loops() const { return loops_; }
  /// Whether the only source of poses or positions is a guide, which has no factors.
  [[nodiscard]] bool is_guided() const { return source(kWorldSource).track.is_guide; }
  [[nodiscard]] Vector3 gravity() const { return calibration(kWorldSource).gravity; }
  [[nodiscard]] WorldModel world() const {
    return calibration_variable(kWorldSource).world_at(graph_.registry, values_);
  }
  /// The point of the world, in m, from which the positions of the states count.
  [[nodiscard]] Vector3 world_origin() const {
    return calibration(kWorldSource).scale * calibration_variable(kWorldSource).origin();
  }
  /// Whether any source's rows share states.
  [[nodiscard]] bool has_groups() const;
  [[nodiscard]] ImuCorrection imu_correction() const {
    return ImuCorrection::of(imu_->intrinsics().at(graph_.registry, values_));
  }

  /// The noise of the IMU, in the terms of the configuration.
  [[nodiscard]] NoiseDensities imu_noise() const { return imu_->noise(graph_.registry).densities(); }

  /// Its own work is added to `initialize`, `preintegrate` and `solve`.
  Timing timing;
  Decisions decisions;
  std::vector<Rival> rivals;

  /// By source, once the slow errors are in the model.
  std::vector<std::optional<ReceiverResult>> receivers;

  /// In rad^2, of the heading, if nothing reveals it. The graph's own is too small then, because it takes the
  /// noise in the estimated accelerations for motion.
  double open_heading_variance = 0;

  /// So many of the world calibration's last directions are held, and are in its space only for the
  /// marginals.
  Eigen::Index considered_directions = 0;

 private:
  struct PoseSource {
    std::shared_ptr<const Source> input;
    std::unique_ptr<CalibrationVariable> calibration;
    std::unique_ptr<ClockVariable> clock;
    PoseMeasurement* poses = nullptr;
    SourceFrame* frame = nullptr;
  };

  void add_source(const SourceSetup& setup);
  /// The span of the poses and positions, with what the sensors add to it within `reach_`.
  [[nodiscard]] Span extended(const Span& span) const;
  void place_states();
  void move_states();
  void start_values();
  void attach();
  [[nodiscard]] std::vector<Staleness> staleness() const;

  std::shared_ptr<const ImuLog> imu_log_;
  std::shared_ptr<const EstimatorOptions> options_;
  FactorGraph graph_;
  std::vector<PoseSource> sources_;
  std::vector<std::shared_ptr<const Sensor>> sensor_inputs_;
  std::vector<const SensorMeasurement*> sensors_;
  std::vector<std::shared_ptr<const LoopClosures>> loop_inputs_;
  std::vector<LoopMeasurement*> loops_;
  Measurements measurements_;
  ImuMeasurement* imu_ = nullptr;
  Stamp reach_ = 0;
  Variables values_;
  mutable ChainPool pool_;
};

}  // namespace imu_batch
