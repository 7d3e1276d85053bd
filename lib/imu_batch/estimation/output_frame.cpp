#include "imu_batch/estimation/output_frame.hpp"

#include "imu_batch/measurements/interval.hpp"
#include "imu_batch/measurements/wheels.hpp"

namespace imu_batch {
namespace {

/// The time over which a `smooth_rate` averages the noise, in s. One sample of a slow IMU covers more than
/// the window does.
double averaged_seconds(const ImuLog& imu) {
  const double step = to_seconds(imu.span().length()) / static_cast<double>(imu.samples.size() - 1);
  return std::max(to_seconds(2 * kSmoothRateRadius), step);
}

}  // namespace

OutputPlacement::OutputPlacement(const JointModel& model, const OutputOptions& options)
    : model_(model),
      clock_source_(options.chosen_clock().source),
      moves_state_(options.frame != OutputFrame::imu || clock_source_ || options.chosen_clock().sigma > 0),
      world_(model.world()),
      correction_(model.imu_correction()),
      swing_gains_(options.frame == OutputFrame::sensor ? Matrix3::Identity() : correction_.gyro),
      rate_sigmas_(model.imu_noise().gyroscope_noise_density / std::sqrt(averaged_seconds(model.imu_log()))) {
  const Registry& registry = model.registry();
  const auto take_rows_of = [&](std::size_t source, int row, int rows) {
    const CalibrationVariable& variable = model.calibration_variable(source);
    const CalibrationSpace::Point point = variable.at(registry, model.values());
    depend_on(row, registry.segment(variable.id()).first, point.derivative.middleRows(row, rows));
    return point.value;
  };
  if (options.frame == OutputFrame::sensor) {
    calibration_.imu_T_sensor = take_rows_of(options.source, kMounting, 6).imu_T_sensor;
  } else if (options.frame == OutputFrame::mounted) {
    calibration_.imu_T_sensor = options.mounting.imu_T_frame;
    part3(stated_sigmas_, kMounting).setConstant(options.mounting.rotation_sigma);
    part3(stated_sigmas_, kLeverArm).setConstant(options.mounting.lever_arm_sigma);
  } else if (options.frame == OutputFrame::vehicle) {
    const auto* wheels = model.find<WheeledMotion>();
    if (wheels == nullptr)
      throw input_error("the vehicle's frame needs motion.wheeled; add --set motion.wheeled=true");
    const WheeledMotion::VehicleFrame vehicle = wheels->vehicle_frame(model.graph(), model.values());
    calibration_.imu_T_sensor = vehicle.imu_T_vehicle;
    depend_on(kMounting, 0, vehicle.by_border);
    stated_sigmas_(kMounting) = vehicle.roll_sigma;
  }

  if (clock_source_) {
    calibration_.time_offset = take_rows_of(*clock_source_, kTimeOffset, 1).time_offset;
    clock_ = model.clock(*clock_source_);
    // The derivative by the clock's rate and steps changes with time, so `add_derivative` fills it in.
    const Segment clock = registry.segment(model.clock_variable(*clock_source_).id());
    depend_on(kTimeOffset, clock.first, Eigen::MatrixXd::Zero(1, clock.size));
  } else {
    calibration_.time_offset = options.chosen_clock().time_offset;
    stated_sigmas_(kTimeOffset) = options.chosen_clock().sigma;
  }
}

void OutputPlacement::depend_on(int row, int column, const Eigen::MatrixXd& derivative) {
  const Eigen::Index width = std::max(by_border_.cols(), column + derivative.cols());
  by_border_.conservativeResizeLike(CalibrationSpace::Columns::Zero(kCalibrationSize, width));
  by_border_.block(row, column, derivative.rows(), derivative.cols()) = derivative;
}

OutputPlacement::Moved OutputPlacement::move(Stamp stamp, const ImuState& imu, Stamp imu_stamp) const {
  const Vector3& lever_arm = imu_T_frame().position;
  const double lead = to_seconds(stamp + at_prior(calibration_, clock_, stamp).time_offset - imu_stamp);
  const Vector3 rate = smooth_rate(model_.imu_log(), imu_stamp, imu.bias);
  const Vector3 swing = Vector3(swing_gains_ * rate).cross(lever_arm);
  SensorJacobians jacobians;
  const Pose pose = sensor_pose(imu.nav, imu_T_frame(), rate, lead, &jacobians);
  Moved moved{{pose.rotation, pose.position, imu.nav.velocity + imu.nav.rotation * swing},
              Matrix15::Identity(),
              Matrix<kStateSize, kCalibrationSize>::Zero(),
              {}};

  const Matrix3 world_R_imu = imu.nav.rotation.toRotationMatrix();
  const Matrix3 by_gyroscope = world_R_imu * so3::hat(lever_arm);
  moved.by_imu.topLeftCorner<6, kNavSize>() = jacobians.by_state;
  block3(moved.by_imu, kVelocity, kRotation) = world_R_imu * so3::hat(-swing);
  block3(moved.by_imu, kVelocity, kGyroBias) = by_gyroscope;
  moved.by_calibration.topRows<6>() = jacobians.by_calibration;
  block3(moved.by_calibration, kVelocity, kLeverArm) = world_R_imu * so3::hat(rate);

  const Matrix<kNavSize, kCalibrationSize> by_stated =
      moved.by_calibration.topRows<kNavSize>() * stated_sigmas_.asDiagonal();
  const Matrix3 by_noise = by_gyroscope * rate_sigmas_.asDiagonal();
  moved.own_covariance = by_stated.lazyProduct(by_stated.transpose());
  block3(moved.own_covariance, kVelocity, kVelocity) += by_noise * by_noise.transpose();
  return moved;
}

void OutputPlacement::add_derivative(Stamp stamp, const Moved& moved, const Block& border) const {
  as_matrix(border.part(0, 1, kStateSize, globals())) += moved.by_calibration.lazyProduct(by_border_);
  if (!clock_source_) return;
  model_.clock_variable(*clock_source_)
      .set_derivative(model_.registry(), stamp, moved.by_calibration.col(kTimeOffset), border);
}

BodyMotion OutputPlacement::motion(const ImuState& imu, Stamp imu_stamp,
                                   const Matrix3& bias_covariance) const {
  const ImuLog& log = model_.imu_log();
  const Quaternion imu_R_world = imu.nav.rotation.conjugate();
  const ImuSample read = mean_sample(log, imu_stamp, kSmoothRateRadius);
  const Vector3 rate = correction_.gyro * (read.gyro - imu.bias.gyro) - imu_R_world * world_.earth_rate();
  const Stamp before = std::max(imu_stamp - kSmoothRateRadius, log.span().begin);
  const Stamp after = std::min(imu_stamp + kSmoothRateRadius, log.span().end);
  const Vector3 rate_change =
      (smooth_rate(log, after, imu.bias) - smooth_rate(log, before, imu.bias)) / to_seconds(after - before);

  const Vector3 coriolis = -2 * world_.earth_rate().cross(imu.nav.velocity);
  const Vector3& lever_arm = imu_T_frame().position;
  const Vector3 acceleration = correction_.accel * (read.accel - imu.bias.accel) +
                               imu_R_world * (world_.gravity_at(imu.nav.position) + coriolis) +
                               rate_change.cross(lever_arm) + rate.cross(rate.cross(lever_arm));
  const Matrix3 frame_R_imu = imu_T_frame().rotation.conjugate().toRotationMatrix();
  const Matrix3 covariance = bias_covariance + Matrix3(rate_sigmas_.cwiseAbs2().asDiagonal());
  return {frame_R_imu * rate, frame_R_imu * acceleration, frame_R_imu * covariance * frame_R_imu.transpose()};
}

}  // namespace imu_batch
