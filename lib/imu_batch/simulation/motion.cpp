#include "imu_batch/simulation/motion.hpp"

#include <cmath>
#include <initializer_list>

namespace imu_batch {
namespace {

struct Wave {
  double amplitude;
  double frequency;  ///< rad/s
  double phase;
};

/// A sum of sines and its first two derivatives.
Vector3 waves(double t, std::initializer_list<Wave> terms) {
  Vector3 sum = Vector3::Zero();
  for (const auto& [amplitude, frequency, phase] : terms) {
    const double sine = std::sin(frequency * t + phase);
    sum +=
        amplitude * Vector3(sine, frequency * std::cos(frequency * t + phase), -frequency * frequency * sine);
  }
  return sum;
}

/// From coordinates and Euler angles, each given with its derivatives.
Kinematics compose(const Vector3& x, const Vector3& y, const Vector3& z, const Vector3& yaw,
                   const Vector3& pitch, const Vector3& roll) {
  const Quaternion about_z = so3::exp(yaw(0) * Vector3::UnitZ());
  const Quaternion about_y = so3::exp(pitch(0) * Vector3::UnitY());
  const Quaternion about_x = so3::exp(roll(0) * Vector3::UnitX());
  const Vector3 rate =
      about_x.conjugate() * (about_y.conjugate() * Vector3(0, 0, yaw(1)) + Vector3(0, pitch(1), 0)) +
      Vector3(roll(1), 0, 0);
  return {{about_z * about_y * about_x, {x(0), y(0), z(0)}, {x(1), y(1), z(1)}}, rate, {x(2), y(2), z(2)}};
}

Kinematics handheld(double t, double tilt) {
  return compose(waves(t, {{2.0, 0.41, 0.3}, {0.45, 1.37, 1.1}, {0.06, 3.1, 0.2}}),
                 waves(t, {{1.6, 0.53, 1.9}, {0.40, 1.61, 0.4}, {0.05, 3.7, 2.2}}),
                 waves(t, {{0.5, 0.71, 0.8}, {0.15, 1.93, 2.6}}) + Vector3(1.2, 0, 0),
                 waves(t, {{1.7, 0.23, 0.5}, {0.5, 1.13, 2.0}, {0.1, 2.9, 0.7}}),
                 tilt * waves(t, {{0.4, 0.67, 1.4}, {0.15, 2.3, 0.1}}),
                 tilt * waves(t, {{0.45, 0.83, 2.8}, {0.15, 2.03, 1.7}}));
}

Kinematics car(double t) {
  const Vector3 x = Vector3(20 * t, 20, 0) + waves(t, {{25, 0.13, 0.4}, {4, 0.47, 1.3}});
  const Vector3 y = waves(t, {{110, 0.083, 0.9}, {14, 0.31, 2.1}, {1.2, 0.79, 0.3}});
  const Vector3 yaw(std::atan2(y(1), x(1)), (x(1) * y(2) - y(1) * x(2)) / (x(1) * x(1) + y(1) * y(1)), 0);
  return compose(x, y, waves(t, {{6, 0.11, 0}, {0.3, 0.59, 1}}), yaw,
                 waves(t, {{0.035, 0.11, -1.57}, {0.01, 1.7, 0}}),
                 waves(t, {{0.03, 0.31, 2.1}, {0.01, 2.1, 1}}));
}

Kinematics straight(double t, const Vector3& velocity) {
  return {{so3::exp({0.1, -0.2, 0.7}), Vector3(1, 2, 1) + t * velocity, velocity},
          Vector3::Zero(),
          Vector3::Zero()};
}

}  // namespace

Motion make_motion(MotionKind kind) {
  switch (kind) {
    case MotionKind::car:
      return car;
    case MotionKind::rest:
      return [](double t) { return straight(t, Vector3::Zero()); };
    case MotionKind::constant_velocity:
      return [](double t) { return straight(t, {1.5, -0.5, 0.1}); };
    case MotionKind::single_axis:
      return [](double t) { return handheld(t, 0); };
    case MotionKind::handheld:
      break;
  }
  return [](double t) { return handheld(t, 1); };
}

}  // namespace imu_batch
