#pragma once

#include <memory>
#include <span>

#include "imu_batch/api/result.hpp"
#include "imu_batch/factors/calibration_space.hpp"

namespace imu_batch {

class Covariance;
class JointModel;
struct LocalState;
class OutputPlacement;
class Problem;

/// Answers for any time within the estimated span, from a solved model, which must outlive it, and its
/// covariance. Between two states the answer is conditioned on both, as a state put there would be: equation
/// (12) of docs/internals/method.md.
class Smoother {
 public:
  /// Throws if gravity is to be aligned and is zero, or if the vehicle's frame is asked for without wheels.
  Smoother(const JointModel& model, const Covariance& covariance, const OutputOptions& options);
  /// For a problem whose chain is inverted. Defined in compat/.
  Smoother(const Problem& problem, const OutputOptions& options);

  /// From the first prior of any source to the last, on the output's clock.
  [[nodiscard]] Span span() const;
  /// The stamps of all sources' priors, on the output's clock.
  [[nodiscard]] std::vector<Stamp> keyframe_times() const;
  /// The stamps of the IMU's samples within the span, on the output's clock.
  [[nodiscard]] std::vector<Stamp> imu_times() const;
  /// What is added to a time on the output's clock to get the IMU's, apart from the rate and the steps of the
  /// priors' clock.
  [[nodiscard]] Stamp clock_shift() const { return clock_shift_; }
  /// With those.
  [[nodiscard]] Stamp on_imu_clock(Stamp stamp) const {
    return stamp + clock_shift_ + output_clock_.correction(stamp);
  }
  /// The inverse of that.
  [[nodiscard]] Stamp from_imu_clock(Stamp stamp) const {
    return output_clock_.uncorrected(stamp - clock_shift_);
  }
  /// The mounting of the output's frame, as stated or estimated.
  [[nodiscard]] const Pose& imu_T_frame() const;
  [[nodiscard]] const Quaternion& output_R_world() const { return output_R_world_; }

  /// The point that the world is turned about: its origin, or the first prior if that is far from it.
  [[nodiscard]] const Vector3& pivot() const { return pivot_; }

  /// `stamps` rise and lie within the span.
  [[nodiscard]] std::vector<StateEstimate> at(std::span<const Stamp> stamps) const;

 private:
  /// Those of the states before and after all poses and positions, on the output's clock.
  [[nodiscard]] std::vector<Stamp> extension_times() const;
  [[nodiscard]] Stamp on_output_clock(std::size_t source, Stamp stamp) const;
  [[nodiscard]] int globals_that_count() const;
  void open_heading(LocalState& local) const;
  /// Returns the derivative of the new state by the old one.
  Matrix15 to_output_frame(Stamp stamp, Stamp imu_stamp, LocalState& local) const;
  [[nodiscard]] StateEstimate finish(Stamp stamp, Stamp imu_stamp, LocalState local) const;

  const JointModel& model_;
  std::shared_ptr<const Covariance> covariance_;
  OutputOptions options_;
  CalibrationSpace::Point calibration_;
  std::shared_ptr<const OutputPlacement> placement_;
  std::optional<std::size_t> clock_source_;
  Stamp clock_shift_;
  PriorClock output_clock_;  ///< The rate and the steps of that source's clock, as the states were placed.
  Quaternion output_R_world_;
  Vector3 pivot_ = Vector3::Zero();
  std::vector<std::pair<Stamp, Vector3>> jumps_;  ///< Those of the positions that the output follows.
};

}  // namespace imu_batch
