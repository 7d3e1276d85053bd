#include "imu_batch/initialization/attitude_filter.hpp"

#include "imu_batch/api/options.hpp"
#include "imu_batch/geometry/mixed_columns.hpp"

namespace imu_batch {
namespace {

struct AttitudeFilterThresholds {
  /// The first sigma of the tilt is that of an acceleration of this share of gravity.
  double tilt_sigma = 0.25;
  /// The other first sigmas, as shares of the default priors' sigmas. The search tries several biases.
  double gyro_bias_share = 0.1;
  double accel_bias_share = 0.5;
  /// A bias walks by this share of its sensor's white noise in a second, as a MEMS sensor's does.
  double walk_share = 0.05;
  /// The degrees of freedom of the fixes' t distribution, whose tails leave room for outliers.
  double degrees = 5;
};
constexpr AttitudeFilterThresholds kAttitudeFilter;

/// Replaces a covariance P by F P F^T, where F changes only the first nine entries. `times_transposed` takes
/// a matrix X, and returns the first nine columns of X F^T.
template <int Size, typename TimesTransposed>
void transform(Matrix<Size, Size>& covariance, const TimesTransposed& times_transposed) {
  constexpr int kRest = Size - kNavSize;
  const Matrix<Size, kNavSize> once = times_transposed(covariance);
  const Matrix<kNavSize, Size> rows = once.transpose();
  const Matrix9 twice = times_transposed(rows);
  covariance.template topLeftCorner<kNavSize, kNavSize>() = (twice + twice.transpose()) / 2;
  covariance.template bottomLeftCorner<kRest, kNavSize>() = once.template bottomRows<kRest>();
  covariance.template topRightCorner<kNavSize, kRest>() = rows.template rightCols<kRest>();
}

}  // namespace

AttitudeFilter::AttitudeFilter(const FilterModel& model, std::span<const Fix> fixes, const Start& start)
    : model_(model), now_(fixes[0].stamp), lever_arm_(start.lever_arm) {
  const DeadReckoning& imu = *model.reckoning;
  const Stamp step = std::min(fixes[1].stamp - now_, kMaxStateSpacing);
  const Vector3& up = start.up;
  const Quaternion level = so3::between(imu.mean_force(now_, now_ + step, now_ + 2 * step), up);
  const double duration = to_seconds(fixes[1].stamp - now_);
  nav_ = {so3::exp(start.heading * up) * level * imu.attitude(now_), fixes[0].position,
          (fixes[1].position - fixes[0].position) / duration};

  const EstimatorOptions usual;
  const double speed_sigma = kGravity * duration + model.position_sigma / duration;
  auto variances = covariance_.diagonal();
  part3(variances, kPosition).setConstant(square(speed_sigma * duration) + square(kUnstatedSigmas.lever_arm));
  part3(variances, kVelocity).setConstant(square(speed_sigma));
  part3(variances, kAccelBias) = (kAttitudeFilter.accel_bias_share * usual.accel_bias_sigma).cwiseAbs2();
  part3(variances, kGyroBias) = (kAttitudeFilter.gyro_bias_share * usual.gyro_bias_sigma).cwiseAbs2();
  part3(variances, kLever).setConstant(square(kUnstatedSigmas.lever_arm));
  block3(covariance_, kRotation, kRotation) = square(kAttitudeFilter.tilt_sigma) * Matrix3::Identity() +
                                              square(start.heading_sigma) * up * up.transpose();
}

void AttitudeFilter::change_model(const FilterModel& model, const Vector3& further_gyro_bias) {
  model_ = model;
  bias_.gyro -= further_gyro_bias;
}

Quaternion AttitudeFilter::world_R_gyro() const {
  return nav_.rotation * model_.reckoning->attitude(now_).conjugate();
}

double AttitudeFilter::follow(const Fix& fix) {
  const Stamp from = now_;
  const Stamp steps = (std::abs(fix.stamp - from) + kMaxStateSpacing - 1) / kMaxStateSpacing;
  for (Stamp left = steps; left-- > 0;)
    predict(fix.stamp - (fix.stamp - from) / steps * left, std::abs(to_seconds(fix.stamp - from)));
  return update(fix.position);
}

/// With R the mean attitude, and dv and dp what the specific force adds in the world, the errors move as
///
///   position += dt velocity - dp x (attitude - R gyro_bias dt / 3) - R accel_bias dt^2 / 2
///   velocity += -dv x (attitude - R gyro_bias dt / 2) - R accel_bias dt
///   attitude += -R gyro_bias dt
[[gnu::flatten]] void AttitudeFilter::predict(Stamp to, double horizon) {
  const DeadReckoning& imu = *model_.reckoning;
  const double dt = to_seconds(to - now_);
  const Quaternion frame = world_R_gyro();
  const Quaternion arrived = imu.attitude(to);
  const Matrix3 mean = frame.toRotationMatrix() *
                       (imu.attitude(now_).toRotationMatrix() + arrived.toRotationMatrix() +
                        4 * imu.attitude(now_ + (to - now_) / 2).toRotationMatrix()) /
                       6;
  const Vector3 turn = -dt * (mean * bias_.gyro);
  const Vector3 excess = mean * bias_.accel;
  const Vector3 speed = imu.velocity(now_);
  const Vector3 dv = so3::exp(turn / 2) * (frame * (imu.velocity(to) - speed) - dt * excess);
  const Vector3 dp = so3::exp(turn / 3) *
                     (frame * (imu.position(to) - imu.position(now_) - dt * speed) - dt * dt / 2 * excess);
  nav_.rotation.setIdentity();  // The deltas are in the world already.
  nav_ = model_.world.predict(nav_, {so3::exp(turn) * frame * arrived, dp, dv}, dt);

  const Matrix3 by_bias = -dt * mean;
  const Matrix3 position_by_attitude = so3::hat(-dp);
  const Matrix3 velocity_by_attitude = so3::hat(-dv);
  transform(covariance_, [&]<int Rows>(const Matrix<Rows, kSize>& x) {
    Matrix<Rows, kNavSize> result;
    Matrix<Rows, 6> on_the_way;  // The attitude after a third of the step, and after half of it.
    for (int axis = 0; axis < 3; ++axis) {
      const Vector<Rows> turned = mixed(x, kGyroBias, by_bias, axis);
      result.col(kRotation + axis) = x.col(kRotation + axis) + turned;
      on_the_way.col(axis) = x.col(kRotation + axis) + turned * (1.0 / 3);
      on_the_way.col(3 + axis) = x.col(kRotation + axis) + turned * 0.5;
    }
    for (int axis = 0; axis < 3; ++axis) {
      const Vector<Rows> pushed = mixed(x, kAccelBias, by_bias, axis);
      result.col(kPosition + axis) = x.col(kPosition + axis) + dt * (x.col(kVelocity + axis) + 0.5 * pushed) +
                                     mixed(on_the_way, 0, position_by_attitude, axis);
      result.col(kVelocity + axis) =
          x.col(kVelocity + axis) + pushed + mixed(on_the_way, 3, velocity_by_attitude, axis);
    }
    return result;
  });
  add_noise({std::min(now_, to), std::max(now_, to)}, dv / dt, horizon);
  now_ = to;
}

void AttitudeFilter::add_noise(const Span& step, const Vector3& force, double horizon) {
  const double dt = to_seconds(step.length());
  const ImuGap gap = mean_gap(*model_.gaps, step);
  // What the linearisation leaves out, half the attitude's error crossed twice with the force, lasts until
  // the next fix. It keeps the filter from trusting itself while that error is large.
  const Matrix3 attitude = block3(covariance_, kRotation, kRotation);
  const Vector3 second_order = (attitude * force - attitude.trace() * force) / 2;
  const double accel = square(model_.accel_density) + gap.accel_noise + second_order.squaredNorm() * horizon;
  auto variances = covariance_.diagonal();
  part3(variances, kRotation).array() += (square(model_.gyro_density) + gap.gyro_noise) * dt;
  part3(variances, kPosition).array() += accel * dt * dt * dt / 3;
  part3(variances, kVelocity).array() += accel * dt;
  part3(variances, kAccelBias).array() += square(kAttitudeFilter.walk_share * model_.accel_density) * dt;
  part3(variances, kGyroBias).array() += square(kAttitudeFilter.walk_share * model_.gyro_density) * dt;
}

[[gnu::flatten]] double AttitudeFilter::update(const Vector3& position) {
  const Matrix3 attitude = nav_.rotation.toRotationMatrix();
  const Vector3 arm = attitude * lever_arm_;
  const Vector3 innovation = position - nav_.position - arm;
  const Matrix3 by_attitude = so3::hat(-arm);
  const auto times_jacobian = [&]<int Rows>(const Matrix<Rows, kSize>& x) {
    Matrix<Rows, 3> result;
    for (int axis = 0; axis < 3; ++axis) {
      result.col(axis) =
          x.col(kPosition + axis) + mixed(x, kRotation, by_attitude, axis) + mixed(x, kLever, attitude, axis);
    }
    return result;
  };
  Matrix<kSize, 3> shared = times_jacobian(covariance_);
  Matrix3 spread = times_jacobian(Matrix<3, kSize>(shared.transpose()));
  spread.diagonal().array() += square(model_.position_sigma);
  const double squares = innovation.dot(spread.inverse() * innovation);
  const double cost = (kAttitudeFilter.degrees + 3) / 2 * std::log1p(squares / kAttitudeFilter.degrees) +
                      std::log(spread.determinant()) / 2;
  // A fix far out of line moves the position and little else. So an outlier costs no attitude, and the track
  // is never lost.
  if (squares > kChiSquare999[3]) {
    const Matrix3 jump = (squares / kChiSquare999[3] - 1) * spread;
    block3(covariance_, kPosition, kPosition) += jump;
    block3(shared, kPosition, 0) += jump;
    spread += jump;
  }
  const Matrix3 inverse = spread.inverse();
  Matrix<kSize, 3> gain;
  for (int axis = 0; axis < 3; ++axis) gain.col(axis) = mixed(shared, 0, inverse, axis);
  const Vector<kSize> correction = gain.lazyProduct(innovation);
  for (int column = 0; column < kSize; ++column) {
    covariance_.col(column) -=
        gain.col(0) * shared(column, 0) + gain.col(1) * shared(column, 1) + gain.col(2) * shared(column, 2);
  }

  const Vector3 turn = part3(correction, kRotation);
  const Matrix3 along_arc = so3::right_jacobian(-turn);
  const Matrix3 rotation = so3::exp(turn).toRotationMatrix();
  nav_ = {so3::exp(turn) * nav_.rotation, nav_.position + along_arc * part3(correction, kPosition),
          nav_.velocity + along_arc * part3(correction, kVelocity)};
  bias_ = bias_.plus(correction.segment<6>(kBias));
  lever_arm_ += part3(correction, kLever);
  transform(covariance_, [&]<int Rows>(const Matrix<Rows, kSize>& x) {
    Matrix<Rows, kNavSize> result;
    for (int column = 0; column < kNavSize; ++column)
      result.col(column) = mixed(x, column / 3 * 3, rotation, column % 3);
    return result;
  });
  auto rest = covariance_.bottomRightCorner<kSize - kNavSize, kSize - kNavSize>();
  rest = ((rest + rest.transpose()) / 2).eval();
  return cost;
}

}  // namespace imu_batch
