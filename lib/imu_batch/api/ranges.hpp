#pragma once

#include "imu_batch/api/sensor.hpp"

namespace imu_batch {

/// Distances from a tag on the platform to fixed anchors, as ultra-wideband radios measure them:
///
///     const Anchors anchors{{{"north", Vector3(0, 5, 2)}, {"east", Vector3(5, 0, 0.5)}, ...}};
///     rows.push_back({stamp, SensorValues::Constant(1, metres), index_of_anchor});
///     const Sensor ranges{"ranges", rows, std::make_shared<RangeModel>(anchors)};
///     const Estimator estimator({imu, {}}, {}, {ranges}, options, warnings);
///
/// The recording needs no priors if three anchors have places. docs/reference/sources.md says which frame is
/// the world.

/// Each anchor adds a bias to the border of the normal equations, and the time grows with the square of that.
constexpr std::size_t kMostAnchors = 256;

struct RangeAnchor {
  std::string name;
  std::optional<Vector3> place{};   ///< In m. Empty leaves it to the data, which needs another source.
  Vector3 sigma = Vector3::Zero();  ///< Of that place. Zero holds a coordinate.
  bool is_surveyed = true;  ///< False if the place is only a starting value, which the estimator has found.
};

/// Anchors in one plane cannot tell its two sides apart.
enum class PlaneSide { automatic, above, below };

struct Anchors {
  std::vector<RangeAnchor> list;
  PlaneSide side = PlaneSide::automatic;  ///< Where the tag is, if they are in one plane.
  bool frame_is_free = false;  ///< Whether the surveyed ones may turn and shift together within the world.

  [[nodiscard]] std::vector<Vector3> surveyed_places() const;
};

/// Equation (49) of docs/internals/method.md. A row has one value, the range in m, and its channel is its
/// anchor.
class RangeModel final : public SensorModel {
 public:
  explicit RangeModel(Anchors anchors);

  /// Null for a sensor of another kind.
  static const RangeModel* of(const Sensor& sensor) {
    return dynamic_cast<const RangeModel*>(sensor.model.get());
  }

  [[nodiscard]] const Anchors& anchors() const { return anchors_; }

  [[nodiscard]] SensorDescription describe() const override;
  [[nodiscard]] SensorValues residual(const SensorState& state, const SensorValues& parameters,
                                      const SensorValues& row) const override;
  [[nodiscard]] std::optional<Vector3> place_of(int channel, const SensorValues& parameters) const override {
    return place(channel, parameters);
  }

 private:
  [[nodiscard]] Vector3 place(int channel, const SensorValues& parameters) const;

  Anchors anchors_;
  Vector3 centre_ = Vector3::Zero();  ///< Of the surveyed anchors, which turn about it.
};

}  // namespace imu_batch
