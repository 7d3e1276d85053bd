#pragma once

#include "imu_batch/config/settings.hpp"

/// The IMU's intrinsics as Kalibr's scale-misalignment model has them. With R the rotation of T_i_b,
///
///   accel = accelerometers.M R force
///   gyro  = gyroscopes.M C_gyro_i R rate + gyroscopes.A C_gyro_i R force
///
/// where both M are lower triangular. OpenVINS has the same file with other keys:
///
///   accel = Ta R_IMUtoACC force
///   gyro  = Tw R_IMUtoGYRO rate + Tg force
namespace imu_batch {

/// Those of either file, under this program's keys. Empty if it has none.
Entries intrinsics_entries(const Entries& file);

/// The lines that add them to such a file.
std::string to_kalibr_yaml(const ImuIntrinsics& intrinsics);

/// A matrix under its key, as Kalibr writes it: a list with a list for each row.
std::string kalibr_rows(std::string_view key, const Eigen::MatrixXd& matrix, std::string_view indent = "");

}  // namespace imu_batch
