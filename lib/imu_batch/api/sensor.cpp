#include "imu_batch/api/sensor.hpp"

#include <utility>

#include "imu_batch/api/source_messages.hpp"

namespace imu_batch {

void check_rows(const Sensor& sensor) {
  if (!sensor.model) throw input_error("{}: it has no model; give it a SensorModel", sensor.name);
  const std::vector<SensorRow>& rows = sensor.rows;
  std::vector<Stamp> latest(std::max<std::size_t>(sensor.model->describe().channels.size(), 1), -kMaxStamp);
  for (std::size_t k = 0; k < rows.size(); ++k) {
    if (rows[k].channel < 0 || rows[k].channel >= std::ssize(latest))
      throw input_error(
          "{}: row {} is of channel {}, which its model does not have; list that channel in the model's "
          "description",
          sensor.name, k, rows[k].channel);
    const bool rises = rows[k].stamp > std::exchange(latest[rows[k].channel], rows[k].stamp) &&
                       (k == 0 || rows[k].stamp >= rows[k - 1].stamp);
    if (!rows[k].values.allFinite() || !rises)
      throw input_error("{}: row {} is not finite, or its stamp does not rise; mend or remove that row",
                        sensor.name, k);
  }
}

void check_overlap(const Sensor& sensor, const Span& imu) {
  const Span own =
      sensor.rows.empty() ? Span{} : span_of(sensor.rows).shifted(sensor.options.calibration.time_offset);
  if (own.overlap(imu) > 0) return;
  throw input_error(
      "{0}: its rows ({1}) and the IMU ({2}) do not overlap in time; check that they are of one recording, "
      "or give t_imu - t_{0} with --set {3}calibration.time_offset=SECONDS",
      sensor.name, own.text(), imu.text(), key_prefix(sensor.name));
}

}  // namespace imu_batch
