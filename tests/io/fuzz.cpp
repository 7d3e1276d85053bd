// A libFuzzer target for the table reader and the configuration: any input is read or refused with an
// Error, and what is read is in order.

#include <cstdint>
#include <cstdlib>

#include "imu_batch/io/datasets/sensor_yaml.hpp"
#include "imu_batch/io/tables/sensor_tables.hpp"

namespace imu_batch {
namespace {

void require(bool condition) {
  if (!condition) std::abort();
}

template <typename Row, typename Finite>
void require_in_order(const std::vector<Row>& rows, const Finite& finite) {
  require(!rows.empty());
  for (std::size_t i = 0; i < rows.size(); ++i)
    require(finite(rows[i]) && (i == 0 || rows[i - 1].stamp < rows[i].stamp));
}

void read_as(int kind, const std::string& text) {
  Warnings warnings;
  Settings settings;
  const TableOptions near{{{}, Span{0, 100 * kSecond}}};
  if (kind == 0) {
    require_in_order(parse_imu("", text, {}, warnings).data.samples,
                     [](const ImuSample& s) { return s.gyro.allFinite() && s.accel.allFinite(); });
  } else if (kind == 1) {
    require_in_order(parse_poses("", text, near, warnings).data.rows,
                     [](const Prior& p) { return p.pose.matrix().allFinite(); });
  } else if (kind == 2) {
    require(!parse_times("", text, near, warnings).empty());
  } else if (kind == 3) {
    for (const Entry& entry : parse_yaml("", text)) apply_entry(settings, entry);
    require(!to_yaml(settings).empty());
  } else if (kind == 4) {
    apply_extrinsic(settings, parse_yaml("", text), "", {});
    require(settings.estimator.calibration.imu_T_sensor.matrix().allFinite());
  } else {
    apply_entry(settings, parse_assignment(text));
  }
}

}  // namespace
}  // namespace imu_batch

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  try {
    // The last byte picks the reader.
    imu_batch::read_as(data[size - 1] % 6, imu_batch::decode_text({data, data + size - 1}, ""));
  } catch (const imu_batch::Error&) {
    return 0;
  }
  return 0;
}
