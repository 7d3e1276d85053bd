#include "imu_batch/simulation/motion.hpp"

#include <cmath>
#include <initializer_list>
#include "imu_batch/sensors/imu.hpp"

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

/// Coordinates with their first two derivatives: position, velocity and acceleration are the columns.
Matrix3 path_of(const Vector3& x, const Vector3& y, const Vector3& z) {
  return (Matrix3() << x.transpose(), y.transpose(), z.transpose()).finished();
}

/// The attitude with exactly this z axis, whose x axis is nearest to `forward`.
Quaternion facing(const Vector3& forward, const Vector3& z) {
  const Vector3 y = z.cross(forward).normalized();
  return Quaternion((Matrix3() << y.cross(z.normalized()), y, z.normalized()).finished());
}

/// An aircraft's attitude follows from its specific force. The rate is a central difference, good to 1e-8.
template <typename Path, typename Attitude>
Kinematics flying(double t, const Path& path, const Attitude& attitude) {
  constexpr double kStep = 1e-4;
  const auto at = [&](double time) {
    const Matrix3 now = path(time);
    return attitude(time, Vector3(now.col(1)), Vector3(now.col(2) + Vector3(0, 0, kGravity)));
  };
  const Matrix3 now = path(t);
  return {{at(t), now.col(0), now.col(1)},
          so3::log(at(t - kStep).conjugate() * at(t + kStep)) / (2 * kStep),
          now.col(2)};
}

Kinematics multirotor(double t) {
  const auto path = [](double s) {
    return path_of(waves(s, {{18, 0.13, 0.2}, {3, 0.57, 1.7}, {0.15, 2.1, 0.4}}),
                   waves(s, {{14, 0.17, 2.3}, {2.5, 0.67, 0.5}, {0.12, 2.5, 1.2}}),
                   waves(s, {{4, 0.19, 1.0}, {0.5, 0.89, 2.4}}) + Vector3(10, 0, 0));
  };
  return flying(t, path, [](double s, const Vector3& /*velocity*/, const Vector3& force) {
    const double yaw = waves(s, {{1.5, 0.11, 0.7}, {0.3, 0.61, 2.0}})(0);
    return facing({std::cos(yaw), std::sin(yaw), 0}, force);
  });
}

Kinematics fixed_wing(double t) {
  const auto path = [](double s) {
    return path_of(waves(s, {{230, 0.1, 1.57}, {14, 0.29, 0.4}, {0.6, 0.97, 2.0}}),
                   waves(s, {{190, 0.1, 0}, {11, 0.37, 1.9}, {0.5, 1.13, 0.3}}),
                   waves(s, {{15, 0.07, 0.5}, {2, 0.43, 2.2}}) + Vector3(80, 0, 0));
  };
  return flying(t, path, [](double /*s*/, const Vector3& velocity, const Vector3& force) {
    return facing(velocity, force - force.dot(velocity) / velocity.squaredNorm() * velocity);
  });
}

Kinematics boat(double t) {
  const Vector3 x = Vector3(3 * t, 3, 0) + waves(t, {{20, 0.031, 0.4}, {0.15, 0.83, 1.1}});
  const Vector3 y = waves(t, {{90, 0.023, 0.9}, {6, 0.11, 2.1}, {0.2, 0.71, 0.3}});
  return compose(x, y, waves(t, {{0.3, 0.83, 2.7}, {0.1, 1.37, 0.6}}),
                 waves(t, {{0.62, 0.023, 2.47}, {0.2, 0.11, 3.67}, {0.02, 0.71, 1.0}}),
                 waves(t, {{0.05, 0.83, 1.1}, {0.02, 1.37, 2.2}}),
                 waves(t, {{0.12, 0.71, 1.9}, {0.04, 1.21, 0.2}}));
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
    case MotionKind::multirotor:
      return multirotor;
    case MotionKind::fixed_wing:
      return fixed_wing;
    case MotionKind::boat:
      return boat;
    case MotionKind::handheld:
      break;
  }
  return [](double t) { return handheld(t, 1); };
}

Motion moving_only(Motion motion, double begin, double end) {
  return [motion = std::move(motion), begin, end](double t) {
    // The path's own time runs at a speed that rises from 0 to 1 and falls again, each within about this.
    const double ramp = (end - begin) / 15;
    const auto edge = [ramp](double s) {
      const double speed = 1 / (1 + std::exp(-s / ramp));
      return Vector3(std::max(s, 0.0) + ramp * std::log1p(std::exp(-std::abs(s) / ramp)), speed,
                     speed * (1 - speed) / ramp);
    };
    const Vector3 own = edge(t - begin) - edge(t - end);
    const Kinematics now = motion(own(0));
    return Kinematics{{now.state.rotation, now.state.position, own(1) * now.state.velocity},
                      own(1) * now.rate,
                      own(1) * own(1) * now.acceleration + own(2) * now.state.velocity};
  };
}

}  // namespace imu_batch
