#pragma once

#include <span>
#include <string_view>
#include "imu_batch/api/ranges.hpp"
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

/// How some rows were recorded.
struct SensorRecording {
  const SensorLayout& layout;
  std::string_view unit{};   ///< That of the first column, as Header::unit spells it. May be empty.
  std::string_view topic{};  ///< In a bag: the names of the topic and of its frame.

  /// The factor of its unit among `known`. The first is that of a column without one. Throws for any other.
  [[nodiscard]] double factor(std::initializer_list<std::pair<std::string_view, double>> known) const;
};

/// What they have proved to be.
struct SensorMeaning {
  std::string words;
  std::shared_ptr<const SensorModel> model;
};

/// The rows of any kind of sensor, as their model takes them.
struct SensorRows {
  std::vector<SensorRow> data;
  std::string format;
  std::shared_ptr<const SensorModel> model;  ///< Null if it needs the anchors.
  std::vector<std::string> channels{};       ///< Their names.
};

/// A kind of source that the program reads from files, beside poses and positions. A new one is a file in
/// this folder and a row in sensor_kind.cpp. Its option, its keys, its readers and `simulate` all follow from
/// that.
struct SensorKind {
  std::string_view name;    ///< The value of the key `kind`.
  std::string_view option;  ///< On the command line, without the dashes, and for `simulate --source`.
  std::string_view help;
  std::vector<SensorLayout>
      layouts;  ///< Simulated files have the first, and arrays the first of their width.
  /// Turns rows into those that their model takes. Throws if they cannot be such readings.
  SensorMeaning (*convert)(const SensorRecording& recording, std::vector<SensorRow>& rows);
  std::string_view simulated;  ///< What `simulate` writes, in words.
  std::vector<SensorRow> (*simulate)(const SimulationOptions& scene, Random& random);
  /// Whether a table of fixes may hold such readings too, as a measurement of their own.
  bool comes_with_fixes = false;
  /// These two are set if the first column of each layout names an anchor, which is then the row's channel
  /// and none of its values. The first makes the model, and the second gives the anchors of a simulation.
  std::shared_ptr<const SensorModel> (*with_anchors)(Anchors anchors) = nullptr;
  Anchors (*simulate_anchors)(const SimulationOptions& scene) = nullptr;

  [[nodiscard]] bool has_anchors() const { return with_anchors != nullptr; }
};

std::span<const SensorKind> sensor_kinds();
/// By its name or its option. Null for any other word.
const SensorKind* find_sensor_kind(std::string_view word);
/// Whether that word names a kind whose rows are distances to anchors.
bool kind_has_anchors(std::string_view word);

}  // namespace imu_batch
