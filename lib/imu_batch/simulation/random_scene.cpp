#include "imu_batch/simulation/random_scene.hpp"

#include "imu_batch/simulation/random.hpp"

namespace imu_batch {
namespace {

struct Platform {
  MotionKind motion;
  double best_position_sigma;  ///< In m.
  double worst_position_sigma;
  double lever_sigma;  ///< Per axis, in m.
};

constexpr std::array<Platform, 6> kPlatforms{{{MotionKind::handheld, 0.001, 0.05, 0.15},
                                              {MotionKind::multirotor, 0.002, 1, 0.15},
                                              {MotionKind::car, 0.01, 2, 0.6},
                                              {MotionKind::fixed_wing, 0.02, 2, 0.4},
                                              {MotionKind::boat, 0.01, 2, 0.6},
                                              {MotionKind::rest, 0.001, 2, 0.4}}};

/// The four densities in the order and units of NoiseDensities, then the sigmas of the first accelerometer
/// and gyroscope bias.
using Grade = std::array<double, 6>;

constexpr std::array<Grade, 4> kGrades{{{3e-5, 5e-4, 1e-6, 3e-5, 0.01, 3e-4},   // Tactical.
                                        {2e-4, 2e-3, 2e-5, 5e-4, 0.05, 5e-3},   // Industrial.
                                        {5e-4, 6e-3, 5e-5, 2e-3, 0.2, 0.02},    // Consumer.
                                        {3e-3, 8e-2, 5e-5, 2e-3, 0.2, 0.02}}};  // The same, vibrating.

}  // namespace

SimulationOptions random_scene(std::uint64_t seed) {
  Random random(~seed);
  const auto log_uniform = [&random](double low, double high) {
    return low * std::pow(high / low, random.uniform());
  };
  const auto one_in = [&random](double count) { return count * random.uniform() < 1; };
  const Platform& platform = kPlatforms.at(seed % kPlatforms.size());
  const Grade& grade = kGrades.at(static_cast<std::size_t>(random.uniform(0, kGrades.size())));

  SimulationOptions scene{.motion = platform.motion, .seed = seed};
  scene.motion_phase = random.uniform(0, 1000);
  scene.imu_rate = one_in(2) ? 100 : 200;
  scene.prior_rate = log_uniform(0.1, 100);
  scene.duration = std::max(random.uniform(60, 120), 60 / scene.prior_rate);
  scene.noise = {Vector3::Constant(grade[0]), Vector3::Constant(grade[1]), Vector3::Constant(grade[2]),
                 Vector3::Constant(grade[3])};
  scene.initial_accel_bias_sigma = grade[4];
  scene.initial_gyro_bias_sigma = grade[5];

  scene.has_attitude = one_in(2);
  scene.position_noise.sigma.setConstant(
      log_uniform(platform.best_position_sigma, platform.worst_position_sigma));
  if (!scene.has_attitude && one_in(2)) scene.position_noise.sigma.z() *= 2;
  scene.rotation_noise.sigma.setConstant(log_uniform(0.001, 0.02));
  scene.world_T_level = {so3::exp({0, 0, random.uniform(-3.14, 3.14)}), 100 * random.normals()};

  if (!one_in(3)) scene.body_R_imu = random.rotation();
  if (!one_in(3))
    scene.imu_T_sensor = {scene.body_R_imu.conjugate(), platform.lever_sigma * random.normals()};
  if (!one_in(3)) {
    scene.time_offset = from_seconds(0.1 * random.normal());
    scene.faults.push_back({.kind = FaultKind::clock_rate, .size = 30 * random.normal()});
  }
  // Every scene has a lever arm. The covariances must cover one that nobody stated, so they would look too
  // wide on scenes in which it is exactly zero.
  if (scene.imu_T_sensor.position.isZero(0))
    scene.imu_T_sensor.position = platform.lever_sigma * random.normals();
  return scene;
}

}  // namespace imu_batch
