// The messages of PX4 and ArduPilot that are read, under the names that their fields have had in any version.

#include "imu_batch/geometry/so3.hpp"
#include "imu_batch/io/bags/fix_rows.hpp"
#include "imu_batch/io/bags/message_types.hpp"
#include "imu_batch/io/tables/calendar.hpp"
#include "imu_batch/io/tables/gnss_logs.hpp"

namespace imu_batch {
namespace {

/// Instances of one message follow their first in rank, so the ranks of types leave room for them.
constexpr int kBestRank = 100;
constexpr int kSecondRank = 200;
constexpr int kThirdRank = 300;

constexpr std::string_view kOwnEstimate = "it is the autopilot's own estimate";
constexpr std::string_view kTurnedUp = "; turned from north, east and down to east, north and up";

/// Both autopilots use MAVLink's types of fix. A fix in two dimensions has no height, and counts as none.
Fix autopilot_fix(const Geodetic& place, double type, double horizontal, double vertical, double dilution) {
  const int quality = type == 3 ? 1 : type == 4 ? 2 : type == 5 ? 5 : type == 6 ? 4 : 0;
  Fix fix{place, covariance_of_sigmas(horizontal, vertical), receiver_of_nmea(quality)};
  if (fix.covariance.isZero(0)) fix.covariance = usual_fix_covariance(quality, dilution);
  if (!is_nmea_fix(quality)) fix.receiver.reset();
  return fix;
}

void convert_px4_fix(const double* v, std::vector<double>& row) {
  // Some drivers leave the height above the ellipsoid at zero.
  const double height = std::abs(v[2]) > 0 ? v[2] : v[3];
  Fix fix = autopilot_fix({v[0], v[1], height}, v[4], v[5], v[6], v[7]);
  if (v[11] != 0) fix.velocity = {v[8], v[9], -v[10]};
  fix.own_time = v[12];
  fix.append_to(row);
}

/// The sigmas come in another message, which the reader of DataFlash joins to this one.
void convert_ardupilot_fix(const double* v, std::vector<double>& row) {
  Fix fix = autopilot_fix({v[0], v[1], v[2]}, v[3], 0, 0, v[4]);
  fix.velocity = velocity_of_course(v[5], v[6], -v[7]);
  if (v[8] > 0) fix.own_time = v[8] * to_seconds(kWeek) + v[9];
  fix.append_to(row);
}

void convert_estimated_place(const double* v, std::vector<double>& row) {
  Fix{{v[0], v[1], v[2]}}.append_to(row);
}

void append_east_north_up(const double* north_east_down, const Quaternion& attitude,
                          std::vector<double>& row) {
  const Quaternion enu_R_ned(0, std::sqrt(0.5), std::sqrt(0.5), 0);
  // A first entry of NaN says that there is no attitude, as zeros do in a row of poses.
  const Eigen::Vector4d turned =
      std::isnan(attitude.w()) ? Eigen::Vector4d::Zero() : (enu_R_ned * attitude).coeffs();
  row.insert(row.end(), {north_east_down[1], north_east_down[0], -north_east_down[2]});
  row.insert(row.end(), turned.begin(), turned.end());
}

void convert_px4_pose(const double* v, std::vector<double>& row) {
  append_east_north_up(v, Quaternion(v[3], v[4], v[5], v[6]), row);
}

void convert_ardupilot_pose(const double* v, std::vector<double>& row) {
  append_east_north_up(v, so3::from_roll_pitch_yaw(kDegree * Vector3(v + 3)), row);
}

/// From the angle and the velocity that were gained, and the time that each took.
void convert_increments(const double* v, std::vector<double>& row) {
  for (int k = 0; k < kImuAxes; ++k) row.push_back(v[k] / v[kImuAxes + k / 3]);
}

void convert_gyroscope(const double* v, std::vector<double>& row) {
  row.insert(row.end(), {v[0], v[1], v[2], kNoValue, kNoValue, kNoValue});
}

void convert_accelerometer(const double* v, std::vector<double>& row) {
  row.insert(row.end(), {kNoValue, kNoValue, kNoValue, v[0], v[1], v[2]});
}

/// PX4's sensor_baro had hPa before it had Pa. No weather gives 1200 hPa, and no aircraft meets 1200 Pa.
void convert_px4_pressure(const double* v, std::vector<double>& row) {
  row.push_back(v[0] < 1200 ? 100 * v[0] : v[0]);
}

constexpr Standing kGyroscope{.rank = kThirdRank, .part = ImuPart::gyroscope};
constexpr Standing kAccelerometer{.rank = kThirdRank, .part = ImuPart::accelerometer};

MessageType barometer(std::string names, std::string field, int rank) {
  return {.names = std::move(names),
          .content = Content::sensor,
          .fields = std::move(field),
          .standing = {.rank = rank, .joins_unasked = true},
          .columns = {"pressure"}};
}

std::vector<MessageType> px4_types() {
  const auto receiver = [](std::string names, int rank) -> MessageType {
    return {.names = std::move(names),
            .content = Content::fixes,
            .fields =
                "{latitude_deg,longitude_deg}|{lat,lon}*1e-7 altitude_ellipsoid_m|alt_ellipsoid*1e-3| "
                "altitude_msl_m|alt*1e-3 fix_type {eph,epv,hdop}| vel_{e,n,d}_m_s| vel_ned_valid| "
                "time_utc_usec*1e-6|",
            .convert = convert_px4_fix,
            .standing = {.rank = rank},
            .columns = Fix::columns(3)};
  };
  const auto poses = [](std::string names, const Standing& standing) -> MessageType {
    return {.names = std::move(names),
            .content = Content::poses,
            .fields = "position[{0,1,2}]|{x,y,z} q[{0,1,2,3}]|",
            .convert = convert_px4_pose,
            .standing = standing,
            .remark = kTurnedUp};
  };
  MessageType raw_barometer = barometer("px4/sensor_baro px4_msgs/SensorBaro", "pressure", kSecondRank);
  raw_barometer.convert = convert_px4_pressure;
  return {
      {"px4/sensor_combined px4_msgs/SensorCombined",
       Content::imu,
       "gyro_rad[{0,1,2}] accelerometer_m_s2[{0,1,2}]",
       nullptr,
       {kBestRank}},
      {"px4/vehicle_imu px4_msgs/VehicleImu",
       Content::imu,
       "delta_angle[{0,1,2}] delta_velocity[{0,1,2}] delta_{angle,velocity}_dt*1e-6",
       convert_increments,
       {kSecondRank}},
      {"px4/sensor_gyro px4_msgs/SensorGyro", Content::imu, "{x,y,z}", convert_gyroscope, kGyroscope},
      {"px4/sensor_accel px4_msgs/SensorAccel", Content::imu, "{x,y,z}", convert_accelerometer,
       kAccelerometer},
      // The first is the receiver that PX4 selected, and is logged at its full rate.
      receiver("px4/vehicle_gps_position px4_msgs/VehicleGpsPosition px4_msgs/SensorGps@vehicle_gps_position",
               kSecondRank),
      receiver("px4/sensor_gps px4_msgs/SensorGps", kThirdRank),
      barometer("px4/vehicle_air_data px4_msgs/VehicleAirData", "baro_pressure_pa", kBestRank),
      raw_barometer,
      poses("px4/vehicle_mocap_odometry px4/att_pos_mocap px4_msgs/VehicleMocapOdometry "
            "px4_msgs/VehicleOdometry@mocap",
            {kBestRank}),
      poses("px4/vehicle_visual_odometry px4/vehicle_vision_position px4_msgs/VehicleVisualOdometry "
            "px4_msgs/VehicleOdometry@visual",
            {.rank = kBestRank, .is_odometry = true}),
      poses("px4/vehicle_odometry px4/vehicle_local_position px4_msgs/VehicleOdometry "
            "px4_msgs/VehicleLocalPosition",
            {kThirdRank, kOwnEstimate}),
      {"px4/vehicle_global_position px4_msgs/VehicleGlobalPosition",
       Content::fixes,
       "lat lon alt_ellipsoid|alt",
       convert_estimated_place,
       {kThirdRank, kOwnEstimate}},
  };
}

/// Before ArduPilot numbered its sensors in a field, each had a message of its own, such as IMU2.
std::vector<MessageType> ardupilot_types() {
  const auto receiver = [](std::string names, int rank) -> MessageType {
    return {.names = std::move(names),
            .content = Content::fixes,
            .fields = "Lat Lng Alt Status {HDop,Spd,GCrs,VZ}| GWk|Week| GMS*1e-3|TimeMS*1e-3|",
            .convert = convert_ardupilot_fix,
            .standing = {.rank = rank},
            .columns = Fix::columns(3),
            .remark = "; heights above sea level"};
  };
  return {
      {"ardupilot/IMU", Content::imu, "Gyr{X,Y,Z} Acc{X,Y,Z}", nullptr, {kBestRank}},
      {"ardupilot/IMU2 ardupilot/IMU3", Content::imu, "Gyr{X,Y,Z} Acc{X,Y,Z}", nullptr, {kSecondRank}},
      {"ardupilot/GYR ardupilot/GYR1 ardupilot/GYR2 ardupilot/GYR3", Content::imu, "Gyr{X,Y,Z}",
       convert_gyroscope, kGyroscope},
      {"ardupilot/ACC ardupilot/ACC1 ardupilot/ACC2 ardupilot/ACC3", Content::imu, "Acc{X,Y,Z}",
       convert_accelerometer, kAccelerometer},
      receiver("ardupilot/GPS", kSecondRank),
      receiver("ardupilot/GPS2", kThirdRank),
      {"ardupilot/GPA ardupilot/GPA2 ardupilot/UBX3",
       Content::sensor,
       "HAcc|hAcc VAcc|vAcc",
       nullptr,
       {kBestRank}},
      barometer("ardupilot/BARO", "Press", kBestRank),
      barometer("ardupilot/BAR2 ardupilot/BAR3", "Press", kSecondRank),
      {.names = "ardupilot/VISP",
       .content = Content::poses,
       .fields = "P{X,Y,Z} {Roll,Pitch,Yaw}|{R,P,Y}",
       .convert = convert_ardupilot_pose,
       .standing = {.rank = kBestRank, .is_odometry = true},
       .remark = kTurnedUp},
      {"ardupilot/POS ardupilot/AHR2",
       Content::fixes,
       "Lat Lng Alt",
       convert_estimated_place,
       {kThirdRank, kOwnEstimate}},
  };
}

}  // namespace

std::vector<MessageType> autopilot_message_types() {
  std::vector<MessageType> types = px4_types();
  for (MessageType& type : types) type.clock = MessageClock::px4;
  for (MessageType& type : ardupilot_types()) types.emplace_back(std::move(type)).clock = MessageClock::log;
  // These may come at the IMU's rate, and are seldom used.
  for (MessageType& type : types)
    type.is_deferred =
        !type.standing.objection.empty() || (type.content == Content::imu && type.standing.rank > kBestRank);
  return types;
}

}  // namespace imu_batch
