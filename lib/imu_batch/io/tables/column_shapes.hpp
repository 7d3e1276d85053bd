#pragma once

#include "imu_batch/io/tables/table.hpp"
#include "imu_batch/support/statistics.hpp"

namespace imu_batch {

/// What the numbers of a table's columns look like, for where their names say too little.
class ColumnShapes {
 public:
  explicit ColumnShapes(const Table& table) : first_(table.sample(false)), spread_(table.sample(true)) {}

  /// The most cells that a row has.
  [[nodiscard]] std::size_t width() const;

  /// Whether the column mostly moves one way, or holds stamps since 1970.
  [[nodiscard]] bool may_be_time(std::size_t column) const;
  [[nodiscard]] bool is_since_1970(std::size_t column) const;
  /// Whether it mostly goes up by one, from a start that is no time since 1970.
  [[nodiscard]] bool is_counter(std::size_t column) const;
  [[nodiscard]] bool is_zero(std::size_t column) const;
  [[nodiscard]] bool has_whole_numbers(std::size_t column, double below) const;
  /// Whether so many columns from `first` on, `stride` apart, mostly make a vector of length one.
  [[nodiscard]] bool is_unit_vector(std::size_t first, std::size_t count, std::size_t stride = 1) const;
  [[nodiscard]] bool varies(std::size_t column) const;
  [[nodiscard]] bool is_positive(std::size_t column) const;
  [[nodiscard]] double usual(std::size_t column) const { return median(values(spread_, column)); }
  /// Whether three columns of a position are two angles in degrees and a height. As metres, those would be a
  /// track far from the origin that hardly moves sideways, and is a thousand times rougher in height.
  [[nodiscard]] bool are_degrees_and_height(const std::vector<std::size_t>& columns) const;

 private:
  using Sample = std::vector<std::vector<double>>;
  /// Its finite ones.
  static std::vector<double> values(const Sample& sample, std::size_t column);

  Sample first_;
  Sample spread_;
};

}  // namespace imu_batch
