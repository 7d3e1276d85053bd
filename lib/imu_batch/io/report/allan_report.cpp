#include "imu_batch/io/report/allan_report.hpp"

#include "imu_batch/io/report/assets.hpp"
#include "imu_batch/io/report/page_text.hpp"

namespace imu_batch {
namespace {

/// A row for each term: its name, the sensor's value, each axis's value, and the unit.
Json term_rows(const AllanResult& result, int sensor) {
  Json rows = Json::array();
  for (int term = 0; term < kNoiseTerms; ++term) {
    Json row = {kNoiseTermNames.at(term), term_text(result.sensors.at(sensor).at(term))};
    for (int axis = 0; axis < 3; ++axis)
      row.push_back(term_text(result.axes.at(3 * sensor + axis).terms.at(term)));
    row.push_back(kNoiseTermUnits.at(sensor).at(term));
    rows.push_back(row);
  }
  return rows;
}

/// For each axis, rows of the averaging time, the deviation, the ends of its band, and the fit.
Json curve_rows(const AllanResult& result, int sensor) {
  Json axes = Json::array();
  for (int axis = 3 * sensor; axis < 3 * sensor + 3; ++axis) {
    Json rows = Json::array();
    for (std::size_t k = 0; k < result.taus.size(); ++k) {
      const AllanPoint& point = result.axes.at(axis).points[k];
      rows.push_back({result.taus[k], point.deviation, point.low, point.high, point.fitted});
    }
    axes.push_back(rows);
  }
  return axes;
}

}  // namespace

std::string to_report_html(const AllanRecord& record) {
  const AllanResult& result = record.result;
  Json data = {{"input", record.input.string()}, {"rest", record.rest_text()}, {"warnings", record.warnings}};
  for (int sensor = 0; sensor < 2; ++sensor) {
    data["sensors"].push_back({{"name", kImuSensorNames.at(sensor)},
                               {"unit", kNoiseTermUnits.at(sensor)[kBiasInstability]},
                               {"terms", term_rows(result, sensor)},
                               {"axes", curve_rows(result, sensor)}});
  }
  for (const Span& span : result.rest) {
    const Span since_start = span.shifted(-record.imu.span.begin);
    data["stretches"].push_back(Json::array({to_seconds(since_start.begin), to_seconds(since_start.end)}));
  }
  return page_text(report_assets::allan_body(), script_text(data), report_assets::allan_script());
}

}  // namespace imu_batch
