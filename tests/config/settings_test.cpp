#include "imu_batch/io/datasets/sensor_yaml.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

Settings settings_from(const std::string& yaml) {
  Settings settings;
  for (const Entry& entry : parse_yaml("my.yaml", yaml)) apply_entry(settings, entry, "/folder");
  return settings;
}

TEST(Settings, AreReadNestedOrDottedAndWrittenBackWhole) {
  Settings settings = settings_from(
      "imu:\n  gyroscope_noise_density: [1e-4, 2e-4, 3e-4]\npriors.loss: Huber\nestimate:\n  gravity: no\n  "
      "pinned: [priors.position_sigma]\n"
      "input: {imu: 'a \"b\": c.csv'}\ncalibration.time_offset: 1700000000.123456789\nsolver:\n");
  apply_entry(settings, parse_assignment("calibration.gravity=[0, 9.8, 0]"));
  const Settings again = settings_from(to_yaml(settings));
  EXPECT_EQ(to_yaml(again), to_yaml(settings));
  EXPECT_EQ(again.estimator.noise.imu.gyroscope_noise_density, Vector3(1e-4, 2e-4, 3e-4));
  EXPECT_EQ(again.estimator.loss, LossKind::huber);
  EXPECT_EQ(again.estimator.estimate_gravity, Estimate::no);
  EXPECT_TRUE(again.estimator.pinned[kPositionSigma]);
  EXPECT_EQ(again.input.imu, "/folder/a \"b\": c.csv");
  EXPECT_EQ(again.estimator.calibration.time_offset, 1'700'000'000'123'456'789);
  EXPECT_EQ(again.estimator.calibration.gravity, Vector3(0, 9.8, 0));
}

TEST(Settings, EachSourceHasItsOwnKeysAndIsWrittenBackWhole) {
  const Settings settings = settings_from(
      "sources:\n  lidar:\n    input: lio.tum\n    kind: odometry\n    position_sigma: 0.02\n"
      "    position_drift: [0, 0.01, 0]\n    time_offset: 0.25\n    estimate: {scale: true}\n"
      "sources.rtk.priors.loss: huber\noutput.frame: lidar\nmotion.wheeled: true\n");
  const Settings again = settings_from(to_yaml(settings));
  EXPECT_EQ(to_yaml(again), to_yaml(settings));
  ASSERT_EQ(again.sources.size(), 2U);
  const EstimatorOptions& lidar = again.sources[0].options;
  EXPECT_EQ(again.sources[0].input, "/folder/lio.tum");
  EXPECT_EQ(lidar.kind, SourceKind::odometry);
  EXPECT_EQ(lidar.noise.position.sigma, Vector3::Constant(0.02));
  EXPECT_EQ(lidar.position_drift, Vector3(0, 0.01, 0));
  EXPECT_EQ(lidar.calibration.time_offset, kSecond / 4);
  EXPECT_TRUE(lidar.estimate_scale && !again.estimator.estimate_scale && again.estimator.motion.wheeled);
  EXPECT_EQ(again.sources[1].options.loss, LossKind::huber);
  EXPECT_EQ(again.estimator.loss, LossKind::dcs);
  EXPECT_EQ(again.output_source, "lidar");
}

TEST(Settings, MistakesNameThePlaceAndTheCure) {
  for (const auto& [yaml, message] : std::vector<std::pair<std::string, std::string>>{
           {"\npriors:\n  postion_sigma: 1",
            "my.yaml, line 3: unknown key 'priors.postion_sigma'; did you mean 'priors.position_sigma'?"},
           {"rotation_sigma: 1", "did you mean 'priors.rotation_sigma'"},
           {"priors.position_sigma: 0", "priors.position_sigma is '0', but must be a positive number"},
           {"priors.position_sigma: nan", "must be a positive number"},
           {"priors.position_sigma: 0,02", "must be a positive number"},
           {"factor.type: six", "one of combined, combined_navstate, imu, imu_navstate"},
           {"calibration.imu_T_sensor: [1,0,0,0, 0,1,0,0, 0,0,-1,0]", "proper rotation"},
           {"sources.vio.postion_sigma: 1", "did you mean 'sources.vio.position_sigma'"},
           {"sources.imu.input: a.tum", "none of imu, sensor and priors"},
           {"sources: [a.tum]", "must be sources.NAME.KEY"},
           {"priors.position_drift: [0, -1, 0]", "priors.position_drift is '0, -1, 0'"},
           {"format_version: 2", "newer release"},
           {"priors.loss: none\npriors: {loss: dcs}", "given twice"},
           {"priors: [", "not valid YAML"},
           {"just words", "not a YAML file"},
           {"a: " + std::string(5000, '['), "nested deeper"},
           {"a: &a {b: *a}", "nested deeper"}}) {
    EXPECT_THAT(failure_of([yaml = yaml] { settings_from(yaml); }),
                AllOf(HasSubstr("exit 2"), HasSubstr(message)));
  }
}

TEST(SensorYaml, GivesNoiseInEachOfItsForms) {
  const NoiseDensities noise{Vector3::Constant(1), Vector3::Constant(2), Vector3::Constant(3),
                             Vector3::Constant(4)};
  const std::string flat = to_kalibr_yaml(noise, 200);
  for (const std::string& yaml :
       {flat, "%YAML:1.0\n---\n" + flat,
        std::string(
            "imu0: {gyroscope_noise_density: 1, accelerometer_noise_density: 2, gyroscope_random_walk: 3, "
            "accelerometer_random_walk: 4, model: calibrated}")}) {
    Settings settings;
    for (const Entry& entry : noise_entries(parse_yaml("imu.yaml", yaml))) apply_entry(settings, entry);
    EXPECT_EQ(settings.estimator.noise.values(), Noise{noise}.values());
  }
}

TEST(SensorYaml, GivesTheMountingInEitherDirection) {
  const Pose expected{so3::exp({0, 0, std::numbers::pi / 2}), {1, 2, 3}};
  Settings settings;
  const Calibration& found = settings.estimator.calibration;
  apply_extrinsic(settings,
                  parse_yaml("s", "T_BS:\n  rows: 4\n  data: [0,-1,0,11, 1,0,0,2, 0,0,1,3, 0,0,0,1]"), "s",
                  {Quaternion::Identity(), {10, 0, 0}});
  EXPECT_TRUE(near(found.imu_T_sensor.matrix(), expected.matrix(), 1e-14));
  settings = {};
  apply_extrinsic(
      settings,
      parse_yaml(
          "s",
          "cam0:\n  T_cam_imu: [[0,1,0,-2], [-1,0,0,1], [0,0,1,-3], [0,0,0,1]]\n  timeshift_cam_imu: -0.004"),
      "s", {});
  EXPECT_TRUE(near(found.imu_T_sensor.matrix(), expected.matrix(), 1e-14));
  EXPECT_EQ(found.time_offset, -4 * kMillisecond);
  EXPECT_THAT(failure_of([&] { apply_extrinsic(settings, parse_yaml("s", "a: 1"), "s", {}); }),
              HasSubstr("neither T_BS"));
}

}  // namespace
}  // namespace imu_batch
