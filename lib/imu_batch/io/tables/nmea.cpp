// NMEA 0183. GGA or GNS gives the fix, GST its sigmas, and RMC or ZDA the date. RMC or GLL alone gives fixes
// without heights.

#include "imu_batch/io/tables/calendar.hpp"
#include "imu_batch/io/tables/gnss_logs.hpp"
#include "imu_batch/io/tables/plain_number.hpp"

namespace imu_batch {
namespace {

constexpr double kAbsent = std::numeric_limits<double>::quiet_NaN();

/// The fields between $ and *. A logger may have put more before and after them.
class Sentence {
 public:
  explicit Sentence(std::string_view line) {
    line.remove_prefix(std::min(line.rfind('$'), line.size()));
    if (line.size() < 7 || line[6] != ',') return;
    const std::string_view body = line.substr(1, line.find('*') - 1);
    split_cells(body, ',', fields_);
    has_checksum_ = body.size() + 1 < line.size();
    unsigned sum = 0;
    for (const unsigned char c : body) sum ^= c;
    is_intact_ = !has_checksum_ || lower_case(line.substr(body.size() + 2, 2)) == fmt::format("{:02x}", sum);
  }

  /// Without the talker.
  [[nodiscard]] std::string_view kind() const { return field(0).size() == 5 ? field(0).substr(2) : ""; }
  [[nodiscard]] bool is_read() const {
    return kind() == "GGA" || kind() == "GNS" || kind() == "RMC" || kind() == "GLL" || kind() == "GST" ||
           kind() == "ZDA";
  }
  [[nodiscard]] bool has_checksum() const { return has_checksum_; }
  [[nodiscard]] bool is_intact() const { return is_intact_; }

  [[nodiscard]] std::string_view field(std::size_t k) const { return k < fields_.size() ? fields_[k] : ""; }
  [[nodiscard]] double number(std::size_t k) const { return parse_number(field(k)).value_or(kAbsent); }
  [[nodiscard]] int integer(std::size_t k) const { return parse_whole<int>(field(k)).value_or(0); }

  /// From degrees and minutes in one number, and the hemisphere after it.
  [[nodiscard]] double angle(std::size_t k, std::string_view positive, std::string_view negative) const {
    const double degrees = std::floor(number(k) / 100);
    const double sign = field(k + 1) == positive ? 1 : field(k + 1) == negative ? -1 : kAbsent;
    return sign * (degrees + (number(k) - 100 * degrees) / 60);
  }

