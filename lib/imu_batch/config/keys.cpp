#include "imu_batch/config/keys.hpp"

#include <fmt/ranges.h>
#include "imu_batch/config/kind_keys.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {
namespace {

std::vector<std::string_view> pinnable_keys() {
  std::vector<std::string_view> names(kNoiseKeys.begin(), kNoiseKeys.end());
  for (const auto& pair : {kCorrelatedShareKeys, kCorrelationTimeKeys, kSlipKeys})
    names.insert(names.end(), pair.begin(), pair.end());
  return names;
}

setting::Value output_frame(Settings& s) {
  const setting::Value released =
      setting::choice(s.output.frame, {{"imu", OutputFrame::imu}, {"sensor", OutputFrame::sensor}});
  return {
      released.rule + ", or the name of a source or a frame",
      [&s, released](const setting::Words& words) {
        s.output_source.clear();
        if (released.set(words)) return true;
        if (words.size() != 1 || words[0].empty()) return false;
        s.output.frame = OutputFrame::sensor;
        if (words[0] != kMainSource) s.output_source = words[0];
        return true;
      },
      [&s, released] { return s.output_source.empty() ? released.get() : setting::quoted(s.output_source); }};
}

setting::Value export_formats(std::vector<std::string>& formats) {
  const setting::Value any = setting::names(formats);
  return {fmt::format("a list of some of {}", fmt::join(kExportNames, ", ")),
          [&formats, any](const setting::Words& words) {
            return any.set(words) &&
                   std::all_of(formats.begin(), formats.end(), [](const std::string& format) {
                     return std::find(kExportNames.begin(), kExportNames.end(), format) != kExportNames.end();
                   });
          },
          any.get};
}

setting::Value stated_gravity(Settings& s, Vector3& gravity) {
  setting::Value value = setting::vector(gravity);
  value.set = [&s, set = value.set](const setting::Words& words) { return s.gravity_is_stated = set(words); };
  return value;
}

/// The kinds of poses, which `released` has, and those of the table of sensors.
setting::Value source_kind(SourceSettings& source, const setting::Value& released) {
  std::string rule = released.rule;
  for (const SensorKind& kind : sensor_kinds()) rule += fmt::format(", {}", kind.name);
  return {fmt::format("{}, {}", rule, kLoopKind),
          [&source, released](const setting::Words& words) {
            const SensorKind* kind = words.size() == 1 ? find_sensor_kind(words[0]) : nullptr;
            const bool is_loop = words.size() == 1 && (words[0] == kLoopKind || words[0] == kLoopOption);
            source.sensor_kind = kind != nullptr ? kind->name : is_loop ? kLoopKind : "";
            return !source.sensor_kind.empty() || released.set(words);
          },
          [&source, released] { return source.sensor_kind.empty() ? released.get() : source.sensor_kind; }};
}

/// Where the keys of one source's file go.
struct FileKeys {
  std::optional<Stamp>& time_unit;
  std::vector<std::string>& columns;
  Path& times;
  FieldMap& fields;
};

/// The keys of the priors and the calibration are those of `e` and `file`.
std::vector<Key> keys_of(Settings& s, EstimatorOptions& e, const FileKeys& file, const Path& folder) {
  using namespace setting;  // NOLINT(google-build-using-namespace)
  Conventions& c = e.conventions;
  const auto time_unit = [](std::optional<Stamp>& unit) {
    return choice(unit,
                  {{"auto", std::nullopt}, {"s", kSecond}, {"ms", kMillisecond}, {"us", 1000}, {"ns", 1}});
  };
  const auto estimate = [](Estimate& target) {
    return choice(target, {{"auto", Estimate::automatic}, {"true", Estimate::yes}, {"false", Estimate::no}});
  };
  constexpr Range kShare{0, 0.999999999999, "a number from 0 to below 1"};
  constexpr Range kTime{1e-3, 1e6, "a number from 0.001 to 1e6"};
  constexpr Range kSigma{1e-9, 1e3, "a number from 1e-9 to 1000"};
  const auto mounting = [&e]() -> Pose& { return e.calibration.imu_T_sensor; };
  return {
      {"input.dataset", "The dataset folder, bag or log. Relative paths start at the file that gives them.",
       path(s.input.dataset, folder)},
      {"input.imu", "The IMU log, as a file or a topic, in place of the dataset's.",
       path(s.input.imu, folder)},
      {"input.accelerometer", "The accelerometer's file or topic, if the IMU log has only the gyroscope.",
       path(s.input.accelerometer, folder)},
      {"input.priors",
       "The GNSS fixes, poses or positions, in place of the dataset's. Its other names are input.gnss and "
       "input.poses.",
       path(s.input.priors, folder)},
      {"input.ground_truth", "What the result is scored against. It never enters the estimate.",
       path(s.input.ground_truth, folder)},
      {"input.strict", "Refuse input that would otherwise be repaired or reinterpreted.", flag(e.strict)},

      {kNoiseKeys[kGyroNoise], "White noise, rad/s/sqrt(Hz).",
       per_axis(e.noise.imu.gyroscope_noise_density, kPositive)},
      {kNoiseKeys[kAccelNoise], "White noise, m/s^2/sqrt(Hz).",
       per_axis(e.noise.imu.accelerometer_noise_density, kPositive)},
      {kNoiseKeys[kGyroWalk], "Bias random walk, rad/s^2/sqrt(Hz).",
       per_axis(e.noise.imu.gyroscope_random_walk, kPositive)},
      {kNoiseKeys[kAccelWalk], "Bias random walk, m/s^3/sqrt(Hz).",
       per_axis(e.noise.imu.accelerometer_random_walk, kPositive)},
      {"imu.integration_sigma", "Error of integrating velocity to position, m/sqrt(s).",
       per_axis(e.integration_sigma, kNotNegative)},
      {"imu.gyroscope_bias_init_density",
       "Initial-bias covariance, which acts as more white noise, rad/s/sqrt(Hz).",
       per_axis(e.gyro_bias_init_density, kNotNegative)},
      {"imu.accelerometer_bias_init_density",
       "Initial-bias covariance, which acts as more white noise, m/s^2/sqrt(Hz).",
       per_axis(e.accel_bias_init_density, kNotNegative)},
      {"imu.gyroscope_bias_sigma", "Of the loose prior on the first bias, rad/s.",
       per_axis(e.gyro_bias_sigma, kPositive)},
      {"imu.accelerometer_bias_sigma", "Of the loose prior on the first bias, m/s^2.",
       per_axis(e.accel_bias_sigma, kPositive)},
      {"imu.time_unit", "Of the log's stamps.", time_unit(s.imu_time_unit)},
      {"imu.columns",
       "A name for each column, in place of the header, such as [t, ax, ay, az, _, gx, gy, gz].",
       names(s.imu_columns)},
      {"imu.fields", "For a topic of any type: the field that has each column, such as {gx: rate.x, ...}.",
       field_map(s.imu_fields)},
      {"imu.gyroscope_unit", "Of the log's angular rates.",
       choice(c.gyro_unit, {{"auto", std::nullopt}, {"rad/s", 1.0}, {"deg/s", kDegree}})},
      {"imu.accelerometer_unit", "Of the log's accelerations.",
       choice(c.accel_unit, {{"auto", std::nullopt}, {"m/s^2", 1.0}, {"g", kStandardGravity}})},
      {"imu.increments", "A row holds the angle and the velocity that were gained since the row before.",
       flag(c.increments)},
      {"imu.swapped", "The gyroscope's and the accelerometer's columns are exchanged.", flag(c.swapped)},
      {"imu.gravity_removed", "The accelerometer reads zero at rest.", flag(c.gravity_removed)},
      {"imu.reversed_gyroscope_axis", "An axis on which the gyroscope alone counts the other way.",
       choice(c.reversed_gyro_axis,
              {{"auto", std::nullopt}, {"none", Conventions::kNoAxis}, {"x", 0}, {"y", 1}, {"z", 2}})},
      {"imu.accelerometer_delay", "By how much its readings lag the gyroscope's, s.",
       delay_or_auto(c.accel_delay)},
      {"imu.accelerometer_reversed", "Its sign is that of iOS: at rest it reads -g upwards.",
       flag(c.accel_reversed)},
      {"imu.accelerometer_matrix", "Gains and axis errors: it reads this times the specific force.",
       gain_matrix(e.intrinsics.accelerometer)},
      {"imu.gyroscope_matrix", "It reads this times the angular rate.", gain_matrix(e.intrinsics.gyroscope)},
      {"imu.gyroscope_by_force", "And this times the specific force, (rad/s)/(m/s^2).",
       matrix(e.intrinsics.gyroscope_by_force)},
      {"imu.screening",
       "Look for a host's stamps, also the priors', and for clipped, corrupt, frozen and interpolated "
       "readings.",
       flag(e.screen_imu)},

      {"priors.kind", "Whether their error stays bounded, or their frame drifts.",
       choice(e.kind, {{"absolute", SourceKind::absolute}, {"odometry", SourceKind::odometry}})},
      {"priors.receiver",
       "The class of GNSS fixes, which says how large their slow error is. auto needs estimate.noise.",
       choice(e.receiver, {{"auto", Receiver::unknown},
                           {"rtk", Receiver::rtk},
                           {"rtk_float", Receiver::rtk_float},
                           {"differential", Receiver::differential},
                           {"standalone", Receiver::standalone}})},
      {kNoiseKeys[kPositionSigma], "Error per axis, m. Rows with their own uncertainty keep that.",
       per_axis(e.noise.position.sigma, kPositive)},
      {kNoiseKeys[kRotationSigma], "Error per axis, rad.", per_axis(e.noise.rotation.sigma, kPositive)},
      {"priors.position_correlated_share", "The share of the position variance that is correlated in time.",
       number(e.noise.position.correlated_share, kShare)},
      {"priors.position_correlation_time", "Of that share, s.",
       number(e.noise.position.correlation_time, kTime)},
      {"priors.position_smooth", "That share is smooth, as after a receiver's filter. For positions alone.",
       flag(e.noise.position.is_smooth)},
      {"priors.rotation_correlated_share", "The share of the rotation variance that is correlated in time.",
       number(e.noise.rotation.correlated_share, kShare)},
      {"priors.rotation_correlation_time", "Of that share, s.",
       number(e.noise.rotation.correlation_time, kTime)},
      {"priors.position_drift",
       "Of odometry: its sigma in m after [1 s, 1 m, a turn of 1 rad]. auto finds it.",
       drift_or_auto(e.position_drift)},
      {"priors.rotation_drift", "The same in rad.", drift_or_auto(e.rotation_drift)},
      {"priors.loss", "How outliers are weighed down; dcs is dynamic covariance scaling.",
       choice(e.loss, {{"dcs", LossKind::dcs},
                       {"cauchy", LossKind::cauchy},
                       {"huber", LossKind::huber},
                       {"none", LossKind::none}})},
      {"priors.time_unit", "Of the priors' stamps.", time_unit(file.time_unit)},
      {"priors.columns",
       "A name for each column, in place of the header, such as [t, _, x, y, z]; _ skips one.",
       names(file.columns)},
      {"priors.fields", "For a topic of any type: the field that has each column, such as {x: pose.x, ...}.",
       field_map(file.fields)},
      {"priors.times", "A file with a stamp for each row, if they have none. By default KITTI's times.txt.",
       path(file.times, folder)},
      {"priors.position_unit", "Of the priors' positions.",
       choice(c.position_unit, {{"auto", std::nullopt}, {"m", 1.0}, {"cm", 1e-2}, {"mm", 1e-3}})},
      {"priors.quaternion_order", "Of the four columns.",
       choice(c.scalar_first, {{"auto", std::nullopt}, {"xyzw", false}, {"wxyz", true}})},
      {"priors.inverted", "The poses are sensor-from-world.", flag(c.inverted)},
      {"priors.conjugated", "The quaternions alone are inverted, as in JPL's convention.",
       flag(c.conjugated)},
      {"priors.positions_only", "The quaternions are placeholders, and are ignored.", flag(c.positions_only)},
      {"priors.planar", "The height, roll and pitch are placeholders, and are left to the IMU.",
       flag(c.planar)},

      {"calibration.imu_T_sensor",
       "The pose of the priors' sensor in the IMU's frame, m. Or give `position`, and `roll_pitch_yaw` in "
       "degrees.",
       pose(e.calibration.imu_T_sensor)},
      {"calibration.position", "", position_of(mounting)},
      {"calibration.roll_pitch_yaw", "", angles_of(mounting)},
      {"calibration.time_offset", "t_imu - t_prior, s.", seconds(e.calibration.time_offset)},
      {"calibration.max_time_offset", "How far from that the offset is searched, s.",
       number(e.max_time_offset, {0, 3600, "a number from 0 to 3600"})},
      {"calibration.scale", "Metres per unit of the priors.",
       number(e.calibration.scale, {1e-6, 1e6, "a positive number (1e-6 to 1e6)"})},
      {"calibration.gravity",
       "In the priors' world, m/s^2. Its size is never estimated. Unless it is set, a geodetic world has its "
       "normal gravity.",
       stated_gravity(s, e.calibration.gravity)},
      {"calibration.rotation_sigma",
       "Of the sensor's given rotation, rad. auto is 1 if that is the identity.",
       number_or_auto(e.calibration_sigmas.rotation, kSigma)},
      {"calibration.lever_arm_sigma", "Of its given position, m. auto is 0.5 if that is zero.",
       number_or_auto(e.calibration_sigmas.lever_arm, kSigma)},
      {"calibration.time_offset_sigma", "Of the given offset, s. auto is 0.1 if that is zero.",
       number_or_auto(e.calibration_sigmas.time_offset, kSigma)},
      {"calibration.scale_sigma",
       "Of the given scale, relative. auto is 0.05 for odometry beside priors if that is 1.",
       number_or_auto(e.calibration_sigmas.scale, kSigma)},
      {"calibration.gravity_sigma", "Of gravity's given direction, rad. auto is 0.03 if that is down z.",
       number_or_auto(e.calibration_sigmas.gravity, kSigma)},

      {"world.origin",
       "[latitude, longitude, height] of the east-north-up world. auto is the first fix that is no outlier.",
       place_or_auto(s.world_origin)},
      {"world.earth",
       "Whether the world is fixed to the round, turning Earth. auto does so if it has an origin.",
       choice(e.earth, {{"auto", EarthModel::automatic},
                        {"flat", EarthModel::flat},
                        {"rotating", EarthModel::rotating}})},

      {"estimate.noise", "Find the noise from the data, starting at the values above.",
       flag(e.estimate_noise)},
      {"estimate.pinned", "Noise values that stay as given all the same.", pinned_values(e, pinnable_keys())},
      {"estimate.correlation", "Whether tuning looks for errors of the priors that are correlated in time.",
       choice(e.correlation, {{"auto", Correlation::automatic}, {"none", Correlation::none}})},
      {"estimate.gravity", "Its direction. auto keeps the given value unless the data reject it.",
       estimate(e.estimate_gravity)},
      {"estimate.time_offset", "Between the two clocks.", estimate(e.estimate_time_offset)},
      {"estimate.extrinsic", "The sensor's rotation and lever arm.", estimate(e.estimate_extrinsic)},
      {"estimate.scale", "For priors without metric scale, such as monocular SLAM's.",
       flag(e.estimate_scale)},
      {"estimate.imu_intrinsics", "Gains and axis errors beyond the given ones. auto needs estimate.noise.",
       estimate(e.estimate_intrinsics)},
      {"estimate.clock_rate", "Between the two clocks. auto needs estimate.noise and the time offset.",
       estimate(e.estimate_clock_rate)},
      {"estimate.clock_steps", "Look for steps of the priors' clock.", flag(e.find_clock_steps)},
      {"estimate.frame_breaks", "Look for poses that restart or jump for good, and join their frames.",
       flag(e.find_frame_breaks)},
      {"estimate.varying_noise", "Tuning lets the IMU's white noise vary along the log, with heavy tails.",
       flag(e.varying_noise)},

      {"motion.wheeled", "The vehicle neither slides sideways nor leaves the ground.",
       flag(e.motion.wheeled)},
      {"motion.lateral_slip", "The sigma of its sideways velocity over its speed, rad.",
       number(e.motion.lateral_slip, kSigma)},
      {"motion.vertical_slip", "That of its vertical velocity.", number(e.motion.vertical_slip, kSigma)},
      {"motion.standstill", "Zero velocity and rate where the platform stands. auto needs estimate.noise.",
       estimate(e.motion.standstill)},

      {"preintegration.method", "Where the rotation is accumulated.",
       choice(e.method, {{"tangent", Method::tangent}, {"manifold", Method::manifold}})},
      {"preintegration.scheme", "euler holds each sample; midpoint interpolates.",
       choice(e.scheme, {{"euler", Scheme::euler}, {"midpoint", Scheme::midpoint}})},
      {"factor.type", "The IMU factor. The last two come with a bias between-factor.",
       choice(e.factor_type, {{"combined", FactorType::combined},
                              {"combined_navstate", FactorType::combined_navstate},
                              {"imu", FactorType::imu},
                              {"imu_navstate", FactorType::imu_navstate}})},
      {"solver.method", "auto takes Gauss-Newton steps, and hands over to Ceres if one fails.",
       choice(e.solver.method, {{"auto", SolverMethod::automatic}, {"ceres", SolverMethod::ceres}})},
      {"solver.max_iterations", "Per solve.", count(e.solver.max_iterations, 100'000)},
      {"solver.merge_priors",
       "Dense priors share a state where the IMU knows the motion between them. auto needs estimate.noise.",
       estimate(e.merge_priors)},

      {"validation.enabled", "Withhold blocks of priors, and report how well they are predicted.",
       flag(e.validate)},
      {"validation.block", "Their length, s. auto is 2, or for slow priors two of their steps.",
       number_or_auto(e.validation_block, kTime)},
      {"output.times", "keyframes, imu, a topic, or a file with a stamp and any name in each line.",
       path(s.output_times, folder, {"keyframes", "imu"})},
      {"output.frame", "Whose pose is written.", output_frame(s)},
      {"output.clock", "Whose clock the output times are on: imu, sensor or a name. auto is the frame's.",
       word(s.output_clock)},
      {"output.time_scale",
       "What that clock counts, for times in GPS weeks. auto goes by the fixes' file, or else takes gps.",
       choice(s.output_time_scale,
              {{"auto", TimeScale::unknown}, {"gps", TimeScale::gps}, {"utc", TimeScale::utc}})},
      {"output.align_gravity", "Turn the world so that z is up.", flag(s.output.align_gravity)},
      {"output.body_axes",
       "How the frame's axes are read for roll, pitch and heading. auto goes by where z points.",
       choice(s.body_axes, {{"auto", BodyAxes::automatic}, {"frd", BodyAxes::frd}, {"flu", BodyAxes::flu}})},
      {"output.covariances", "How much of them covariances.csv has; none leaves the file out.",
       choice(s.covariances, {{"full", CovarianceOutput::full},
                              {"pose", CovarianceOutput::pose},
                              {"none", CovarianceOutput::none}})},
      {"output.export", "Further formats to write: a list of some of mcap, sbet, utm and kitti.",
       export_formats(s.exports)},
      {"output.report", "Write report.html.", flag(s.report)},
      {"output.keep_untrusted", "Write the results of a run that the audit refuses. It still exits 3.",
       flag(e.keep_untrusted)},
  };
}

}  // namespace

setting::Value pinned_values(EstimatorOptions& options, const std::vector<std::string_view>& names) {
  return {fmt::format("a list of some of {}", fmt::join(names, ", ")),
          [&options, names](const setting::Words& words) {
            options.pinned = {};
            options.also_pinned.clear();
            for (const std::string& word : words) {
              if (std::find(names.begin(), names.end(), word) == names.end()) return false;
              const auto* const key = std::find(kNoiseKeys.begin(), kNoiseKeys.end(), word);
              if (key != kNoiseKeys.end()) {
                options.pinned.at(static_cast<std::size_t>(key - kNoiseKeys.begin())) = true;
              } else if (!options.pins(word)) {
                options.also_pinned.push_back(word);
              }
            }
            return true;
          },
          [&options] {
            std::vector<std::string_view> keys;
            for (std::size_t i = 0; i < kNoiseValues; ++i) {
              if (options.pinned.at(i)) keys.push_back(kNoiseKeys.at(i));
            }
            keys.insert(keys.end(), options.also_pinned.begin(), options.also_pinned.end());
            return fmt::format("[{}]", fmt::join(keys, ", "));
          }};
}

bool is_source_name(std::string_view name) {
  const auto is_plain = [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_' || c == '-';
  };
  return !name.empty() && name.size() <= kLongestSourceName &&
         std::all_of(name.begin(), name.end(), is_plain) && name != "imu" && name != "sensor" &&
         name != kMainSource;
}

bool is_in_own_section(std::string_view key) {
  const auto section_of = [](std::string_view name) { return name.substr(0, name.find('.')); };
  Settings unused;
  const std::vector<Key> keys = keys_of(unused, {});
  return section_of(key) == "sources" || section_of(key) == "frames" || key == "format_version" ||
         std::any_of(keys.begin(), keys.end(),
                     [&](const Key& own) { return section_of(own.name) == section_of(key); });
}

std::vector<Key> keys_of(Settings& s, const Path& folder) {
  return keys_of(s, s.estimator, {s.priors_time_unit, s.priors_columns, s.priors_times, s.priors_fields},
                 folder);
}

std::vector<Key> keys_of(Settings& s, SourceSettings& source, const Path& folder) {
  constexpr std::array<std::string_view, 6> kOfTheRun = {
      "calibration.gravity", "calibration.gravity_sigma", "estimate.noise",
      "estimate.gravity",    "estimate.imu_intrinsics",   "estimate.varying_noise"};
  constexpr std::string_view kOwn = "priors.";
  std::vector<Key> keys{
      {"input", "Its file or topic.", setting::path(source.input, folder)},
      {"world_T_frame", "The pose of its frame in the world, m; for odometry at its first pose.",
       setting::pose_or_auto(source.options.world_T_frame)}};
  for (Key& key :
       keys_of(s, source.options, {source.time_unit, source.columns, source.times, source.fields}, folder)) {
    if (key.name.starts_with(kOwn)) {
      key.name.remove_prefix(kOwn.size());
    } else if (!(key.name.starts_with("calibration.") || key.name.starts_with("estimate.")) ||
               std::find(kOfTheRun.begin(), kOfTheRun.end(), key.name) != kOfTheRun.end()) {
      continue;
    }
    if (key.name == "kind")
      key = {key.name,
             "Poses whose error stays bounded, poses whose frame drifts, or another kind of sensor.",
             source_kind(source, key.value)};
    keys.push_back(std::move(key));
  }
  return keys_for_kind(std::move(keys), source, folder);
}

std::vector<Key> keys_of(FrameSettings& frame, const Path& folder) {
  using namespace setting;  // NOLINT(google-build-using-namespace)
  const auto mounting = [&frame]() -> Pose& {
    return frame.imu_T_frame ? *frame.imu_T_frame : frame.imu_T_frame.emplace();
  };
  constexpr Range kSigmaOrExact{0, 1e3, "a number from 0 to 1000"};
  return {
      {"imu_T_frame", "Its pose in the IMU's frame, m. Or give `position`, and `roll_pitch_yaw` in degrees.",
       pose_or_auto(frame.imu_T_frame)},
      {"position", "", position_of(mounting)},
      {"roll_pitch_yaw", "", angles_of(mounting)},
      {"file", "A EuRoC sensor.yaml or a Kalibr camchain, in the place of that pose.",
       path(frame.file, folder)},
      {"camera", "Of the camchain. By default it is this entry's name if that is like cam1, and else cam0.",
       word(frame.camera)},
      {"time_offset", "t_imu - t_frame, s. auto is the file's, or else zero.",
       seconds_or_auto(frame.time_offset)},
      {"rotation_sigma", "Of its rotation, rad.", number(frame.sigmas.rotation, kSigmaOrExact)},
      {"lever_arm_sigma", "Of its position, m.", number(frame.sigmas.lever_arm, kSigmaOrExact)},
      {"time_offset_sigma", "Of its time offset, s.", number(frame.sigmas.time_offset, kSigmaOrExact)},
  };
}

}  // namespace imu_batch
