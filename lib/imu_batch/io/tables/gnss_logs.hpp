#pragma once

#include "imu_batch/io/tables/named_table.hpp"
#include "imu_batch/io/tables/pose_rows.hpp"

/// The three kinds of text that hold fixes. Each reader gives nothing for a text of another kind.
namespace imu_batch {

std::optional<Parsed<PoseRows>> read_rtklib(std::string_view text, Repairs& repairs);

/// A log without dates is put on the day that is nearest to `hints.near`.
std::optional<Parsed<PoseRows>> read_nmea(std::string_view text, const TimeHints& hints, Repairs& repairs);

/// For a table that names a latitude and a longitude, or Earth-centred coordinates, and no other position.
std::optional<PoseRows> read_fix_columns(const NamedTable& table, Repairs& repairs, Warnings& warnings);

/// Zeros unless the horizontal sigma is positive. It also stands in for a missing vertical one.
Matrix3 covariance_of_sigmas(double horizontal, double vertical);

/// For a receiver that gives no sigma: the usual one of each kind of solution at a dilution of one. Only
/// their ratios count, since tuning scales them all.
Matrix3 usual_fix_covariance(int nmea_quality, double dilution);

/// Whether GGA's quality is that of a fix, and not of none, of dead reckoning or of manual input.
constexpr bool is_nmea_fix(int quality) { return quality > 0 && quality != 6 && quality != 7; }

constexpr Receiver receiver_of_nmea(int quality) {
  if (quality == 4) return Receiver::rtk;
  if (quality == 5) return Receiver::rtk_float;
  return quality == 2 || quality == 9 ? Receiver::differential : Receiver::standalone;
}

/// From RTKLIB's Q. Precise point positioning, which is 6, is about as good as a floating solution.
constexpr Receiver receiver_of_rtklib(double q) {
  if (q == 1) return Receiver::rtk;
  if (q == 2 || q == 6) return Receiver::rtk_float;
  return q == 3 || q == 4 ? Receiver::differential : Receiver::standalone;
}

}  // namespace imu_batch
