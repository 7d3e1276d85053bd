#pragma once

#include <concepts>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "imu_batch/api/options.hpp"
#include "imu_batch/io/tables/time_column.hpp"

/// The three kinds of table, as data. docs/reference/formats.md describes what they may look like.
namespace imu_batch {

struct TableOptions {
  TimeHints time{};
  /// Where a unit is given here, the header's is ignored, and the numbers come back as they are written.
  Conventions conventions{};
  bool strict = false;
  std::vector<std::string> columns{};  ///< Their names, in the place of the header's.
  std::string body{};                  ///< Which one to take from an export of motion capture.
  std::optional<Geodetic> origin{};    ///< Of east, north and up. Empty takes the first fix.
  /// Asked for a stamp for each row, if the table has none. It may throw, or give none either.
  std::function<std::vector<Stamp>()> stamps{};
  /// Told of columns beside fixes that another kind of source could read.
  std::function<void(const std::string& columns, std::string_view option)> note_unused{};
  /// Told of the other columns that hold numbers and are not read, in a sentence.
  std::function<void(const std::string& finding)> list_unused{};
  Repairs::Origin rows_are =
      Repairs::Origin::table;  ///< Messages, if the table was made of a topic's fields.
  FurtherText further{};       ///< For an IMU log whose text is only the first piece of its file.
};

template <typename Data>
struct Parsed {
  Data data;
  std::string format;                         ///< What was understood, in words.
  TimeScale time_scale = TimeScale::unknown;  ///< Of its stamps, where the format tells.

  /// With the traits at the end of this file, `auto [log, format] = parse_imu(...)` unpacks the first two
  /// members alone, as released programs expect.
  template <std::size_t Index, typename Self>
  requires std::same_as<std::remove_cvref_t<Self>, Parsed>
  friend auto&& get(Self&& self) {
    if constexpr (Index == 0) {
      return std::forward<Self>(self).data;
    } else {
      return std::forward<Self>(self).format;
    }
  }
};

Parsed<ImuLog> parse_imu(const std::string& name, std::string text, const TableOptions& options,
                         Warnings& warnings);
Parsed<PriorTrack> parse_poses(const std::string& name, std::string text, const TableOptions& options,
                               Warnings& warnings);
/// Whether a table names both an IMU's columns and those of poses or fixes.
bool holds_imu_and_priors(const std::string& name, std::string text);
/// What evo calls the layout of a table of poses, "tum" or "euroc". Empty if it would misread it.
std::string evo_layout(const std::string& name, std::string text);
/// The stamps of a file of output times, rising.
std::vector<Stamp> parse_times(const std::string& name, std::string text, const TableOptions& options,
                               Warnings& warnings);

}  // namespace imu_batch

template <typename Data>
struct std::tuple_size<imu_batch::Parsed<Data>> : std::integral_constant<std::size_t, 2> {};

template <std::size_t Index, typename Data>
struct std::tuple_element<Index, imu_batch::Parsed<Data>>
    : std::tuple_element<Index, std::tuple<Data, std::string>> {};
