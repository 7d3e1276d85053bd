#include "imu_batch/measurements/calibration_variable.hpp"

namespace imu_batch {

CalibrationVariable::CalibrationVariable(Registry& registry, const Vector3& origin)
    : id_(registry.add(GlobalVariable{
          {}, {}, CalibrationMove::Zero(), Eigen::MatrixXd(kCalibrationSize, 0), CalibrationMove::Zero()})),
      origin_(origin) {}

CalibrationSpace CalibrationVariable::space(const Registry& registry) const {
  return {reference_, registry[id_].basis};
}

void CalibrationVariable::set_space(Registry& registry, const CalibrationSpace& space) {
  reference_ = space.reference;
  registry[id_].basis = space.basis;
}

Block CalibrationVariable::to_border(const Registry& registry, const CalibrationSpace::Point& point,
                                     Workspace& memory) const {
  const Segment coordinates = registry.segment(id_);
  const Block map = memory.as(1 + kCalibrationSize, 1 + coordinates.end());
  map(0, 0) = 1;
  as_matrix(map).bottomRightCorner(kCalibrationSize, coordinates.size) = point.derivative;
  return map;
}

}  // namespace imu_batch
