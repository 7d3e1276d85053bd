#include <ceres/problem.h>
#include <ceres/solver.h>

#include <cstdio>
#include <imu_batch/solver/ceres_factors.hpp>

int main() {
  namespace ib = imu_batch;
  ib::PreintegrationOptions options;  // Gravity is (0, 0, -9.81) unless it is set here.
  options.noise = ib::ImuNoise::from({.gyroscope_noise_density = ib::Vector3::Constant(2e-4),
                                      .accelerometer_noise_density = ib::Vector3::Constant(2e-3),
                                      .gyroscope_random_walk = ib::Vector3::Constant(2e-5),
                                      .accelerometer_random_walk = ib::Vector3::Constant(3e-3)});

  // One second on a circle: 2 m/s, turning left at 0.5 rad/s.
  ib::CombinedPreintegrator preintegrator(options);
  for (int i = 0; i < 200; ++i) preintegrator.integrate({0, 1, 9.81}, {0, 0, 0.5}, 0.005);

  ib::NavBlock start = ib::to_block(ib::NavState{.velocity = {2, 0, 0}});
  ib::NavBlock end = start;
  ib::BiasBlock start_bias{};
  ib::BiasBlock end_bias{};

  ceres::Problem problem;
  problem.AddResidualBlock(new ib::CombinedImuFactor2(preintegrator), nullptr, start.data(), end.data(),
                           start_bias.data(), end_bias.data());
  problem.SetManifold(end.data(), new ib::NavStateManifold);
  problem.SetParameterBlockConstant(start.data());
  problem.SetParameterBlockConstant(start_bias.data());
  ceres::Solver::Summary summary;
  ceres::Solve({}, &problem, &summary);

  const ib::Vector3 position = ib::nav_state_from(end.data()).position;
  std::printf("%.4f %.4f\n", position.x(), position.y());  // 1.9177 0.4897
  return summary.IsSolutionUsable() ? 0 : 1;
}
