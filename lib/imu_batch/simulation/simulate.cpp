#include "imu_batch/simulation/simulate.hpp"

#include "imu_batch/simulation/error_process.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

/// Of the IMU, by the seconds from the start.
Motion motion_of(const SimulationOptions& options) {
  Motion motion = [body = make_motion(options.motion), phase = options.motion_phase,
                   body_R_imu = options.body_R_imu](double t) {
    Kinematics now = body(phase + t);
    now.state.rotation *= body_R_imu;
    now.rate = body_R_imu.conjugate() * now.rate;
    return now;
  };
  if (!options.moving) return motion;
  return moving_only(std::move(motion), to_seconds(options.moving->begin), to_seconds(options.moving->end));
}

void check_simulation(const SimulationOptions& options) {
  if (!(options.duration > 0 && options.imu_rate >= 1 && options.prior_rate > 0) ||
      std::max(options.imu_rate, options.prior_rate) > 1e5) {
    throw input_error(
        "a simulation needs a positive duration and rates up to 100 kHz, the IMU's at least 1 Hz");
  }
  if (options.duration * std::min(options.imu_rate, options.prior_rate) < 3) {
    throw input_error("{} s is too short for three samples and three priors", options.duration);
  }
  if (options.duration * std::max(options.imu_rate, options.prior_rate) > 5e7 || options.duration > 1e7) {
    throw input_error("a simulation is limited to 50 million rows a file and 10 million seconds");
  }
  for (const SimulatedSource& source : options.sources) {
    const double rows = options.duration * source.rate;
    if (!(rows >= 3 && rows <= 5e7))
      throw input_error("the source '{}' would have {:.0f} rows, but needs 3 to 50 million", source.name,
                        rows);
  }
}

}  // namespace

NavState true_state(const SimulationOptions& options, Stamp stamp) {
  const NavState level = motion_of(options)(to_seconds(stamp - options.start)).state;
  const Pose pose = options.world_T_level * level.pose();
  return {pose.rotation, pose.position, options.world_T_level.rotation * level.velocity};
}

Simulation simulate(const SimulationOptions& options) {
  check_simulation(options);
  Random random(options.seed);
  const Motion motion = motion_of(options);
  const Vector3 down(0, 0, -kGravity);
  const NoiseDensities& noise = options.noise;
  Simulation result{
      {{}, {{}, options.has_attitude}},
      {},
      {options.imu_T_sensor, options.time_offset, options.scale, options.world_T_level.rotation * down}};

  const double root_dt = std::sqrt(1 / options.imu_rate);
  std::vector<ImuSample>& samples = result.recording.imu.samples;
  samples.resize(static_cast<std::size_t>(options.duration * options.imu_rate) + 1);
  std::vector<ImuBias> biases(samples.size());
  ImuBias bias{options.initial_accel_bias_sigma * random.normals(),
               options.initial_gyro_bias_sigma * random.normals()};
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const Stamp elapsed = from_seconds(static_cast<double>(i) / options.imu_rate);
    const Kinematics now = motion(to_seconds(elapsed));
    samples[i] = {
        options.start + elapsed,
        now.rate + bias.gyro + noise.gyroscope_noise_density.cwiseProduct(random.normals()) / root_dt,
        now.state.rotation.conjugate() * (now.acceleration - down) + bias.accel +
            noise.accelerometer_noise_density.cwiseProduct(random.normals()) / root_dt};
    biases[i] = bias;
    bias.accel += root_dt * noise.accelerometer_random_walk.cwiseProduct(random.normals());
    bias.gyro += root_dt * noise.gyroscope_random_walk.cwiseProduct(random.normals());
  }

  ErrorProcess position_error(options.position_noise, 1 / options.prior_rate, random);
  ErrorProcess rotation_error(options.rotation_noise, 1 / options.prior_rate, random);
  const Stamp first = options.start + from_seconds(2.3 / options.imu_rate);
  for (int k = 0;; ++k) {
    const Stamp stamp = first + from_seconds(k / options.prior_rate);
    if (stamp >= samples.back().stamp) break;
    const TrueState truth{stamp, true_state(options, stamp), biases[index_before(samples, stamp)],
                          random.uniform() < options.outlier_share};
    Pose seen = truth.nav.pose() * options.imu_T_sensor;
    seen.position += position_error.next(random);
    seen.rotation *= so3::exp(rotation_error.next(random));
    if (truth.outlier) seen = seen.retract(0.6 * random.normals<6>());
    result.truth.push_back(truth);
    result.recording.priors.rows.push_back(
        {stamp - options.time_offset,
         {options.has_attitude ? seen.rotation : Quaternion::Identity(), seen.position / options.scale}});
  }
  const auto world_T_imu = [&](Stamp stamp) {
    return options.world_T_level * motion(to_seconds(stamp - options.start)).state.pose();
  };
  for (const SimulatedSource& source : options.sources)
    result.sources.push_back(observe(source, world_T_imu, result.recording.imu.span(), random));
  add_faults(options, result);
  return result;
}

}  // namespace imu_batch
