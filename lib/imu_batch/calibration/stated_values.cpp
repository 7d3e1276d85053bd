#include "imu_batch/calibration/stated_values.hpp"

#include "imu_batch/choice/alternatives.hpp"
#include "imu_batch/choice/evidence.hpp"
#include "imu_batch/factors/calibration_space.hpp"

namespace imu_batch {
namespace {

/// A value from a drawing, a tape measure or a marker that was set up by eye is good to about this much: 6
/// degrees, 5 cm, 20 ms, and 2 degrees for gravity. A smaller change only refines it.
constexpr CalibrationSigmas kRefinement{0.1, 0.05, 0.02, kUnstatedSigmas.gravity};

/// Whether a miss is more than a refinement, and more than its own sigmas explain.
bool is_overruled(const Eigen::VectorXd& miss, const Eigen::VectorXd& sigmas, double refinement,
                  Alternative alternative) {
  const double chi_square = (miss.array() / sigmas.array().max(1e-12)).square().sum();
  return miss.norm() > refinement &&
         weigh(alternative, {}, log_evidence_of_any_size(chi_square, static_cast<int>(miss.size()))).taken;
}

}  // namespace

void warn_of_overruled_values(const EstimatorOptions& stated, const CalibrationResult& found,
                              Warnings& warnings) {
  const CalibrationMove from_default = calibration_move({}, stated.calibration);
  const CalibrationMove miss = calibration_move(stated.calibration, found.value);
  // With `true`, the value is only a start. One with a stated sigma has its warning from CalibrationChoice.
  const auto is_claimed = [&](Estimate estimate, double sigma, int row, int size) {
    return estimate == Estimate::automatic && sigma == 0 && !from_default.segment(row, size).isZero(0);
  };
  const CalibrationSigmas& sigmas = stated.calibration_sigmas;

  const bool is_turned = is_claimed(stated.estimate_extrinsic, sigmas.rotation, kMounting, 3) &&
                         is_overruled(part3(miss, kMounting), found.rotation_sigma, kRefinement.rotation,
                                      Alternative::unexpected_rotation);
  const bool is_moved = is_claimed(stated.estimate_extrinsic, sigmas.lever_arm, kLeverArm, 3) &&
                        is_overruled(part3(miss, kLeverArm), found.lever_sigma, kRefinement.lever_arm,
                                     Alternative::unexpected_lever_arm);
  if (is_turned || is_moved) {
    warnings.push_back(
        fmt::format("the data reject the stated mounting; the one that is used is {:.1f} deg and {:.3f} m "
                    "from it. The stated one must be that of the sensor that made the measurements. For the "
                    "poses of another sensor, such as a camera, use --output-frame in its place",
                    part3(miss, kMounting).norm() / kDegree, part3(miss, kLeverArm).norm()));
  }
  const double offset_miss = to_seconds(found.value.time_offset - stated.calibration.time_offset);
  if (is_claimed(stated.estimate_time_offset, sigmas.time_offset, kTimeOffset, 1) &&
      is_overruled(Vector<1>(offset_miss), Vector<1>(found.time_offset_sigma), kRefinement.time_offset,
                   Alternative::unexpected_time_offset)) {
    warnings.push_back(
        fmt::format("the data reject the stated time offset of {:.4f} s, and {:.4f} s is used; check its "
                    "sign, which is that of t_imu - t_sensor",
                    to_seconds(stated.calibration.time_offset), to_seconds(found.value.time_offset)));
  }
  const bool has_gravity =
      found.status[kGravityDirection] != CalibrationStatus::given && !found.value.gravity.isZero(0);
  const double tilt = part3(miss, kGravityVector).norm();
  if (has_gravity && is_claimed(stated.estimate_gravity, sigmas.gravity, kGravityVector, 3) &&
      is_overruled(Vector<1>(tilt), Vector<1>(found.gravity_sigma.norm() / found.value.gravity.norm()),
                   kRefinement.gravity, Alternative::unexpected_gravity)) {
    warnings.push_back(
        fmt::format("the data reject the stated direction of gravity; the one that is used is {:.1f} deg "
                    "from it. Check calibration.gravity, which points down, or leave it out",
                    tilt / kDegree));
  }
}

}  // namespace imu_batch
