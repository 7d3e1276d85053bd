#pragma once

#include "imu_batch/estimation/square.hpp"
#include "imu_batch/measurements/interval.hpp"
#include "imu_batch/model/joint_model.hpp"
#include "imu_batch/preintegration/delta_sums.hpp"

namespace imu_batch {

/// The IMU's state at some time, with its posterior.
struct LocalState {
  ImuState state;
  Square covariance;
  Block with_globals{};  ///< Cov(the first globals, state). A view into what gave it.
};

/// The states within one link, for rising times: equation (12) of docs/internals/method.md. The model and its
/// covariance must outlive it.
class Bridge {
 public:
  /// `globals` is the number of the border's coordinates whose covariance with the state is wanted.
  Bridge(const JointModel& model, const Covariance& covariance, int globals);
  Bridge(const Bridge&) = delete;
  Bridge& operator=(const Bridge&) = delete;

  /// Starts on a link, from its first state.
  void enter(std::size_t link);
  /// The result's view is valid until the next call.
  LocalState at(Stamp stamp);

 private:
  /// The deltas up to a time, and their covariance.
  std::pair<PreintegratedImu, Matrix15> integrate_to(Stamp stamp);
  void gather_covariance(const Block& to) const;

  const JointModel& model_;
  const Covariance& covariance_;
  int globals_;
  CalibrationSpace::Point calibration_;
  WorldModel world_;
  ImuCorrection correction_;
  bool combined_;
  Eigen::MatrixXd gravity_covariance_;  ///< With itself and the globals.

  std::size_t link_ = 0;
  ImuNoise noise_{};
  std::optional<Interval> interval_;
  /// With long steps, `interval_` gives only the covariance, and `deltas_` gives the deltas.
  double long_step_ = 0;                    ///< See ImuMeasurement::covariance_step.
  std::optional<ImuCursor> long_step_end_;  ///< Of the step that `interval_` takes next.
  std::optional<DeltaSums> deltas_;
  std::optional<ImuCursor> cursor_;

  /// The link's noise, taken back to its start and weighed by its information: the estimate of that.
  Vector15 pull_ = Vector15::Zero();
  std::array<Workspace, 7> memory_;
  /// The covariance of (first state, gravity, pull) with the same and the globals, less the pull's prior one.
  Block joint_;
};

}  // namespace imu_batch
