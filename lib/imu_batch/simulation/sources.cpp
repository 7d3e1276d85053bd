#include "imu_batch/simulation/sources.hpp"

#include "imu_batch/simulation/error_process.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

/// A step of the sensor as an odometry counts it.
Pose counted_step(const SimulatedSource& source, const Pose& step, Random& random) {
  Vector3 turn = so3::log(step.rotation) / source.turn_gain;
  const Vector3 growth(1 / source.rate, step.position.norm(), turn.norm());
  const auto error = [&](const Vector3& drift) {
    return Vector3(std::sqrt(growth.dot(drift.cwiseAbs2())) * random.normals());
  };
  Vector3 travel = step.position + error(source.position_drift);
  turn += error(source.rotation_drift);
  if (source.is_planar) turn.x() = turn.y() = travel.z() = 0;
  return {so3::exp(turn), travel};
}

}  // namespace

SimulatedSource usual_source(std::string_view name, std::uint64_t seed) {
  Random random(seed);
  SimulatedSource source{std::string(name)};
  source.imu_T_sensor = {random.rotation(), 0.15 * random.normals()};
  source.time_offset = from_seconds(0.03 * random.normal());
  if (name == "poses" || name == "gnss") {
    source.world_T_frame = {so3::exp({0, 0, random.uniform(-3, 3)}), 10 * random.normals()};
  } else {
    source.rate = 20;
    source.position_noise.sigma.setConstant(0.002);
    source.rotation_noise.sigma.setConstant(0.001);
    source.position_drift = {0.003, 0.015, 0.005};
    source.rotation_drift = {3e-4, 5e-4, 2e-3};
  }
  if (name == "gnss") {
    source.rate = 1;
    source.has_attitude = false;
    source.imu_T_sensor.rotation.setIdentity();
    source.position_noise.sigma.setConstant(0.3);
  } else if (name == "monocular") {
    source.scale = random.uniform(2, 6);
  } else if (name == "lidar") {
    source.rate = 10;
    source.position_drift /= 3;
    source.rotation_drift /= 3;
  } else if (name == "wheels") {
    source.imu_T_sensor.rotation = so3::exp({0, 0, 0.02 * random.normal()});
    source.scale = 0.98;
    source.turn_gain = 1.05;
    source.is_planar = true;
    source.position_noise = source.rotation_noise = {};
  } else if (name != "poses" && name != "visual") {
    throw input_error("'{}' is no kind of source; `imu-batch simulate --help` lists them", name);
  }
  return source;
}

ObservedSource observe(const SimulatedSource& source, const std::function<Pose(Stamp)>& world_T_imu,
                       const Span& recording, Random& random) {
  const Span span = source.span ? source.span->shifted(recording.begin) : recording;
  ErrorProcess position_error(source.position_noise, 1 / source.rate, random);
  ErrorProcess rotation_error(source.rotation_noise, 1 / source.rate, random);
  const Stamp first =
      std::max(span.begin, recording.begin) + from_seconds(random.uniform(0.2, 1) / source.rate);
  Pose before = world_T_imu(first) * source.imu_T_sensor;
  ObservedSource result{{{}, source.has_attitude}, source.world_T_frame.value_or(before)};
  Pose counted = result.world_T_frame.inverse() * before;
  for (int k = 0;; ++k) {
    const Stamp stamp = first + from_seconds(k / source.rate);
    if (stamp >= std::min(span.end, recording.end)) return result;
    const Pose now = world_T_imu(stamp) * source.imu_T_sensor;
    if (k > 0) counted = counted * counted_step(source, before.inverse() * now, random);
    counted.rotation.normalize();
    before = now;
    const Vector3 position = counted.position + position_error.next(random);
    const Quaternion rotation = counted.rotation * so3::exp(rotation_error.next(random));
    result.track.rows.push_back(
        {stamp - source.time_offset,
         {source.has_attitude ? rotation : Quaternion::Identity(), position / source.scale}});
  }
}

}  // namespace imu_batch
