#pragma once

#include "imu_batch/measurements/poses.hpp"

namespace imu_batch {

/// The frames of a source whose error stays bounded: a global variable for its first frame, and one more
/// after each break. `poses` must outlive it.
class RigidFrames final : public SourceFrame {
 public:
  /// All start at `start`, where the first one stays if it `is_given`. `scale` is the calibration's.
  RigidFrames(const PoseMeasurement& poses, const Frame& start, bool is_given, double scale);

  void declare(FactorGraph& graph, const CalibrationVariable& calibration) override;

  [[nodiscard]] Frame at(const FactorGraph& graph, const Variables& values,
                         const PriorTerm& prior) const override;
  void extend(const Registry& registry, FactorBuilder::Shape& shape) const override;
  void differentiate(const Variables& values, const PriorTerm& prior, const FrameJacobian& by_frame,
                     const FactorBuilder& builder) const override;

 private:
  struct Part {
    Frame reference;
    int size;  ///< So many entries of its move are free.
    GlobalId id{};
  };
  [[nodiscard]] static Vector<kFrameSize> move_of(const Part& part, const Variables& values);

  const PriorTrack& track_;
  std::vector<Part> parts_;
};

}  // namespace imu_batch
