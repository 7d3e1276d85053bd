#include "imu_batch/io/tables/named_table.hpp"

#include <numeric>

#include "imu_batch/io/tables/calendar.hpp"
#include "imu_batch/io/tables/headerless.hpp"

namespace imu_batch {
namespace {

using TimeKind = TimeColumns::Kind;

/// In a row of data. Stated names that are too few get an error of their own.
int least_numbers(NamedTable::Sensor sensor, const TableOptions& options) {
  using Sensor = NamedTable::Sensor;
  if (sensor == Sensor::other || options.columns.size() == 2) return 2;
  return sensor == Sensor::imu ? 7 : 4;
}

Table table_of(const std::string& name, std::string text, const std::optional<Export>& known, int least) {
  if (!known) return {name, std::move(text), least};
  text.resize(std::min(text.size(), known->length));
  return {name, std::move(text), known->dialect, known->head_lines};
}

/// The rate in a text like "frame(120Hz)" or "Update Rate: 100.0Hz", or zero.
double rate_in(std::string_view text) {
  const std::size_t end = lower_case(text).rfind("hz");
  if (end == std::string::npos) return 0;
  const std::string_view before = trim(text.substr(0, end));
  const double rate = parse_number(before.substr(before.find_last_not_of("0123456789.") + 1)).value_or(0);
  return rate > 1e-3 && rate < 1e6 ? rate : 0;
}

std::optional<std::size_t> counter_of(const Header& header) {
  return header.find({"frame", "framenumber", "frameid", "packetcounter", "counter", "count", "seq",
                      "headerseq", "sequence", "sample", "index", "idx", "id", "row"});
}

/// Xsens's SampleTimeFine counts 0.1 ms, but in its DOT sensors microseconds. Those run at 120 Hz at most,
/// and no IMU at 2 Hz, so the step tells which.
double rate_of_fine_time(const Table& table, std::size_t column) {
  constexpr double kLeastStepOfDot = 5000;
  std::vector<double> steps;
  double before = std::numeric_limits<double>::quiet_NaN();
  for (const std::vector<double>& row : table.sample(false)) {
    if (column < row.size() && row[column] > before) steps.push_back(row[column] - before);
    if (column < row.size()) before = row[column];
  }
  return steps.empty() ? 0 : median(steps) < kLeastStepOfDot ? 1e4 : 1e6;
}

/// Whole seconds and their parts in two columns with one stem. A message's header goes first.
std::optional<TimeColumns> seconds_and_part(const Header& header, const ColumnShapes& shapes) {
  constexpr std::array<std::pair<std::string_view, Stamp>, 9> kParts{{{"nanoseconds", 1},
                                                                      {"nanosecs", 1},
                                                                      {"nanosec", 1},
                                                                      {"nsecs", 1},
                                                                      {"nsec", 1},
                                                                      {"ns", 1},
                                                                      {"microseconds", 1000},
                                                                      {"usecs", 1000},
                                                                      {"usec", 1000}}};
  const auto whole_name = [&](std::size_t column) { return header.name(column) + header.unit(column); };
  std::optional<TimeColumns> found;
  for (std::size_t column = 0; column < header.size(); ++column) {
    const std::string name = whole_name(column);
    const auto* const part =
        std::find_if(kParts.begin(), kParts.end(), [&](const auto& p) { return name.ends_with(p.first); });
    if (part == kParts.end()) continue;
    const std::string stem = name.substr(0, name.size() - part->first.size());
    for (const std::size_t other : {column + 1, column - 1}) {
      const std::string whole = other < header.size() ? whole_name(other) : "";
      const bool is_pair =
          whole == stem + "sec" || whole == stem + "secs" || whole == stem + "seconds" || whole == stem + "s";
      if (is_pair && shapes.has_whole_numbers(other, 1e10) && shapes.has_whole_numbers(column, 1e9) &&
          (!found || stem.starts_with("header")))
        found = {TimeKind::seconds_and_part, other, column, part->second};
    }
  }
  return found;
}

}  // namespace

NamedTable::NamedTable(const std::string& name, std::string text, Sensor sensor, const TableOptions& options)
    : sensor_(sensor),
      options_(options),
      export_(options.columns.empty() ? recognise_export(name, text, options.body) : std::nullopt),
      table_(table_of(name, std::move(text), export_, least_numbers(sensor, options))),
      shapes_(table_),
      header_(export_                   ? Header(name, export_->names)
              : options.columns.empty() ? Header(table_)
                                        : Header(name, options.columns)) {
  if (export_) what_ = export_->what;
  if (!export_ && !options.body.empty())
    throw input_error(
        "{} is no bag or export of motion capture, so it has no '{}'; give the file's name alone", name,
        excerpt(options.body));
  if (options.columns.size() > shapes_.width())
    throw input_error("{} has {} columns, but {} names {}; give no more names than there are columns", name,
                      shapes_.width(), key(), options.columns.size());
  if (header_.size() == 0 && sensor == Sensor::priors && is_colmap(table_))
    throw input_error("{} is {}", name, kColmapImages);
  if (const auto known = header_.size() == 0 ? recognise_columns(table_, shapes_) : std::nullopt) {
    header_ = Header(name, known->names);
    what_ = known->what;
  }
  if (const auto names = options.columns.empty() ? ulog2csv_names(header_) : std::nullopt)
    header_ = Header(name, *names);
  has_row_numbers_ = what_.empty() && options.columns.empty() && starts_with_row_numbers();
  if (has_row_numbers_ && header_.size() > 0) header_.skip_first_column();
  find_time();
  refuse_ambiguous_date();
  if (sensor == Sensor::priors) guess_fixes();
}

void NamedTable::refuse_ambiguous_date() const {
  const std::vector<std::string>& row = table_.first_row();
  const auto date = std::find_if(row.begin(), row.end(), starts_with_ambiguous_date);
  const bool has_readable_time =
      time_.kind != TimeKind::line && time_.first < row.size() &&
      (parse_calendar(row[time_.first]) || parse_number(row[time_.first], table_.dialect().decimal_comma));
  // Without names, any rising column may have been taken in the date's place.
  const bool is_surely_time = header_.size() > 0 || shapes_.is_since_1970(time_.first);
  if (date == row.end() || (has_readable_time && is_surely_time)) return;
  throw input_error(
      "{}: in '{}', the day or the month may come first; write dates with the year first, as 2025-03-01 "
      "16:46:41.5",
      table_.name(), excerpt(*date));
}

/// Whole seconds and a position that keeps rising look the same, so more has to speak for it.
bool NamedTable::starts_with_row_numbers() const {
  const std::size_t width = table_.first_row().size();
  const bool has_room =
      header_.size() > 0 ? header_.size() + 1 == width : width > (sensor_ == Sensor::imu ? 7 : 4);
  return has_room && shapes_.is_counter(0) && shapes_.may_be_time(1) &&
         (sensor_ == Sensor::imu || shapes_.is_since_1970(1) ||
          (shapes_.is_unit_vector(5, 4) && !shapes_.is_unit_vector(4, 4)));
}

void NamedTable::find_time() {
  if (export_ && export_->line_rate > 0) {
    frame_rate_ = export_->line_rate;
  } else if (!find_named_time() && what_.empty()) {
    find_unnamed_time();
  }
  const std::vector<std::string>& row = table_.first_row();
  if (time_.kind == TimeKind::number && time_.first < row.size() && parse_calendar(row[time_.first]))
    time_.kind = TimeKind::calendar;
}

bool NamedTable::find_named_time() {
  const std::optional<std::size_t> date = header_.find({"date", "utcdate"});
  const std::optional<std::size_t> clock = header_.find({"time", "utctime", "utc"});
  const std::vector<std::string>& row = table_.first_row();
  const Columns week = header_.gps_time();
  std::optional<TimeColumns> found = seconds_and_part(header_, shapes_);
  if (!found && date && clock && *date < row.size() && is_date(row[*date]))
    found = {TimeKind::date_and_clock, *date, *clock};
  if (const std::optional<std::size_t> column = header_.time(); !found && column)
    found = {TimeKind::number, *column};
  // PX4 has the time of the sample beside that of the message, or zero.
  if (const std::optional<std::size_t> sample = header_.find({"timestampsample"});
      sample && shapes_.is_positive(*sample))
    found = {TimeKind::number, *sample};
  if (!found && !week.empty()) found = {TimeKind::week_and_seconds, week[0], week[1]};

  const bool is_unset = found && header_.name(found->first).starts_with("header") &&
                        shapes_.is_zero(found->first) &&
                        (found->kind == TimeKind::number || shapes_.is_zero(found->second));
  if (is_unset && clock) {
    found = {TimeKind::number, *clock};
    doubt_ =
        "the messages' own stamps are zero, so their times of arrival are used, which adds the delay of "
        "their transport as noise";
  } else if (found && found->first == clock && header_.find({"headerstampsecs", "headerstampsec"})) {
    doubt_ =
        "the messages' own stamps are not whole seconds and their parts, so their times of arrival are used, "
        "which adds the delay of their transport as noise";
  }
  if (const std::optional<std::size_t> counter = found ? std::nullopt : counter_of(header_)) {
    frame_rate_ = rate_in(header_.text(*counter));
    // As Xsens writes it.
    for (const std::string& line : table_.preamble()) {
      if (frame_rate_ == 0 && line.find("Update Rate") != std::string::npos) frame_rate_ = rate_in(line);
    }
    if (frame_rate_ > 0) found = {TimeKind::number, *counter};
  }
  if (const std::optional<std::size_t> fine = found ? std::nullopt : header_.find({"sampletimefine"})) {
    frame_rate_ = rate_of_fine_time(table_, *fine);
    if (frame_rate_ > 0)
      std::tie(found, frame_counts_) = std::pair(TimeColumns{TimeKind::number, *fine}, 0x1p32);
  }
  if (found) time_ = *found;
  return found.has_value();
}

void NamedTable::find_unnamed_time() {
  if (!options_.columns.empty()) return;
  const std::size_t first = has_row_numbers_ ? 1 : 0;
  const std::size_t last = table_.first_row().size() - 1;
  if (header_.size() == 0) {
    const bool is_last =
        shapes_.may_be_time(last) &&
        (!shapes_.may_be_time(first) || (shapes_.is_since_1970(last) && !shapes_.is_since_1970(first) &&
                                         last - first == (sensor_ == Sensor::imu ? 6 : 3)));
    if (is_last || shapes_.may_be_time(first)) time_ = {TimeKind::number, is_last ? last : first};
    return;
  }
  Columns others;
  for (const Columns& named : {header_.gyroscope(), header_.accelerometer(), header_.position(),
                               header_.geodetic(), header_.quaternion()})
    others.insert(others.end(), named.begin(), named.end());
  if (const std::optional<std::size_t> counter = counter_of(header_);
      counter && !shapes_.is_since_1970(*counter))
    others.push_back(*counter);
  // A name that speaks of time decides, then stamps since 1970, and else only the first column may be it.
  int best = 0;
  for (std::size_t column = first; column <= last; ++column) {
    if (std::find(others.begin(), others.end(), column) != others.end() || !shapes_.may_be_time(column))
      continue;
    const std::string name = header_.name(column);
    const int merit = header_.speaks_of_time(column)     ? 3
                      : shapes_.is_since_1970(column)    ? 2
                      : column == first && !name.empty() ? 1
                                                         : 0;
    if (merit > best) std::tie(best, time_) = std::pair(merit, TimeColumns{TimeKind::number, column});
  }
  if (best == 1 && shapes_.is_counter(time_.first)) {
    doubt_ =
        fmt::format("'{}' is taken for the time, although it only counts the rows; if that is wrong, set {}",
                    excerpt(header_.text(time_.first)), key());
  }
}

Columns NamedTable::placed() const {
  const std::size_t first = has_row_numbers_ ? 1 : 0;
  const std::size_t width = table_.first_row().size();
  const bool is_last = header_.size() == 0 && time_.first == width - 1;
  const bool is_one_cell =
      time_.kind == TimeKind::number || time_.kind == TimeKind::calendar || time_.kind == TimeKind::line;
  if (!options_.columns.empty() || !what_.empty() || !is_one_cell ||
      (time_.first != first && !is_last && time_.kind != TimeKind::line))
    return {};
  Columns columns(width - first - 1);
  std::iota(columns.begin(), columns.end(), is_last ? first : first + 1);
  return columns;
}

bool NamedTable::is_shared() const {
  return !header_.gyroscope().empty() && !header_.accelerometer().empty() &&
         !(header_.position().empty() && header_.geodetic().empty());
}

void NamedTable::stamp_frames(Rows& rows) const {
  // In the exports of motion capture, frame 1 is at 0 s, unless there is a frame 0.
  const auto is_zero = [](const ExactNumber& frame) { return frame.whole == 0; };
  const double first = export_ && std::none_of(rows.times.begin(), rows.times.end(), is_zero) ? 1 : 0;
  double before = 0;
  double laps = 0;
  for (ExactNumber& time : rows.times) {
    const double frame = time.minus({});
    if (before < frame_counts_ && before - frame > frame_counts_ / 2) ++laps;
    before = frame;
    time = {from_seconds(std::clamp((frame - first + laps * frame_counts_) / frame_rate_,
                                    -to_seconds(kMaxStamp), to_seconds(kMaxStamp)))};
  }
  rows.time_unit = 1;
}

Rows NamedTable::read(const Columns& columns, Repairs& repairs, Warnings& warnings,
                      const Columns& of_texts) const {
  const std::string& name = table_.name();
  const bool is_timeless = time_.kind == TimeKind::line && frame_rate_ == 0;
  const std::vector<Stamp> stamps =
      is_timeless && options_.stamps && header_.size() > 0 ? options_.stamps() : std::vector<Stamp>();
  if (is_timeless && stamps.empty()) {
    throw input_error(
        "{} has {}no column of times; name it with {}, as t, or for numbers of frames as frame(100Hz){}",
        name, what_.empty() ? "" : what_ + ", and ", key(),
        sensor_ == Sensor::imu ? "" : ", or give a file of them with priors.times");
  }
  if (!doubt_.empty()) repairs.warn(doubt_, warnings);
  if (!guess_.empty()) warnings.push_back(fmt::format("{}: {}", name, guess_));
  Columns used = columns;
  used.insert(used.end(), of_texts.begin(), of_texts.end());
  list_unused(used);
  for (std::size_t k = 0; k < options_.columns.size(); ++k) {
    const bool is_time = !is_timeless && (k == time_.first || (k > 0 && k == time_.second));
    if (options_.columns[k] != "_" && !is_time && std::find(used.begin(), used.end(), k) == used.end())
      warnings.push_back(fmt::format("{}: '{}' of {} is not used; _ skips a column", name,
                                     excerpt(options_.columns[k]), key()));
  }

  const bool is_shared_or_stated = is_shared() || !options_.columns.empty();
  Rows rows =
      table_.read(time_, columns, {export_ || is_shared_or_stated, is_shared(), options_.further}, repairs);
  if (frame_rate_ > 0) stamp_frames(rows);
  if (!is_timeless) return rows;
  if (stamps.size() != rows.size())
    throw input_error("{} has {} rows, but its file of times has {}; give one time for each row", name,
                      rows.size(), stamps.size());
  for (std::size_t k = 0; k < rows.size(); ++k) rows.times[k] = {stamps[k]};
  rows.time_unit = 1;
  return rows;
}

std::string NamedTable::describe(std::string_view content, bool by_name, Stamp unit) const {
  const bool is_calendar = time_.kind == TimeKind::calendar || time_.kind == TimeKind::date_and_clock;
  const std::string stamps = frame_rate_ > 0                ? fmt::format("frames at {} Hz", frame_rate_)
                             : time_.kind == TimeKind::line ? "stamps from a file of times"
                             : is_calendar                  ? "calendar stamps"
                                           : fmt::format("stamps in {}", time_unit_name(unit));
  return fmt::format("{}; {}, {}; {}", content,
                     !what_.empty()                                               ? what_
                     : by_name && (guess_.empty() || !header_.position().empty()) ? "columns by name"
                                                                                  : "columns by position",
                     table_.dialect().text(), stamps);
}

}  // namespace imu_batch
