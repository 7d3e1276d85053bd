#pragma once

#include "imu_batch/factors/prior_term.hpp"
#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

/// The ways in which a run of poses or positions can depart from the truth. They are shapes and not causes:
/// a shift may be multipath, a new datum or a relocalisation.
enum class FaultShape {
  shift,       ///< The positions are moved by a constant vector.
  frame,       ///< The poses are turned about a point, and moved.
  mounting,    ///< The attitudes are turned in the sensor's own frame.
  clock,       ///< The stamps are late by a constant time.
  scale,       ///< The positions are stretched about a point.
  smoothing,   ///< The positions depend on the velocity and the acceleration, as after a filter or a delay.
  distortion,  ///< Each coordinate of the positions has a scale of its own.
  heading,     ///< The attitudes' heading is off from the positions' frame, by an angle that grows steadily.
  drift,       ///< The positions move away at a constant velocity.
  blank,       ///< The rows say nothing. It has no size.
};

/// Whether a shape holds for all of a source's rows, and so has no time at which it begins.
inline bool holds_throughout(FaultShape shape) {
  return shape >= FaultShape::smoothing && shape <= FaultShape::heading;
}

/// Every shape is a combination of these changes of a row. Each constant is the first entry of one.
enum FaultEntry {
  kFaultShift = 0,
  kFaultTurn = 3,  ///< About the origin, in the axes of the source's frame.
  kFaultMounting = 6,
  kFaultDelay = 9,
  kFaultStretch,
  kFaultByVelocity,
  kFaultByAcceleration,
  kFaultDrift,
  kFaultAxisStretch = kFaultDrift + 3,
  kFaultHeading = kFaultAxisStretch + 3,
  kFaultHeadingRate,
  kFaultEntries
};
using FaultVector = Vector<kFaultEntries>;

/// The motion of a source's sensor at one of its rows, in that source's frame and unit of length.
struct RowMotion {
  Pose pose;
  Vector3 rate = Vector3::Zero();  ///< In the sensor's axes.
  Vector3 velocity = Vector3::Zero();
  Vector3 acceleration = Vector3::Zero();
  double time = 0;                ///< In s from the first state.
  Vector3 up = Vector3::UnitZ();  ///< Against gravity, in the source's frame.
};

/// The derivative of the (rotation, position) that a row reports by each entry.
Matrix<6, kFaultEntries> fault_columns(const RowMotion& motion);

/// One shape on a run of a source's rows, with its size as a variable of the graph.
struct SourceFault {
  FaultShape shape = FaultShape::shift;
  Span rows{-kMaxStamp, kMaxStamp};  ///< On the source's clock. A step for good has no end.
  Vector3 pivot = Vector3::Zero();   ///< The point that a turn or a stretch keeps, as a PriorTerm gives it.
  double pivot_time = 0;             ///< Likewise the time from which a drift counts, as in RowMotion.
  /// Of the prior on its shift, in the source's unit, or on a heading's rate, in rad/s.
  double length_sigma = 1;
  /// The part of its size that is taken out of the rows exactly. The variable is the small remainder. The
  /// shift is that at the pivot.
  FaultVector size = FaultVector::Zero();

  [[nodiscard]] bool is_step() const { return rows.end == kMaxStamp; }
  /// A column of entries for each coordinate of the variable, which is one sigma of its prior.
  [[nodiscard]] Eigen::Matrix<double, kFaultEntries, Eigen::Dynamic> sigmas() const;
  /// The same with the shift at the origin, as `fault_columns` has it.
  [[nodiscard]] Eigen::Matrix<double, kFaultEntries, Eigen::Dynamic> directions() const;
  /// A pose without the turns and the shift of `size`.
  [[nodiscard]] Pose taken_out_of(const Pose& pose) const;
};
using SourceFaults = std::vector<SourceFault>;

/// The faults of one source, as one global variable whose coordinates are theirs in turn.
class FaultVariable {
 public:
  void declare(Registry& registry) { id_ = registry.add(GlobalVariable{}); }
  /// The coordinates start at zero.
  void set(SourceFaults faults, Registry& registry, Variables& values);

  [[nodiscard]] GlobalId id() const { return id_; }
  [[nodiscard]] bool empty() const { return faults_.empty(); }
  /// As they were set.
  [[nodiscard]] const SourceFaults& faults() const { return faults_; }
  /// With the remainders added to their sizes.
  [[nodiscard]] SourceFaults at(const Variables& values) const;
  /// The coordinates of one fault within the variable.
  [[nodiscard]] Segment segment(std::size_t fault) const;

  /// The derivative of a row's error by the coordinates.
  [[nodiscard]] Matrix<6, Eigen::Dynamic> derivative(Stamp stamp, const RowMotion& motion) const;

 private:
  GlobalId id_;
  SourceFaults faults_;
  /// For each coordinate, the entries of its direction that are not zero. It has one, or a few.
  std::vector<std::vector<std::pair<int, double>>> directions_;
  std::vector<int> firsts_{0};  ///< The first coordinate of each fault, and then their number.
};

}  // namespace imu_batch
