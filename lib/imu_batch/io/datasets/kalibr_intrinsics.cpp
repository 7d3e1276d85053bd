#include "imu_batch/io/datasets/kalibr_intrinsics.hpp"

#include <fmt/ranges.h>

#include <Eigen/Cholesky>

#include "imu_batch/config/setting_values.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

/// Reads one key, at the top or under imu0, if the file has it.
const Entry* read_kalibr_key(const Entries& file, const std::string& key, const setting::Value& value) {
  for (const Entry& entry : file) {
    if (entry.key != key && entry.key != "imu0." + key) continue;
    if (!value.set(entry.words)) throw input_error("{}: {} must be {}", entry.place, entry.key, value.rule);
    return &entry;
  }
  return nullptr;
}

/// The lower triangular L and the rotation R whose product is `matrix`.
std::pair<Matrix3, Matrix3> triangle_and_rotation(const Matrix3& matrix) {
  const Matrix3 lower = Matrix3(matrix * matrix.transpose()).llt().matrixL();
  return {lower, lower.inverse() * matrix};
}

}  // namespace

std::string kalibr_rows(std::string_view key, const Eigen::MatrixXd& matrix, std::string_view indent) {
  std::string text = fmt::format("{}{}:\n", indent, key);
  for (const auto& row : matrix.rowwise())
    text +=
        fmt::format("{}- [{:.9f}]\n", indent, fmt::join(std::vector<double>(row.begin(), row.end()), ", "));
  return text;
}

Entries intrinsics_entries(const Entries& file) {
  const Entry* last = nullptr;
  const auto read = [&](const char* key, bool is_gain = true) {
    Matrix3 matrix = (is_gain ? 1 : 0) * Matrix3::Identity();
    const Entry* entry =
        read_kalibr_key(file, key, is_gain ? setting::gain_matrix(matrix) : setting::matrix(matrix));
    last = entry != nullptr ? entry : last;
    return matrix;
  };
  ImuIntrinsics found;
  found.accelerometer = read("accelerometers.M");
  found.gyroscope = read("gyroscopes.M");
  if (last != nullptr) {
    Pose imu_T_body;
    read_kalibr_key(file, "T_i_b", setting::pose(imu_T_body));
    const Matrix3 imu_R_body = imu_T_body.rotation.toRotationMatrix();
    const Matrix3 gyro_R_body = read("gyroscopes.C_gyro_i") * imu_R_body;
    found.accelerometer *= imu_R_body;
    found.gyroscope *= gyro_R_body;
    found.gyroscope_by_force = read("gyroscopes.A", false) * gyro_R_body;
  } else {
    found.accelerometer = read("Ta") * read("R_IMUtoACC");
    found.gyroscope = read("Tw") * read("R_IMUtoGYRO");
    found.gyroscope_by_force = read("Tg", false);
    // OpenVINS's files have these keys also where nothing was calibrated.
    const bool is_ideal = found.accelerometer.isIdentity(0) && found.gyroscope.isIdentity(0) &&
                          found.gyroscope_by_force.isZero(0);
    if (is_ideal) return {};
  }
  const auto entry = [&last](const char* key, const Matrix3& matrix) {
    Entry result{key, {}, last->place};
    for (const double value : matrix.reshaped<Eigen::RowMajor>())
      result.words.push_back(fmt::format("{}", value));
    return result;
  };
  return {entry("imu.accelerometer_matrix", found.accelerometer),
          entry("imu.gyroscope_matrix", found.gyroscope),
          entry("imu.gyroscope_by_force", found.gyroscope_by_force)};
}

std::string to_kalibr_yaml(const ImuIntrinsics& intrinsics) {
  const auto [accelerometer, imu_R_body] = triangle_and_rotation(intrinsics.accelerometer);
  const auto [gyroscope, gyro_R_body] = triangle_and_rotation(intrinsics.gyroscope);
  Matrix<4, 4> imu_T_body = Matrix<4, 4>::Identity();
  imu_T_body.topLeftCorner<3, 3>() = imu_R_body;
  return "# Gains and axis errors. The body is the frame of the trajectory.\nmodel: scale-misalignment\n" +
         kalibr_rows("T_i_b", imu_T_body) + "accelerometers:\n" + kalibr_rows("M", accelerometer, "  ") +
         "gyroscopes:\n" + kalibr_rows("M", gyroscope, "  ") +
         kalibr_rows("A", Matrix3(intrinsics.gyroscope_by_force * gyro_R_body.transpose()), "  ") +
         kalibr_rows("C_gyro_i", Matrix3(gyro_R_body * imu_R_body.transpose()), "  ");
}

}  // namespace imu_batch
