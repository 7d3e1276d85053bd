#pragma once

#include <span>
#include <string_view>
#include "imu_batch/api/sensor.hpp"
#include "imu_batch/simulation/simulate.hpp"

namespace imu_batch {

/// One way in which a kind of sensor is recorded.
struct SensorLayout {
  std::vector<std::string_view> columns;  ///< Their names in a table, in lower case.
  /// The ROS message that has the same numbers, if any: its type, their fields, and its definition, with
  /// semicolons for line ends.
  std::string_view message_type{};
  std::vector<std::string_view> fields{};
  std::string_view definition{};
};

/// A kind of source that the program reads from files, beside poses and positions. A new one is a file in
/// this folder and a row in sensor_kind.cpp. Its option, its keys, its readers and `simulate` all follow from
/// that.
struct SensorKind {
  std::string_view name;    ///< The value of the key `kind`.
  std::string_view option;  ///< On the command line, without the dashes, and for `simulate --source`.
  std::string_view help;
  std::vector<SensorLayout> layouts;  ///< Arrays and simulated files have the first.
  /// Turns rows that were read in a layout into those of the first, and says in words what they were. `unit`
  /// is that of the first column, as Header::unit spells it. Throws if they cannot be such readings.
  std::string (*convert)(const SensorLayout& layout, std::string_view unit, std::vector<SensorRow>& rows);
  std::shared_ptr<const SensorModel> model;
  std::string_view simulated;  ///< What `simulate` writes, in words.
  std::vector<SensorRow> (*simulate)(const SimulationOptions& scene, Random& random);

  /// Null if the type is none of this kind's.
  [[nodiscard]] const SensorLayout* layout_of_message(std::string_view type) const;
};

std::span<const SensorKind> sensor_kinds();
/// By its name or its option. Null for any other word.
const SensorKind* find_sensor_kind(std::string_view word);

}  // namespace imu_batch
