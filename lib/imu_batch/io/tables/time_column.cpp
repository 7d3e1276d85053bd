#include "imu_batch/io/tables/time_column.hpp"

#include <array>

namespace imu_batch {
namespace {

constexpr std::array<std::pair<Stamp, std::string_view>, 4> kTimeUnits{
    {{kSecond, "s"}, {kMillisecond, "ms"}, {1000, "us"}, {1, "ns"}}};

Stamp choose_unit(const Rows& rows, const std::vector<std::size_t>& usable, std::string_view header_unit,
                  const std::optional<Span>& near) {
  std::vector<double> steps;
  std::vector<double> times;
  for (std::size_t i = 0; i < usable.size(); i += usable.size() / 2048 * 2 + 1) {
    times.push_back(rows.times[usable[i]].minus({}));
    const double step = i > 0 ? std::abs(rows.times[usable[i]].minus(rows.times[usable[i - 1]])) : 0;
    if (step > 0) steps.push_back(step);
  }
  const double usual_step = median(steps);
  const double first = quantile(times, 0.01);
  const double last = quantile(times, 0.99);
  const auto merit = [&](Stamp unit, std::string_view name) {
    const double seconds = to_seconds(unit);
    const double step = usual_step * seconds;
    if (std::max(-first, last) * seconds >= to_seconds(kMaxStamp)) return -100.0;
    const bool possible = steps.empty() || (step > 5e-5 && step < (near ? 600 : 1.5));
    const double stated =
        (possible ? 0 : -10) + (header_unit == name ? 2 : 0) + (first * seconds > 9e8 ? 1 : 0);
    if (!near) return stated + (step > 1.5e-4 && step <= 0.15 ? 0.5 : 0);
    const bool meets = first * seconds <= to_seconds(near->end) && last * seconds >= to_seconds(near->begin);
    const double ratio = (last - first) * seconds / (to_seconds(near->length()) + 1e-9);
    return stated + (meets ? 4 : 0) + 0.9 * std::min(ratio, 1 / (ratio + 1e-30));
  };
  return std::max_element(kTimeUnits.begin(), kTimeUnits.end(),
                          [&](const auto& a, const auto& b) {
                            return merit(a.first, a.second) < merit(b.first, b.second);
                          })
      ->first;
}

}  // namespace

std::string_view time_unit_name(Stamp unit) {
  for (const auto& [length, name] : kTimeUnits) {
    if (length == unit) return name;
  }
  return "?";
}

Timeline order_by_time(const Table& table, const Rows& rows, const std::vector<std::size_t>& usable,
                       std::string_view header_unit, const TimeHints& hints, Repairs& repairs) {
  if (usable.empty())
    throw input_error("{} has no usable row: all are NaN, zero or incomplete", table.name());
  Timeline timeline{hints.unit ? *hints.unit : choose_unit(rows, usable, header_unit, hints.near), {}};
  auto& order = timeline.rows;
  order.reserve(usable.size());
  bool sorted = true;
  for (const std::size_t row : usable) {
    const std::optional<Stamp> stamp = rows.times[row].times(timeline.unit);
    if (!stamp) {
      throw input_error("{}, line {}: in {}, the stamp lies after the year 2112; mend that row", table.name(),
                        rows.lines[row], time_unit_name(timeline.unit));
    }
    if (!order.empty() && *stamp < order.back().first) {
      repairs.note("with a stamp out of order", rows.lines[row], "sorted");
      sorted = false;
    }
    order.emplace_back(*stamp, row);
  }
  if (!sorted) std::sort(order.begin(), order.end());
  std::size_t kept = 1;
  for (std::size_t i = 1; i < order.size(); ++i) {
    if (order[i].first == order[kept - 1].first) {
      repairs.note("with a repeated stamp", rows.lines[order[i].second]);
    } else {
      order[kept++] = order[i];
    }
  }
  if (2 * kept < order.size()) {
    throw input_error(
        "{}: {} rows share only {} different stamps, so the stamps have lost digits, as in a spreadsheet; "
        "export them again in full",
        table.name(), order.size(), kept);
  }
  order.resize(kept);
  return timeline;
}

}  // namespace imu_batch
