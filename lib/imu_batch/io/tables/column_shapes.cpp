#include "imu_batch/io/tables/column_shapes.hpp"

namespace imu_batch {
namespace {

struct ShapeThresholds {
  /// What holds for this share of the rows holds for the column. The others may be damaged or out of order.
  double most = 0.8;
  /// In s, this is 1973, and no position in m is as large.
  double least_calendar_time = 1e8;
  /// Of a unit vector's squared length, after rounding to three decimals.
  double length_error = 5e-3;
  /// A degree is 1e5 m. So in degrees and metres, the height is at least so much rougher than the other two,
  /// and varies so much more. The track also lies that much further from the origin than it is long.
  double roughness_ratio = 1e3;
  double extent_ratio = 10;
  /// In degrees. A track without heights is only taken for degrees if it spans less, which as metres would be
  /// nothing.
  double longest_level_track = 0.1;
};
constexpr ShapeThresholds kShapes;

bool is_most(std::size_t count, std::size_t of) {
  return count > 0 && static_cast<double>(count) >= kShapes.most * static_cast<double>(of);
}

double extent_of(const std::vector<double>& values) {
  return quantile(values, kShapes.most) - quantile(values, 1 - kShapes.most);
}

/// The sizes of the second differences.
std::vector<double> bends_of(const std::vector<double>& values) {
  std::vector<double> bends;
  for (std::size_t k = 2; k < values.size(); ++k)
    bends.push_back(std::abs(values[k] - 2 * values[k - 1] + values[k - 2]));
  return bends;
}

}  // namespace

std::vector<double> ColumnShapes::values(const Sample& sample, std::size_t column) {
  std::vector<double> found;
  for (const std::vector<double>& row : sample) {
    if (column < row.size() && std::isfinite(row[column])) found.push_back(row[column]);
  }
  return found;
}

std::size_t ColumnShapes::width() const {
  std::size_t most = 0;
  for (const std::vector<double>& row : spread_) most = std::max(most, row.size());
  return most;
}

bool ColumnShapes::may_be_time(std::size_t column) const {
  const std::vector<double> found = values(spread_, column);
  if (found.size() < 2 || is_since_1970(column)) return !found.empty();
  std::size_t rises = 0;
  std::size_t falls = 0;
  for (std::size_t k = 1; k < found.size(); ++k) {
    rises += found[k] > found[k - 1] ? 1 : 0;
    falls += found[k] < found[k - 1] ? 1 : 0;
  }
  return is_most(std::max(rises, falls), found.size() - 1);
}

bool ColumnShapes::is_since_1970(std::size_t column) const {
  return median(values(spread_, column)) > kShapes.least_calendar_time;
}

bool ColumnShapes::is_counter(std::size_t column) const {
  const std::vector<double> found = values(first_, column);
  std::size_t steps = 0;
  for (std::size_t k = 1; k < found.size(); ++k) steps += found[k] == std::floor(found[k - 1]) + 1 ? 1 : 0;
  return is_most(steps, found.size() - 1) && !is_since_1970(column);
}

bool ColumnShapes::is_zero(std::size_t column) const {
  const std::vector<double> found = values(spread_, column);
  return !found.empty() && std::all_of(found.begin(), found.end(), [](double value) { return value == 0; });
}

bool ColumnShapes::varies(std::size_t column) const {
  const std::vector<double> found = values(spread_, column);
  return std::adjacent_find(found.begin(), found.end(), std::not_equal_to()) != found.end();
}

bool ColumnShapes::is_positive(std::size_t column) const {
  return quantile(values(spread_, column), 1 - kShapes.most) > 0;
}

bool ColumnShapes::are_degrees_and_height(const std::vector<std::size_t>& columns) const {
  const auto [nearer, further] = std::minmax({std::abs(usual(columns[0])), std::abs(usual(columns[1]))});
  const double extent =
      std::max(extent_of(values(spread_, columns[0])), extent_of(values(spread_, columns[1])));
  if (nearer > 90 || further > 180 || !(extent > 0) || further < kShapes.extent_ratio * extent) return false;
  const auto sideways = [&columns](const Sample& sample) {
    return std::max(median(bends_of(values(sample, columns[0]))),
                    median(bends_of(values(sample, columns[1]))));
  };
  if (!varies(columns[2]))
    return extent < kShapes.longest_level_track &&
           kShapes.roughness_ratio * sideways(first_) < kShapes.longest_level_track;
  // The first rows show the noise, unless the receiver holds its place while it stands.
  const auto is_rougher = [&](const Sample& sample) {
    return quantile(bends_of(values(sample, columns[2])), kShapes.most) >
           kShapes.roughness_ratio * sideways(sample);
  };
  return extent_of(values(spread_, columns[2])) > kShapes.extent_ratio * extent &&
         (is_rougher(first_) || is_rougher(spread_));
}

bool ColumnShapes::has_whole_numbers(std::size_t column, double below) const {
  const std::vector<double> found = values(spread_, column);
  const auto is_whole = [below](double value) {
    return value == std::floor(value) && value >= 0 && value < below;
  };
  return is_most(static_cast<std::size_t>(std::count_if(found.begin(), found.end(), is_whole)), found.size());
}

bool ColumnShapes::is_unit_vector(std::size_t first, std::size_t count, std::size_t stride) const {
  std::size_t units = 0;
  for (const std::vector<double>& row : spread_) {
    if (first + (count - 1) * stride >= row.size()) continue;
    double squares = 0;
    for (std::size_t k = 0; k < count; ++k) squares += row[first + k * stride] * row[first + k * stride];
    units += std::abs(squares - 1) < kShapes.length_error ? 1 : 0;
  }
  return is_most(units, spread_.size());
}

}  // namespace imu_batch
