#include "imu_batch/io/tables/sensor_rows.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

const SensorKind& height() { return *find_sensor_kind("height"); }

Sensor barometer(const SimulationOptions& scene) {
  Random random(100 + scene.seed);
  std::vector<SensorRow> rows = height().simulate(scene, random);
  const SensorMeaning meaning = height().convert({height().layouts[0]}, rows);
  return {"barometer", rows, meaning.model};
}

/// A multirotor with fixes once a second, and an outage of 40 s.
SimulationOptions flight(std::uint64_t seed) {
  SimulationOptions scene{.motion = MotionKind::multirotor,
                          .duration = 120,
                          .imu_rate = 100,
                          .prior_rate = 1,
                          .seed = seed,
                          .has_attitude = false};
  scene.position_noise.sigma.setConstant(0.1);
  scene.noise.accelerometer_noise_density.setConstant(0.02);
  scene.faults = {{FaultKind::outage, 40, 40}};
  return scene;
}

/// The antenna is known to be at the IMU. Otherwise the height of its lever arm would rule the covariance.
struct Flown {
  Flown(const SimulationOptions& scene, std::vector<Sensor> sensors,
        const EstimatorOptions& options = {.estimate_extrinsic = Estimate::no})
      : estimator(simulate(scene).recording, {}, std::move(sensors), options, warnings) {
    std::vector<Stamp> stamps;
    for (Stamp second = 41; second < 80; ++second) stamps.push_back(scene.start + second * kSecond);
    for (const StateEstimate& state : estimator.smoother().at(stamps)) {
      const double error = state.nav.position.z() - true_state(scene, state.stamp).position.z();
      squares += square(error) / static_cast<double>(stamps.size());
      nees +=
          square(error) / state.covariance(kPosition + 2, kPosition + 2) / static_cast<double>(stamps.size());
    }
  }
  [[nodiscard]] const SourceSummary& source() const { return estimator.summary().sources.at(0); }
  [[nodiscard]] NoiseEstimate noise(const std::string& key) const {
    for (const NoiseEstimate& found : estimator.summary().further_noise) {
      if (found.key == "sources.barometer." + key) return found;
    }
    throw std::out_of_range(key);
  }

  Warnings warnings;
  Estimator estimator;
  double squares = 0;  ///< Of the vertical error within the outage, as is the next.
  double nees = 0;
};

TEST(Heights, LowerTheVerticalErrorInAnOutageAndKeepItHonest) {
  // An outage gives about one independent error, so the NEES needs many.
  constexpr int kRuns = 100;
  constexpr int kUnaidedRuns = 20;
  double with = 0;
  double without = 0;
  double nees = 0;
  for (int seed = 1; seed <= kRuns; ++seed) {
    const SimulationOptions scene = flight(seed);
    const Flown aided(scene, {barometer(scene)});
    with += aided.squares / kRuns;
    nees += aided.nees / kRuns;
    if (seed <= kUnaidedRuns) without += Flown(scene, {}).squares / kUnaidedRuns;
  }
  fmt::print("vertical error {:.3f} m with heights, NEES {:.2f}; {:.3f} m without\n", std::sqrt(with), nees,
             std::sqrt(without));
  EXPECT_LT(std::sqrt(with), std::sqrt(without) / 3);
  EXPECT_GT(nees, 0.7);
  EXPECT_LT(nees, 1.4);
}

TEST(Heights, TheirDelayNoiseDriftAndOffsetAreFound) {
  SimulationOptions scene = flight(1);
  scene.duration = 300;
  scene.position_noise.sigma.setConstant(0.02);
  const Flown flown(scene, {barometer(scene)});
  const CalibrationResult& calibration = flown.source().calibration;
  EXPECT_LT(calibration.time_offset_sigma, 0.01);
  EXPECT_NEAR(to_seconds(calibration.value.time_offset), -0.08, 3 * calibration.time_offset_sigma);
  EXPECT_NEAR(flown.noise("sigma").value.x(), 0.1, 0.005);
  EXPECT_NEAR(flown.noise("drift").value.x(), 0.02, 0.005);
  EXPECT_EQ(flown.noise("correlated_sigma").value.x(), 0);
  const VariableEstimate& offset = flown.estimator.summary().further_variables.at(0);
  EXPECT_EQ(offset.key, "sources.barometer.offset");
  EXPECT_NEAR(offset.value.at(0), 400 + true_state(scene, scene.start).position.z(),
              3 * offset.sigma.at(0) + 0.06);
  EXPECT_NEAR(flown.source().validation.value().position_nees, 1, 0.2);
}

TEST(Heights, AStretchThatIsOffIsRejectedAndNamed) {
  const SimulationOptions scene = flight(2);
  Sensor sensor = barometer(scene);
  for (std::size_t k = 200; k < 230; ++k) sensor.rows[k].values(0) += 8;
  const Flown flown(scene, {sensor});
  const Events& events = flown.estimator.summary().events;
  ASSERT_EQ(events.size(), 1U);
  EXPECT_EQ(events[0].source(), "barometer");
  EXPECT_NEAR(to_seconds(events[0].span.begin - scene.start), 20, 0.2);
  EXPECT_LT(flown.squares, square(0.2));
}

TEST(Heights, DepthsThatAreGivenAsHeightsAreNoticed) {
  const SimulationOptions scene = flight(3);
  Sensor sensor = barometer(scene);
  for (SensorRow& row : sensor.rows) row.values *= -1;
  EXPECT_THAT(Flown(scene, {sensor}).warnings, testing::Contains(HasSubstr("Check its sign")));
}

TEST(Heights, AWrongFixedSigmaIsAWarningThatSuggestsABetterOne) {
  const SimulationOptions scene = flight(4);
  Sensor sensor = barometer(scene);
  sensor.sigma = 1;
  EXPECT_THAT(Flown(scene, {sensor}, told_everything(scene)).warnings,
              testing::Contains(HasSubstr("sources.barometer.sigma=0.1")));
}

double first_height_of(const std::string& header, double value) {
  Warnings warnings;
  return parse_sensor("file", fmt::format("t,{0}\n1.0,{1}\n1.1,{1}\n", header, value), height(), {}, warnings)
      .data.at(0)
      .values(0);
}

TEST(Heights, EachColumnAndUnitBecomesMetresUp) {
  EXPECT_DOUBLE_EQ(first_height_of("height", 12), 12);
  EXPECT_DOUBLE_EQ(first_height_of("depth [cm]", 250), -2.5);
  // The standard atmosphere has 89,874.6 Pa at 1000 m.
  EXPECT_NEAR(first_height_of("pressure", 89'874.6), 1000, 0.1);
  EXPECT_NEAR(first_height_of("pressure [hPa]", 898.746), 1000, 0.1);
  EXPECT_NEAR(first_height_of("pressure", 101'325 + 1e5), -10.08, 0.01);
  EXPECT_THAT(failure_of([] { first_height_of("pressure", 898.7); }),
              AllOf(HasSubstr("exit 2"), HasSubstr("[hPa]")));
  EXPECT_THAT(failure_of([] { first_height_of("z", 1); }), HasSubstr("height or depth or pressure"));
}

}  // namespace
}  // namespace imu_batch
