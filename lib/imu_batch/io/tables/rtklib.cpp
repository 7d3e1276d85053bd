// RTKLIB's solutions. A row has the time, as a date and a clock or as a GPS week and its seconds; the
// position; the quality; the satellites; three sigmas; and the signed roots of three covariances.

#include "imu_batch/io/tables/calendar.hpp"
#include "imu_batch/io/tables/gnss_logs.hpp"

namespace imu_batch {
namespace {

enum class PosForm { degrees, minutes_and_seconds, earth_centred, baseline };

/// The separator is the user's choice, and degrees, minutes and seconds have spaces in any case.
Cells pos_words(std::string_view line) {
  constexpr std::string_view kSeparators = " \t\r,;";
  Cells words;
  for (std::size_t at = line.find_first_not_of(kSeparators); at != std::string_view::npos;) {
    const std::size_t end = line.find_first_of(kSeparators, at);
    words.push_back(line.substr(at, end - at));
    at = line.find_first_not_of(kSeparators, end);
  }
  return words;
}

/// As far as they are numbers.
std::vector<double> pos_numbers(std::span<const std::string_view> words) {
  std::vector<double> numbers;
  for (const std::string_view word : words) {
    const std::optional<double> number = parse_number(word);
    if (!number) break;
    numbers.push_back(*number);
  }
  return numbers;
}

std::optional<ExactNumber> pos_time(const Cells& words) {
  if (words.size() < 2) return std::nullopt;
  if (is_date(words[0])) return parse_calendar(words[0], words[1]);
  const auto week = parse_exact(words[0]);
  const auto seconds = parse_exact(words[1]);
  return week && seconds ? from_gps_week(*week, *seconds) : std::nullopt;
}

double from_minutes(const double* v) { return std::copysign(std::abs(v[0]) + v[1] / 60 + v[2] / 3600, v[0]); }

bool is_earth_centred(const double* v) { return Vector3::Map(v).norm() > 6e6; }

struct PosHead {
  std::optional<PosForm> form;
  std::int64_t zone = 0;
  TimeScale time_scale = TimeScale::unknown;
  std::optional<Geodetic> base;

  void take(std::string_view line) {
    const Cells words = pos_words(line);
    if (words.size() > 4 && (words[0] == "GPST" || words[0] == "UTC" || words[0] == "JST") &&
        words[4] == "Q") {
      zone = words[0] == "JST" ? 9 * 3600 : 0;
      time_scale = words[0] == "GPST" ? TimeScale::gps : TimeScale::utc;
      if (words[1].starts_with("latitude(d"))
        form = words[1] == "latitude(deg)" ? PosForm::degrees : PosForm::minutes_and_seconds;
      if (words[1] == "x-ecef(m)") form = PosForm::earth_centred;
      if (words[1] == "e-baseline(m)") form = PosForm::baseline;
    }
    if (!trim(line).starts_with("ref pos")) return;
    const std::vector<double> v = pos_numbers(pos_words(line.substr(line.find(':') + 1)));
    if (v.size() == 3)
      base = is_earth_centred(v.data()) ? from_earth_centred(Vector3(v.data())).place
                                        : Geodetic{v[0], v[1], v[2]};
    if (v.size() == 7) base = {from_minutes(v.data()), from_minutes(&v[3]), v[6]};
    if (base && !base->is_valid()) base.reset();
  }

  /// Without a header, the first row has to show it.
  void guess(const Cells& words) {
    constexpr std::size_t kNumbers = 13;
    if (form || !pos_time(words)) return;
    const std::vector<double> v = pos_numbers(std::span(words).subspan(2));
    const auto is_whole_up_to = [](double value, double most) {
      return value == std::floor(value) && value >= 0 && value <= most;
    };
    // The quality, the satellites and three sigmas follow the position.
    if (v.size() < kNumbers || !is_whole_up_to(v[3], 7) || !is_whole_up_to(v[4], 200) ||
        (words[5] != "0" && v[4] == 0) || words[5].size() > 1 || std::min({v[5], v[6], v[7]}) < 0)
      return;
    // Degrees have nine decimals, where the metres of a baseline have four.
    const bool has_degrees = words[2].size() > std::min(words[2].find('.'), words[2].size()) + 5;
    if (is_earth_centred(v.data())) form = PosForm::earth_centred;
    if (!form && has_degrees && Geodetic{v[0], v[1], v[2]}.is_valid()) form = PosForm::degrees;
  }
};

/// `v` starts at the position.
void add_solution(const PosHead& head, PosForm form, const double* v, const ExactNumber& time,
                  std::size_t line, PoseRows& fixes) {
  const double* const roots = v + (form == PosForm::minutes_and_seconds ? 9 : 5);
  const auto entry = [roots](int k) { return roots[k] * std::abs(roots[k]); };
  Matrix3 covariance;
  covariance << entry(0), entry(3), entry(5), entry(3), entry(1), entry(4), entry(5), entry(4), entry(2);
  // In this form, the first two axes are north and east.
  PlaceAndAxes at{{v[0], v[1], v[2]}, (Matrix3() << 0, 1, 0, 1, 0, 0, 0, 0, 1).finished()};
  if (form == PosForm::minutes_and_seconds) at.place = {from_minutes(v), from_minutes(v + 3), v[6]};
  if (form == PosForm::earth_centred) at = from_earth_centred(Vector3(v));
  if (form == PosForm::baseline) at.frame_R_local.setIdentity();
  if (form == PosForm::baseline && head.base) at = EastNorthUp(*head.base).place_at(Vector3(v));
  fixes.add_fix({time.whole - head.zone, time.billionths}, line, at.place,
                at.frame_R_local.transpose() * covariance * at.frame_R_local, receiver_of_rtklib(roots[-2]));
}

}  // namespace

std::optional<Parsed<PoseRows>> read_rtklib(std::string_view text, Repairs& repairs) {
  PosHead head;
  PoseRows fixes = PoseRows::of_fixes();
  for (std::size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = trim(take_line(text));
    if (line.starts_with('%')) head.take(line.substr(1));
    if (line.empty() || line.starts_with('%')) continue;
    const Cells words = pos_words(line);
    head.guess(words);
    if (!head.form) return std::nullopt;
    const std::size_t quality = *head.form == PosForm::minutes_and_seconds ? 7 : 3;
    const std::optional<ExactNumber> time = pos_time(words);
    const std::vector<double> v = time ? pos_numbers(std::span(words).subspan(2)) : std::vector<double>();
    // The age follows the last covariance, and so shows that it is whole.
    if (!time || v.size() < quality + 9) {
      if (text.find_first_not_of(" \t\r\n") != std::string_view::npos)
        throw input_error("{}: '{}' is no row of RTKLIB's; mend or remove it", repairs.place(number),
                          excerpt(line));
      repairs.note("cut short at the end of the file", number);
    } else if (!(v[quality] >= 1 && v[quality] <= 6)) {
      repairs.note(kNoFix, number);
    } else {
      add_solution(head, *head.form, v.data(), *time, number, fixes);
    }
  }
  if (!head.form) return std::nullopt;
  fixes.is_geodetic = head.form != PosForm::baseline || head.base;
  return Parsed<PoseRows>{std::move(fixes), "RTKLIB's solutions, with their sigmas", head.time_scale};
}

}  // namespace imu_batch
