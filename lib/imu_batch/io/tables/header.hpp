#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <vector>

#include "imu_batch/io/tables/table.hpp"

namespace imu_batch {

using Columns = std::vector<std::size_t>;
using Names = std::initializer_list<std::string_view>;

/// The names of a table's columns. They are compared by their letters and digits alone, in lower case.
class Header {
 public:
  /// The line above the data that names the most columns that this program knows, or no names at all.
  explicit Header(const Table& table);

  [[nodiscard]] std::size_t size() const { return labels_.size(); }
  /// The first of these names that a column has. Throws if two columns have it.
  [[nodiscard]] std::optional<std::size_t> find(Names names) const;
  /// The columns named by one stem and each of the axes, such as gyro_x or xGyro. Empty unless all are there.
  [[nodiscard]] Columns find_axes(Names stems, std::string_view axes = "xyz") const;

  /// A message's own stamp goes before the time at which it was recorded.
  [[nodiscard]] std::optional<std::size_t> time() const;
  [[nodiscard]] Columns gyroscope() const;
  [[nodiscard]] Columns accelerometer() const;
  [[nodiscard]] Columns position() const;
  /// In the order x, y, z, w.
  [[nodiscard]] Columns quaternion() const;
  /// Also if its names are incomplete, or do not tell the order.
  [[nodiscard]] bool mentions_quaternion() const;

  /// Letters and digits of what follows the name, such as "rads" for "[rad/s]". May be empty.
  [[nodiscard]] std::string unit(std::size_t column) const {
    return column < size() ? labels_[column].unit : "";
  }

 private:
  struct Label {
    std::string name;
    std::string unit;
  };
  Header(std::string file, const Cells& cells);
  [[nodiscard]] std::size_t known() const;

  std::string file_;
  std::vector<Label> labels_;
  bool settled_ = false;  ///< A line that is only being tried may repeat a name.
};

}  // namespace imu_batch
