#include "imu_batch/io/tables/imu_parts.hpp"

#include "imu_batch/io/tables/imu_rows.hpp"
#include "imu_batch/sensors/arrival.hpp"

namespace imu_batch {
namespace {

struct ImuPartThresholds {
  /// A sensor is interpolated across at most so many of its periods, or across this time if that is more,
  /// since drivers deliver samples in bursts.
  Stamp bridged_periods = 5;
  Stamp bridged_time = 100 * kMillisecond;
};
constexpr ImuPartThresholds kImuParts;

/// The samples of `own` at whose times the other sensor is known.
std::vector<ImuSample> covered_samples(const std::vector<ImuSample>& own,
                                       const std::vector<ImuSample>& other) {
  const Stamp period = std::min(nominal_step(other), kMaxStamp / kImuParts.bridged_periods);
  const Stamp longest = std::max(kImuParts.bridged_periods * period, kImuParts.bridged_time);
  std::vector<ImuSample> covered;
  std::copy_if(own.begin(), own.end(), std::back_inserter(covered), [&](const ImuSample& sample) {
    const std::size_t k = index_before(other, sample.stamp);
    const Stamp before = other[k].stamp;
    if (sample.stamp <= before || k + 1 == other.size())
      return std::abs(sample.stamp - before) <= longest / 2;
    return other[k + 1].stamp - before <= longest;
  });
  return covered;
}

}  // namespace

std::pair<Columns, std::optional<ImuPart>> columns_of_one_sensor(const NamedTable& table,
                                                                 Warnings& warnings) {
  const Header& header = table.header();
  const std::string& name = table.table().name();
  const Columns gyroscope = header.gyroscope();
  const Columns accelerometer = header.accelerometer();
  if (!gyroscope.empty() && !accelerometer.empty())
    throw input_error("{} has both a gyroscope and an accelerometer; a run takes one IMU, so give it alone",
                      name);
  if (!gyroscope.empty()) return {gyroscope, ImuPart::gyroscope};
  if (!accelerometer.empty()) return {accelerometer, ImuPart::accelerometer};
  if (const Columns named = header.find_axes({""}); !named.empty()) return {named, std::nullopt};
  const Columns columns = table.placed();
  if (columns.size() != 3 || header.find({"x", "y", "z"})) {
    throw input_error(
        "{} does not have just the three axes of one sensor; name them in a header line (t x y z), or with "
        "imu.columns",
        name);
  }
  table.warn_of_unknown_names(columns, "x, y and z", warnings);
  return {columns, std::nullopt};
}

double factor_of_unit(std::string_view unit, const Conventions& stated) {
  if (!stated.gyro_unit && (unit.starts_with("deg") || unit == "dps")) return kDegree;
  return !stated.accel_unit && unit == "g" ? kStandardGravity : 1;
}

ImuHalf parse_imu_half(const std::string& name, std::string text, const TableOptions& options,
                       Warnings& warnings) {
  const NamedTable table(name, std::move(text), NamedTable::Sensor::imu_half, options);
  const auto [axes, part] = columns_of_one_sensor(table, warnings);
  Columns columns = axes;
  columns.insert(columns.end(), axes.begin(), axes.end());
  Repairs repairs(name, options.strict, options.rows_are);
  auto [log, time_unit] =
      imu_from_rows(table.read(columns, repairs, warnings), table.time_unit(), options.time, repairs);
  repairs.report(warnings);
  const double factor = factor_of_unit(table.header().unit(axes[0]), options.conventions);
  for (ImuSample& sample : log.samples) sample.gyro = sample.accel *= factor;
  return {name, {std::move(log), table.describe("three axes", table.header().size() > 0, time_unit)}, part};
}

Parsed<ImuLog> join_halves(ImuHalf first, ImuHalf second, bool strict, Warnings& warnings) {
  if (first.part && first.part == second.part) {
    throw input_error("{} and {} are both {}; the second IMU log must have the sensor that the first lacks",
                      first.name, second.name,
                      first.part == ImuPart::gyroscope ? "gyroscopes" : "accelerometers");
  }
  if (first.part == ImuPart::accelerometer || second.part == ImuPart::gyroscope) std::swap(first, second);
  const ImuLog& gyroscope = first.parsed.data;
  const ImuLog& accelerometer = second.parsed.data;
  std::vector<ImuSample> samples;
  for (const auto& [own, other, lacks] :
       {std::tuple(&first, &second, &ImuSample::accel), {&second, &first, &ImuSample::gyro}}) {
    const std::vector<ImuSample>& all = own->parsed.data.samples;
    const std::vector<ImuSample> covered = other->parsed.data.samples.size() < 2
                                               ? std::vector<ImuSample>()
                                               : covered_samples(all, other->parsed.data.samples);
    if (covered.size() < 2) {
      throw input_error(
          "{} spans {}, and {} spans {}; the two sensors must be recorded together, on one clock", first.name,
          gyroscope.span().text(), second.name, accelerometer.span().text());
    }
    if (covered.size() < all.size()) {
      Repairs(own->name, strict)
          .warn(fmt::format("{} sample(s) at times when {} has none are left out, which leaves a gap or a "
                            "shorter log; check that both were recorded throughout",
                            all.size() - covered.size(), other->name),
                warnings);
    }
    for (const ImuSample& sample : covered)
      (samples.emplace_back(sample).*lacks).setConstant(std::numeric_limits<double>::quiet_NaN());
  }
  ImuLog log = on_faster_clock(samples);
  for (const ImuLog* half : {&gyroscope, &accelerometer})
    log.events.insert(log.events.end(), half->events.begin(), half->events.end());
  return {std::move(log), fmt::format("a gyroscope ({}), joined with the accelerometer of {} ({})",
                                      first.parsed.format, second.name, second.parsed.format)};
}

}  // namespace imu_batch
