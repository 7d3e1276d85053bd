#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/factors/prior_term.hpp"
#include "imu_batch/measurements/measurement.hpp"

namespace imu_batch {

/// A move of a Frame is a turn within it, a shift of its anchor, and then this entry, which adds to
/// `log_scale`.
constexpr int kFrameScale = 6;
constexpr int kFrameSize = 7;
using FrameJacobian = Matrix<6, kFrameSize>;

/// Where the frame of a source's priors lies in the graph's world. It turns about a point near the priors, so
/// that a small turn is a small move however far they are from their origin: equation (33) of
/// docs/internals/method.md.
struct Frame {
  Quaternion rotation = Quaternion::Identity();  ///< world_R_frame
  Vector3 anchor = Vector3::Zero();              ///< That point in the world, in m.
  Vector3 pivot = Vector3::Zero();               ///< The same point as a PriorTerm would give it.
  double log_scale = 0;                          ///< Beyond the calibration's.

  /// A PriorTerm's position in the world, for the calibration's `scale`.
  [[nodiscard]] Vector3 to_world(const Vector3& position, double scale) const {
    return anchor + rotation * (scale * std::exp(log_scale) * (position - pivot));
  }

  /// The same frame, turning about another point.
  [[nodiscard]] Frame about(const Vector3& point, double scale) const {
    return {rotation, to_world(point, scale), point, log_scale};
  }

  /// `move` may lack its last entry.
  [[nodiscard]] Frame moved(const Eigen::Ref<const Eigen::VectorXd>& move) const {
    return {rotation * so3::exp(part3(move, kRotation)), anchor + part3(move, kPosition), pivot,
            log_scale + (move.size() > kFrameScale ? move(kFrameScale) : 0)};
  }
};

/// The sigmas of a move about which nothing is known: any turn, a kilometre, and any usual change of scale.
inline const Vector<kFrameSize> kFreeFrameSigmas =
    (Vector<kFrameSize>() << 1, 1, 1, 1e3, 1e3, 1e3, 1).finished();

/// The variables that place a source's frame in the world, and what is known about them.
class SourceFrame : public Measurement {
 public:
  [[nodiscard]] virtual Frame at(const FactorGraph& graph, const Variables& values,
                                 const PriorTerm& prior) const = 0;

  /// Adds its variables to the shape of a prior's factor.
  virtual void extend(const Registry& registry, FactorBuilder::Shape& shape) const = 0;
  /// Writes that factor's derivatives by them, from those by a move of the frame.
  virtual void differentiate(const Variables& values, const PriorTerm& prior, const FrameJacobian& by_frame,
                             const FactorBuilder& builder) const = 0;

  /// A group of rows has one frame. This is the variance by which the true one scatters the rows of this span
  /// of their stamps, for each axis of their rotation and position.
  [[nodiscard]] virtual Vector6 spread_within(const Registry& /*registry*/, const Span& /*rows*/) const {
    return Vector6::Zero();
  }

  /// From now on, tuning may raise its drift above the usual, and not lower it.
  virtual void keep_usual_drift(Registry& /*registry*/) {}
  /// Whether the scale is metric and held, and `let_scale_wander` can free it to take a random walk.
  [[nodiscard]] virtual bool metric_scale_may_wander() const { return false; }
  virtual void let_scale_wander(bool /*wanders*/) {}

  /// Nothing for a frame that stands. `fits` has the fit of each noise parameter.
  [[nodiscard]] virtual std::optional<DriftResult> drift(const FactorGraph& /*graph*/,
                                                         const Variables& /*values*/,
                                                         const std::vector<FitStatistic>& /*fits*/) const {
    return std::nullopt;
  }
  /// `fits` has one for each prior. Where a robust loss has rejected the frame's step to a prior, that step
  /// takes the place of its own error.
  virtual void add_rejected_steps(const FactorGraph& /*graph*/, const Variables& /*values*/,
                                  std::vector<PriorFit>& /*fits*/) const {}
};

/// From a derivative by a move of `reference.moved(move)` to that by `move` itself.
template <int Rows>
Matrix<Rows, kFrameSize> by_frame_move(Matrix<Rows, kFrameSize> by_frame, const Vector3& turn) {
  by_frame.template leftCols<3>() = (by_frame.template leftCols<3>() * so3::right_jacobian(turn)).eval();
  return by_frame;
}

}  // namespace imu_batch
