#pragma once

#include "imu_batch/sensors/intrinsics.hpp"
#include "imu_batch/sensors/prior.hpp"
#include "imu_batch/simulation/faults.hpp"
#include "imu_batch/simulation/motion.hpp"
#include "imu_batch/simulation/sources.hpp"

namespace imu_batch {

struct SimulationOptions {
  MotionKind motion = MotionKind::handheld;
  double duration = 30;  ///< Seconds.
  double imu_rate = 200;
  double prior_rate = 10;
  std::uint64_t seed = 1;
  Stamp start = 1'700'000'000 * kSecond;

  NoiseDensities noise{Vector3::Constant(5e-4), Vector3::Constant(5e-3), Vector3::Constant(5e-5),
                       Vector3::Constant(2e-3)};
  double initial_accel_bias_sigma = 0.1;
  double initial_gyro_bias_sigma = 0.02;

  PriorNoise position_noise{Vector3::Constant(0.01)};
  PriorNoise rotation_noise{Vector3::Constant(0.005)};
  bool has_attitude = true;
  double outlier_share = 0;  ///< Outliers are off by about a metre and a radian.

  Pose imu_T_sensor{};
  Stamp time_offset = 0;
  double scale = 1;
  Pose world_T_level{};  ///< The priors' world, from the one with z up in which the motion is stated.

  std::vector<Fault> faults{};
  double motion_phase = 0;  ///< The time in the motion, in s, at which the recording starts.
  Quaternion body_R_imu = Quaternion::Identity();
  std::optional<Span> moving{};  ///< From the start. Outside it the body stands still.
  std::vector<SimulatedSource> sources{};
  /// Kinds that give no poses, such as "heights", and "loops". Only a written dataset has them.
  std::vector<std::string> sensors{};
  /// Puts the motion on the round, turning Earth, whose surface it then follows. The priors' world has its
  /// origin here, and its axes point east, north and up, so `world_T_level` must be the identity.
  std::optional<Geodetic> origin{};
};

struct TrueState {
  Stamp stamp = 0;  ///< On the IMU's clock.
  NavState nav{};   ///< In the priors' world, in metres.
  ImuBias bias{};
  bool outlier = false;  ///< Whether the prior of this time is one.
};

struct Simulation {
  Recording recording;
  std::vector<TrueState> truth;  ///< One for each prior, unless a fault has lost some.
  Calibration calibration;
  ImuIntrinsics intrinsics{};
  std::vector<ObservedSource> sources{};  ///< One for each of the options'.
};

/// Observes an analytic motion with a noisy IMU whose biases walk, and a noisy pose sensor, whose stamps fall
/// between the IMU's. The same options give the same data.
Simulation simulate(const SimulationOptions& options);

/// The IMU's exact state at any time, in the priors' world.
NavState true_state(const SimulationOptions& options, Stamp stamp);

}  // namespace imu_batch
