#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/api/sensor.hpp"
#include "imu_batch/factors/loss.hpp"
#include "imu_batch/measurements/calibration_variable.hpp"

namespace imu_batch {

/// A row of a Sensor, and how the IMU carries the nearest state to its time.
struct SensorTerm {
  Stamp stamp;  ///< On the sensor's clock.
  const SensorValues* values;
  std::size_t state;
  int channel = 0;
  int slot = 0;            ///< Which of the slow errors of a state are its channel's.
  bool is_raised = false;  ///< Then it has no weight; see raised_stretches.hpp.
  /// These are held during a step: the time from the state to the row in s, and how the motion changes
  /// meanwhile, in the IMU's frame at the state. Gravity is no part of that change, or the rows would seem to
  /// tell the tilt.
  double lead = 0;
  NavState increment{};
  Vector3 angular_rate = Vector3::Zero();
  Vector3 acceleration = Vector3::Zero();       ///< In the world.
  Matrix3 local_R_world = Matrix3::Identity();  ///< To east, north and up at the row's place.
};

/// A factor for each row of a Sensor: equation (36) of docs/internals/method.md. Its model's Jacobians are
/// central differences.
struct SensorFactors final : FactorSet {
  const Sensor* sensor = nullptr;
  const CalibrationVariable* world = nullptr;  ///< For gravity and the origin.
  Vector3 given_gravity = Vector3::Zero();
  GlobalId mounting;  ///< The lever arm in m, and then the time offset in s from the given one.
  std::vector<GlobalId> parameters;  ///< Those that all channels share, and then each channel's own.
  /// By channel, and for a sensor without channels once: the places in `parameters` of those that the model
  /// gets.
  std::vector<std::vector<int>> channel_parameters;
  /// These are added to the residual. Each has as many entries as that for each slot, or none.
  std::vector<StateVariableId> slow_errors;
  std::vector<NoiseId> row_noise;  ///< The white noise, once for each entry of the residual.
  Loss loss{};
  std::vector<SensorTerm> terms;  ///< Sorted by state.
  double held_time_offset = 0;    ///< The last entry of `mounting` with which the terms were carried.

  /// All that the model's residual depends on besides the state.
  struct Point {
    Vector<4> mounting;
    Vector3 gravity;
    Vector3 origin;
    std::vector<SensorValues> parameters;  ///< By channel.
  };
  [[nodiscard]] Point point_at(const Registry& registry, const Variables& values) const;
  [[nodiscard]] SensorState sensed(const Point& point, const NavState& state, const SensorTerm& term) const;
  /// The model's own residual, without the slow errors.
  [[nodiscard]] SensorValues error(const Point& point, const NavState& state, const SensorTerm& term) const {
    return sensor->model->residual(sensed(point, state, term), point.parameters[term.channel], *term.values);
  }
  /// The same with them.
  [[nodiscard]] SensorValues residual(const Point& point, const Variables& values,
                                      const SensorTerm& term) const;

  /// What is left of the weight of a term with this residual.
  [[nodiscard]] double weight_of(const Registry& registry, const SensorTerm& term,
                                 const SensorValues& residual) const {
    return term.is_raised ? 0
                          : loss.at(residual.squaredNorm() / square(registry[row_noise[0]].value())).weight;
  }

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;
  [[nodiscard]] bool is_robust() const override { return loss.kind != LossKind::none; }
  /// With several channels, the others confirm that a rejected row is wrong, so tuning leaves it out.
  [[nodiscard]] double least_telling_weight() const override {
    return channel_parameters.size() > 1 ? PriorFit::kRejectedWeight : 0;
  }

 private:
  class Writer;
};

}  // namespace imu_batch
