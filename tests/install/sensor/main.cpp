// A measurement of one's own: the distance to a radio beacon whose place is unknown.

#include <cstdio>
#include <imu_batch/estimation/estimator.hpp>
#include <imu_batch/simulation/simulate.hpp>

namespace ib = imu_batch;

namespace {

class Beacon final : public ib::SensorModel {
 public:
  [[nodiscard]] ib::SensorDescription describe() const override {
    // The beacon is known to within about 3 m of (5, 5, 2).
    return {.kind = "beacon",
            .unit = "m",
            .sigma = 0.1,
            .parameters = {{"x", "m", 5, 3}, {"y", "m", 5, 3}, {"z", "m", 2, 3}}};
  }

  [[nodiscard]] ib::SensorValues residual(const ib::SensorState& state, const ib::SensorValues& place,
                                          const ib::SensorValues& row) const override {
    return ib::SensorValues::Constant(1, (state.position - place.head<3>()).norm() - row(0));
  }
};

}  // namespace

int main() {
  // Simulated data: distances to (6, 4, 3) with 2 cm of noise, stamped 50 ms late.
  const ib::SimulationOptions scene{.duration = 60};
  ib::Random random(2);
  ib::Sensor beacon{"beacon", {}, std::make_shared<Beacon>()};
  for (ib::Stamp stamp = scene.start; stamp < scene.start + 60 * ib::kSecond; stamp += ib::kSecond / 15) {
    const double distance = (ib::true_state(scene, stamp).position - ib::Vector3(6, 4, 3)).norm();
    beacon.rows.push_back(
        {stamp + 50 * ib::kMillisecond, ib::SensorValues::Constant(1, distance + 0.02 * random.normal())});
  }

  ib::Warnings warnings;
  const ib::Estimator estimator(ib::simulate(scene).recording, {}, {beacon}, {}, warnings);

  const ib::EstimateSummary& summary = estimator.summary();
  for (const ib::VariableEstimate& coordinate : summary.further_variables)
    std::printf("%.3f ", coordinate.value[0]);
  std::printf("%.3f %.4f\n", summary.further_noise[0].value.x(),
              ib::to_seconds(summary.sources[0].calibration.value.time_offset));
}
