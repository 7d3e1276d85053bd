#pragma once

#include "imu_batch/io/tables/column_shapes.hpp"
#include "imu_batch/io/tables/exports.hpp"
#include "imu_batch/io/tables/header.hpp"
#include "imu_batch/io/tables/sensor_tables.hpp"

namespace imu_batch {

/// A table with the names of its columns, whether the user, its header or its shape gives them, and with its
/// time found.
class NamedTable {
 public:
  enum class Sensor { imu, imu_half, priors, other };
  /// `options` must outlive it.
  NamedTable(const std::string& name, std::string text, Sensor sensor, const TableOptions& options);

  [[nodiscard]] const Table& table() const { return table_; }
  [[nodiscard]] const Header& header() const { return header_; }
  [[nodiscard]] const ColumnShapes& shapes() const { return shapes_; }
  /// The key by which a user names its columns.
  [[nodiscard]] std::string_view key() const {
    return sensor_ == Sensor::imu || sensor_ == Sensor::imu_half ? "imu.columns" : "priors.columns";
  }

  /// The columns that count by their place, in order: all but the time and the rows' numbers. Empty where the
  /// names are stated, or put the time among the others.
  [[nodiscard]] Columns placed() const;
  /// Whether it has the columns of both sensors, whose rows may then take turns.
  [[nodiscard]] bool is_shared() const;

  /// Throws if there is no time. Warns of a doubtful one, and of stated names that are not used. The caller
  /// reads the columns `of_texts` itself.
  [[nodiscard]] Rows read(const Columns& columns, Repairs& repairs, Warnings& warnings,
                          const Columns& of_texts = {}) const;
  /// For columns that count by their place although the file has names for them. `meaning` completes "are
  /// taken for".
  void warn_of_unknown_names(const Columns& columns, std::string_view meaning, Warnings& warnings) const;
  /// As the header has it.
  [[nodiscard]] std::string time_unit() const { return header_.unit(time_.first); }
  [[nodiscard]] TimeScale time_scale() const {
    return time_.kind == TimeColumns::Kind::week_and_seconds ? TimeScale::gps : TimeScale::unknown;
  }
  [[nodiscard]] std::string describe(std::string_view content, bool by_name, Stamp unit) const;

 private:
  void find_time();
  bool find_named_time();
  void find_unnamed_time();
  [[nodiscard]] bool starts_with_row_numbers() const;
  void refuse_ambiguous_date() const;
  void guess_fixes();
  void stamp_frames(Rows& rows) const;
  void list_unused(const Columns& used) const;
  /// The text above each column, whether or not any of it is known. Empty if there is no such line.
  [[nodiscard]] std::vector<std::string> written_names() const;

  Sensor sensor_;
  const TableOptions& options_;
  std::optional<Export> export_;
  Table table_;
  ColumnShapes shapes_;
  Header header_;
  std::string what_;
  bool has_row_numbers_ = false;
  TimeColumns time_{TimeColumns::Kind::line};
  double frame_rate_ = 0;  ///< If the time counts frames.
  /// Where that count starts again. Counters of sixteen bits do so every few minutes.
  double frame_counts_ = 65'536;
  std::string doubt_;  ///< About the time.
  std::string guess_;  ///< About the other columns.
};

}  // namespace imu_batch
