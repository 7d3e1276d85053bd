#include "imu_batch/sensors/event.hpp"

namespace imu_batch {
namespace {

struct KindWords {
  std::string_view name;
  std::string_view source;
  std::string_view counted;  ///< Follows a number.
  std::string_view remedy;
};

/// By EventKind.
constexpr std::array<KindWords, 15> kKindWords{{
    {"imu_gap", "imu", "gap(s) in the IMU log", "bridged with inflated uncertainty"},
    {"imu_clipped", "imu", "clipped stretch(es) in the IMU log",
     "continued beyond the range, with inflated uncertainty"},
    {"imu_spike", "imu", "corrupt sample(s) in the IMU log", "replaced from the neighbouring samples"},
    {"imu_frozen", "imu", "frozen stretch(es) in the IMU log", "bridged like a gap"},
    {"imu_interpolated", "imu", "interpolated stretch(es) in the IMU log", "bridged like a gap"},
    {"imu_stamps", "imu", "stretch(es) of the IMU log with a host's stamps",
     "put on the sensor's own regular clock"},
    {"imu_rejected", "imu", "stretch(es) in which the priors overrule the IMU",
     "bridged with inflated uncertainty"},
    {"clock_step", "priors", "step(s) of the priors' clock", "taken out of the priors' stamps"},
    {"priors_rejected", "priors", "run(s) of rejected priors", "bridged by the IMU; see outliers.csv"},
    {"frame_break", "priors", "restart(s) or lasting jump(s) of the poses' frame",
     "joined to the first frame through the IMU"},
    {"standstill", "motion", "", ""},
    {"mounting_step", "priors", "lasting turn(s) of the sensor on its mount",
     "taken out of its later attitudes"},
    {"imu_wrapped", "imu", "stretch(es) in which the IMU's readings overflow their range", "unwrapped"},
    {"priors_unknown", "priors", "stretch(es) in which a part of the priors says nothing",
     "used without that part"},
    {"position_step", "priors", "jump(s) of the priors that the IMU did not feel",
     "followed by the trajectory"},
}};

const KindWords& words_of(EventKind kind) { return kKindWords.at(static_cast<std::size_t>(kind)); }

}  // namespace

std::string_view Event::name() const { return words_of(kind).name; }
std::string_view Event::source() const {
  return further_source.empty() ? words_of(kind).source : std::string_view(further_source);
}

std::string Event::message(Stamp origin) const {
  const std::string begin = fmt::format("{:.1f} s", to_seconds(span.begin - origin));
  const std::string end = fmt::format("{:.1f} s", to_seconds(span.end - origin));
  const std::string what = further_source.empty() ? finding : fmt::format("{}: {}", further_source, finding);
  return begin == end ? fmt::format("{} at {}", what, begin)
                      : fmt::format("{} from {} to {}", what, begin, end);
}

void sort_by_time(Events& events) {
  std::stable_sort(events.begin(), events.end(),
                   [](const Event& a, const Event& b) { return a.span.begin < b.span.begin; });
}

void report_events(Events events, Stamp origin, bool strict, Warnings& warnings) {
  std::erase_if(events, [](const Event& event) { return event.kind == EventKind::standstill; });
  sort_by_time(events);
  if (strict && !events.empty()) {
    throw input_error("{} ({}); --strict refuses what would be {}", events[0].message(origin),
                      events[0].name(), words_of(events[0].kind).remedy);
  }
  for (const KindWords& words : kKindWords) {
    const auto is_of_kind = [&words](const Event& event) { return event.name() == words.name; };
    const auto first = std::find_if(events.begin(), events.end(), is_of_kind);
    if (first == events.end()) continue;
    warnings.push_back(fmt::format("{} {}, {}. The first: {}", std::count_if(first, events.end(), is_of_kind),
                                   words.counted, words.remedy, first->message(origin)));
  }
}

}  // namespace imu_batch
