#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <vector>

#include "imu_batch/io/tables/table.hpp"

namespace imu_batch {

using Columns = std::vector<std::size_t>;
using Names = std::initializer_list<std::string_view>;

/// In a unit of length as `Header::unit` spells it.
inline double metres_in(std::string_view unit) { return unit == "mm" ? 1e-3 : unit == "cm" ? 1e-2 : 1; }

/// The names of a table's columns. They are compared by their letters and digits alone, in lower case.
class Header {
 public:
  /// The line above the data that names the most columns that this program knows, or no names at all.
  explicit Header(const Table& table);
  /// These names, in the place of a file's own.
  Header(std::string file, const std::vector<std::string>& names);

  /// For a first column that the names have left out.
  void skip_first_column() { labels_.insert(labels_.begin(), Label{}); }

  [[nodiscard]] std::size_t size() const { return labels_.size(); }
  /// The first of these names that a column has. Throws if two columns have it.
  [[nodiscard]] std::optional<std::size_t> find(Names names) const;
  /// The columns named by one stem and each of the axes, such as gyro_x or xGyro. Empty unless all are there.
  [[nodiscard]] Columns find_axes(Names stems, std::string_view axes = "xyz") const;

  /// A column for each entry, by the first of its names that there is. Empty unless all are there.
  [[nodiscard]] Columns find_each(std::initializer_list<Names> entries) const;

  /// A message's own stamp goes before the time at which it was recorded.
  [[nodiscard]] std::optional<std::size_t> time() const;
  /// Whether its name has a word such as time or stamp in it.
  [[nodiscard]] bool speaks_of_time(std::size_t column) const;
  /// The week, and the seconds within it.
  [[nodiscard]] Columns gps_time() const;
  [[nodiscard]] Columns gyroscope() const;
  [[nodiscard]] Columns accelerometer() const;
  [[nodiscard]] Columns position() const;
  /// Latitude and longitude.
  [[nodiscard]] Columns geodetic() const;
  /// In the order x, y, z, w.
  [[nodiscard]] Columns quaternion() const;
  /// Also if its names are incomplete, or do not tell the order.
  [[nodiscard]] bool mentions_quaternion() const;

  /// Letters and digits, less the unit. Like the next two, it is empty beyond the last column.
  [[nodiscard]] std::string name(std::size_t column) const {
    return column < size() ? labels_[column].name : "";
  }
  /// As it is written.
  [[nodiscard]] std::string text(std::size_t column) const {
    return column < size() ? labels_[column].text : "";
  }
  /// Letters and digits of what follows the name, such as "rads" for "[rad/s]". May be empty.
  [[nodiscard]] std::string unit(std::size_t column) const {
    return column < size() ? labels_[column].unit : "";
  }

 private:
  struct Label {
    std::string name;
    std::string unit;
    std::string text;
  };
  Header(std::string file, const Cells& cells);
  /// By one of the stems with x, y and z, or with 0, 1 and 2. Failing that, the only three axes in one of
  /// those units.
  [[nodiscard]] Columns find_vector(Names stems, Names units) const;
  [[nodiscard]] std::size_t known() const;

  std::string file_;
  std::vector<Label> labels_;
  bool settled_ = false;  ///< A line that is only being tried may repeat a name.
};

}  // namespace imu_batch
