#pragma once

#include "imu_batch/io/tables/table.hpp"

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

 private:
  using Sample = std::vector<std::vector<double>>;
  /// Its finite ones.
  static std::vector<double> values(const Sample& sample, std::size_t column);

  Sample first_;
  Sample spread_;
};

}  // namespace imu_batch
