#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/factors/prior_term.hpp"
#include "imu_batch/measurements/calibration_variable.hpp"
#include "imu_batch/measurements/clock_variable.hpp"
#include "imu_batch/measurements/imu_path.hpp"
#include "imu_batch/measurements/pose_noise.hpp"
#include "imu_batch/measurements/source_faults.hpp"
#include "imu_batch/measurements/source_frame.hpp"

namespace imu_batch {

/// A factor of six rows for each prior: equation (4) of docs/internals/method.md. For a position alone, the
/// first three are zero. Priors that form a group have one factor, their mean, whose index is that of the
/// middle one.
struct PoseFactors final : FactorSet {
  const CalibrationVariable* calibration = nullptr;
  const ClockVariable* clock = nullptr;  ///< Null if the time offset is all.
  const SourceFrame* frame = nullptr;    ///< Null if the priors' frame is the world.
  StateVariableId
      correlated_error;  ///< It has an entry for each row from `first_correlated_row` on, or fewer.
  int first_correlated_row = 0;
  std::vector<PriorTerm> priors;  ///< Sorted by state.
  bool has_attitude = true;
  Loss loss{};
  std::array<NoiseId, 6> row_noise{};  ///< None for the rows that a prior does not have.
  /// Where other sources vote too, a rejected prior is surely wrong, and does not widen the noise.
  bool has_rivals = false;
  FaultVariable faults;
  /// Empty, or one for each prior, for faults that depend on more of the motion than the prior itself says.
  std::vector<RowMotion> motions;

  /// The error of GNSS fixes that is too slow to show against the IMU: equation (43) of
  /// docs/internals/method.md. It is one draw of three numbers, times the sigmas of each row.
  struct SlowSigma {
    Stamp stamp;
    Vector3 sigma;
  };
  GlobalId slow_error;
  std::vector<SlowSigma> slow_sigmas;  ///< Empty while the model does without it.

  /// Neighbouring priors that share a state and a whitening. During a solve their residuals move as one.
  struct Group {
    std::size_t first;
    std::size_t size;
    PriorTerm mean{};  ///< Has no error where `hold` left it, and the group's mean rate and velocity.
    Vector3 held_velocity = Vector3::Zero();  ///< Of the state, then.

    [[nodiscard]] std::size_t middle() const { return first + size / 2; }
  };
  std::vector<Group> groups;     ///< None, or one for every prior, be it alone.
  std::vector<Vector6> offsets;  ///< With groups: each prior's error over that of its group's mean.

  /// The middle prior of each group, which is at the time of its state. Without groups, all priors.
  [[nodiscard]] std::vector<const PriorTerm*> priors_at_states() const;
  /// Ties the priors of each group to its state along `path`, at the present values: equation (6).
  void hold(const FactorGraph& graph, const Variables& values, const ImuPath& path);
  /// How far a prior has moved within its group since, in its sigmas times the scale, at most.
  [[nodiscard]] double slip_since_hold(const Variables& values) const;

  /// The rows that a prior really has.
  [[nodiscard]] int prior_size() const { return has_attitude ? 6 : 3; }
  /// What is left of a prior's weight, from its whitened residual. It is zero if its position is unknown.
  [[nodiscard]] double weight_of(const PriorTerm& prior, const Vector6& residual) const {
    return (prior.unknown & kPositionAxes) == kPositionAxes ? 0 : loss.at(residual.squaredNorm()).weight;
  }
  /// Of all priors, before the loss.
  [[nodiscard]] std::vector<Vector6> whitened_residuals(const FactorGraph& graph,
                                                        const Variables& values) const;

  [[nodiscard]] Frame frame_at(const FactorGraph& graph, const Variables& values,
                               const PriorTerm& prior) const {
    return frame != nullptr ? frame->at(graph, values, prior) : Frame{};
  }
  /// Of the sensor at a prior, as the values have it.
  [[nodiscard]] RowMotion motion_at(const FactorGraph& graph, const Variables& values, const PriorTerm& prior,
                                    const Calibration& value) const;
  /// `prior_error` in the priors' frame, without their faults. `value` is the calibration at that prior.
  [[nodiscard]] Vector6 error(const FactorGraph& graph, const Variables& values, const PriorTerm& prior,
                              const Calibration& value) const;

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;
  /// The same with a factor for each prior, whether it is in a group or not.
  void linearize_each(const FactorGraph& graph, const Variables& values, const Chunk& states,
                      const FactorSink& use) const;
  [[nodiscard]] bool is_robust() const override { return loss.kind != LossKind::none; }
  [[nodiscard]] double least_telling_weight() const override {
    return has_rivals ? PriorFit::kRejectedWeight : 0;
  }
  /// Scales the positions along with the scale: on that curve the priors' residuals are linear.
  void bend_step(const FactorGraph& graph, const Variables& from, Variables& to) const override;

 private:
  class Writer;
  void hold_group(Group& group, const FactorGraph& graph, const Variables& values, const Calibration& value,
                  const PriorClock& now, std::span<const Stamp> times, std::span<const ImuState> passed);
  /// Of a term's error, by the faults' coordinates.
  [[nodiscard]] Matrix<6, Eigen::Dynamic> by_faults(const PriorTerm& prior) const;
  [[nodiscard]] Matrix<6, 3> by_slow_error(const PriorTerm& prior) const;
  [[nodiscard]] Vector6 fault_error(const Variables& values, const PriorTerm& prior) const;
  [[nodiscard]] Vector6 whitened_offset(const Group& group, std::size_t k) const;
  [[nodiscard]] PriorClock clock_at(const FactorGraph& graph, const Variables& values) const {
    return clock != nullptr ? clock->at(graph.registry, values) : PriorClock{};
  }
  Vector6 whitened(const FactorGraph& graph, const Variables& values, const PriorTerm& prior,
                   const Calibration& value, SensorJacobians* jacobians,
                   FrameJacobian* by_frame = nullptr) const;
};

}  // namespace imu_batch
