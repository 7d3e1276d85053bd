#include "imu_batch/kinds/sensor_kind.hpp"

#include <algorithm>
#include "imu_batch/kinds/height.hpp"
#include "imu_batch/kinds/range.hpp"
#include "imu_batch/kinds/velocity.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

std::span<const SensorKind> sensor_kinds() {
  static const std::vector<SensorKind> kKinds{
      height_kind(),
      velocity_kind(),
      range_kind(),
  };
  return kKinds;
}

const SensorKind* find_sensor_kind(std::string_view word) {
  for (const SensorKind& kind : sensor_kinds()) {
    if (kind.name == word || kind.option == word) return &kind;
  }
  return nullptr;
}

bool kind_has_anchors(std::string_view word) {
  const SensorKind* kind = find_sensor_kind(word);
  return kind != nullptr && kind->has_anchors();
}

double SensorRecording::factor(std::initializer_list<std::pair<std::string_view, double>> known) const {
  for (const auto& [name, value] : known) {
    if (unit == name || unit.empty()) return value;
  }
  throw input_error("the unit '{}' is not known for this column; write it in {}", unit, known.begin()->first);
}

}  // namespace imu_batch