  /// From hhmmss.
  [[nodiscard]] std::optional<Stamp> time_of_day() const {
    const std::optional<ExactNumber> time = parse_exact(field(kind() == "GLL" ? 5 : 1));
    if (!time || time->minus({}) < 0 || time->whole >= 240'000) return std::nullopt;
    return (time->whole / 10'000 * 3600 + time->whole / 100 % 100 * 60 + time->whole % 100) * kSecond +
           time->billionths;
  }

 private:
  Cells fields_;
  bool has_checksum_ = false;
  bool is_intact_ = false;
};

bool is_nmea(std::string_view text) {
  constexpr int kFirstLines = 200;
  for (int line = 0; line < kFirstLines && !text.empty(); ++line) {
    if (Sentence(take_line(text)).is_read()) return true;
  }
  return false;
}

/// GGA's number for the best of the letters that GNS has, one for each system of satellites.
int quality_of_modes(std::string_view modes) {
  for (const auto& [letter, quality] :
       {std::pair('R', 4), {'F', 5}, {'D', 2}, {'P', 1}, {'A', 1}, {'S', 8}}) {
    if (modes.find(letter) != std::string_view::npos) return quality;
  }
  return 0;
}

/// What the sentences of one moment say.
struct Epoch {
  Stamp time_of_day;
  std::size_t line = 0;  ///< Of its fix, if it has one.
  std::optional<std::int64_t> day{};
  Geodetic place{};
  std::string_view kind{};  ///< Of the sentence that gave its place.
  int quality = 0;
  double dilution = 1;
  Vector3 sigmas = Vector3::Zero();

  [[nodiscard]] bool has_height() const { return kind == "GGA" || kind == "GNS"; }

  void take(const Sentence& s, std::size_t number) {
    if (s.kind() == "GST") sigmas = {s.number(7), s.number(6), s.number(8)};
    if (s.kind() == "ZDA") day = days_of(s.integer(4), s.integer(3), s.integer(2));
    if (s.kind() == "RMC" || s.kind() == "GLL") take_level_fix(s, number);
    // After the GNS of all systems, each may follow with one of its own that has no place.
    if (s.kind() != "GGA" && (s.kind() != "GNS" || has_height())) return;
    const bool is_gga = s.kind() == "GGA";
    const double geoid = s.number(is_gga ? 11 : 10);
    place = {s.angle(2, "N", "S"), s.angle(4, "E", "W"), s.number(9) + (std::isnan(geoid) ? 0 : geoid)};
    std::tie(line, kind, quality, dilution) =
        std::tuple(number, s.kind(), is_gga ? s.integer(6) : quality_of_modes(s.field(6)), s.number(8));
  }

  void take_level_fix(const Sentence& s, std::size_t number) {
    const bool is_rmc = s.kind() == "RMC";
    const bool is_valid = s.field(is_rmc ? 2 : 6) == "A" &&
                          s.field(is_rmc ? 12 : 7).find_first_of("EMN") == std::string_view::npos;
    const int date = s.integer(9);
    // Before its first fix, a receiver's date may be any.
    if (is_rmc && is_valid)
      day = days_of(date % 100 + (date % 100 < 80 ? 2000 : 1900), date / 100 % 100, date / 10'000);
    if (has_height()) return;
    const std::size_t first = is_rmc ? 3 : 1;
    place = {s.angle(first, "N", "S"), s.angle(first + 2, "E", "W"), kAbsent};
    std::tie(line, kind, quality) = std::tuple(number, s.kind(), is_valid ? 1 : 0);
  }
};

std::vector<Epoch> epochs_of(std::string_view text, Repairs& repairs) {
  // A sentence may come after those of so many later moments.
  constexpr std::ptrdiff_t kLateness = 3;
  std::vector<Epoch> epochs;
  bool has_checksums = false;
  for (std::size_t number = 1; !text.empty(); ++number) {
    const Sentence sentence(take_line(text));
    if (!sentence.is_read()) continue;
    has_checksums = has_checksums || sentence.has_checksum();
    const std::optional<Stamp> time = sentence.time_of_day();
    if (!sentence.is_intact() || sentence.has_checksum() != has_checksums) {
      repairs.note("with a wrong checksum, or cut short", number);
    } else if (time) {
      const auto oldest = epochs.rbegin() + std::min(kLateness, std::ssize(epochs));
      const auto same =
          std::find_if(epochs.rbegin(), oldest, [&](const Epoch& e) { return e.time_of_day == *time; });
      (same != oldest ? *same : epochs.emplace_back(Epoch{*time})).take(sentence, number);
    }
  }
  return epochs;
}

constexpr Stamp kDay = kSecondsInDay * kSecond;
constexpr std::int64_t kLastDay = kMaxStamp / kDay - 1;

/// The day on which a time of day is nearest to `near`.
std::int64_t nearest_day(Stamp time_of_day, Stamp near) {
  return std::llround(to_seconds(near - time_of_day) / kSecondsInDay);
}

}  // namespace

Matrix3 usual_fix_covariance(int nmea_quality, double dilution) {
  // In m, for RTK with fixed and with floating ambiguities, differential corrections, and none.
  const double sigma = nmea_quality == 4                        ? 0.02
                       : nmea_quality == 5                      ? 0.3
                       : nmea_quality == 2 || nmea_quality == 9 ? 0.7
                                                                : 2;
  // No satellites lie below the horizon, so the height is about half as good.
  return (sigma * (dilution > 0 ? dilution : 1) * Vector3(1, 1, 2)).cwiseAbs2().asDiagonal();
}

std::optional<Parsed<PoseRows>> read_nmea(std::string_view text, const TimeHints& hints, Repairs& repairs) {
  if (!is_nmea(text)) return std::nullopt;
  std::vector<Epoch> epochs = epochs_of(text, repairs);
  const bool has_heights =
      std::any_of(epochs.begin(), epochs.end(), [](const Epoch& e) { return e.has_height(); });
  std::string_view kind = "GGA";
  const auto is_dated = [](const Epoch& e) {
    return e.day.value_or(kLastDay) < kLastDay && is_nmea_fix(e.quality);
  };
  const auto dated = std::find_if(epochs.begin(), epochs.end(), is_dated);
  Stamp before = hints.near ? hints.near->begin : 0;
  if (dated != epochs.end()) before = dated->day.value_or(0) * kDay + dated->time_of_day;

  PoseRows fixes = PoseRows::of_fixes();
  const Epoch* with_sigmas = nullptr;
  for (const Epoch& epoch : epochs) {
    if (epoch.sigmas.allFinite() && epoch.sigmas.minCoeff() > 0) with_sigmas = &epoch;
    if (epoch.line == 0) continue;
    if (!is_nmea_fix(epoch.quality) || epoch.has_height() != has_heights) {
      repairs.note(is_nmea_fix(epoch.quality) ? "whose epoch has no GGA or GNS, and so no height" : kNoFix,
                   epoch.line);
      continue;
    }
    kind = epoch.kind;
    const std::int64_t day = is_dated(epoch) ? epoch.day.value_or(0) : nearest_day(epoch.time_of_day, before);
    before = std::clamp<std::int64_t>(day, 0, kLastDay) * kDay + epoch.time_of_day;
    // GST often comes less often than GGA.
    const bool has_sigmas = with_sigmas != nullptr && with_sigmas->quality == epoch.quality;
    fixes.add_fix({before / kSecond, static_cast<std::int32_t>(before % kSecond)}, epoch.line, epoch.place,
                  has_sigmas ? Matrix3(with_sigmas->sigmas.cwiseAbs2().asDiagonal())
                             : usual_fix_covariance(epoch.quality, epoch.dilution),
                  has_heights ? receiver_of_nmea(epoch.quality) : Receiver::unknown);
  }
  return Parsed<PoseRows>{
      std::move(fixes),
      fmt::format("NMEA's {}, with sigmas from {}{}", kind, with_sigmas != nullptr ? "GST" : "their quality",
                  dated != epochs.end() ? "" : "; no date, so the IMU's"),
      TimeScale::utc};
}

}  // namespace imu_batch
