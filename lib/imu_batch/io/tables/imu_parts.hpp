#pragma once

#include "imu_batch/io/tables/named_table.hpp"

/// A gyroscope and an accelerometer that were recorded apart, each with stamps of its own.
namespace imu_batch {

enum class ImuPart { whole, gyroscope, accelerometer };

/// The log of one of the two. Its readings are in the places of both.
struct ImuHalf {
  std::string name;
  Parsed<ImuLog> parsed;
  std::optional<ImuPart> part;  ///< Empty if nothing in it tells which.
};

/// The three columns of a table that has only one of the two, and which one that is, if their names or their
/// unit tell. Throws if it has no such columns, or both sensors.
std::pair<Columns, std::optional<ImuPart>> columns_of_one_sensor(const NamedTable& table, Warnings& warnings);

/// What makes rad/s or m/s^2 of a reading in the unit that a header has. It is one where the settings state a
/// unit.
double factor_of_unit(std::string_view unit, const Conventions& stated);

ImuHalf parse_imu_half(const std::string& name, std::string text, const TableOptions& options,
                       Warnings& warnings);

/// The first is the gyroscope, unless either says otherwise. The slower sensor is interpolated to the faster
/// one's stamps. Where one has no samples, those of the other are left out, with a warning.
Parsed<ImuLog> join_halves(ImuHalf first, ImuHalf second, bool strict, Warnings& warnings);

}  // namespace imu_batch
