#include "imu_batch/sensors/event.hpp"

namespace imu_batch {
namespace {

struct KindWords {
  std::string_view name;
  std::string_view source;
  std::string_view counted;  ///< Follows a number.
  std::string_view remedy;
  std::string_view advice;  ///< What it means for the result, and what the user can do.
};

/// By EventKind.
constexpr std::array<KindWords, 15> kKindWords{{
    {"imu_gap", "imu", "gap(s) in the IMU log", "bridged by interpolation",
     "The covariances are larger there. If the gaps are long, check the logger for dropped messages"},
    {"imu_clipped", "imu", "clipped stretch(es) in the IMU log", "extrapolated beyond the sensor's range",
     "The covariances are larger there. Record with a wider range if you can"},
    {"imu_spike", "imu", "corrupt sample(s) in the IMU log", "replaced from the neighbouring samples",
     "A few do no harm. If there are many, check the IMU's connection"},
    {"imu_frozen", "imu", "frozen stretch(es) in the IMU log", "bridged like a gap",
     "The covariances are larger there. Check whether the driver repeats old samples"},
    {"imu_interpolated", "imu", "interpolated stretch(es) in the IMU log", "bridged like a gap",
     "The covariances are larger there. Use the raw log if you have it"},
    {"imu_stamps", "imu", "stretch(es) of the IMU log with uneven or misplaced stamps",
     "given evenly spaced times",
     "The output is on that mended clock. If you can, record the IMU's own stamps"},
    {"imu_rejected", "imu", "stretch(es) in which the other sensors contradict the IMU",
     "bridged with less weight on the IMU",
     "The covariances are larger there. Check whether the IMU was knocked or came loose"},
    {"clock_step", "priors", "step(s) of its clock", "taken out of its stamps",
     "The result is corrected. To avoid them, do not let the computer set its time while it records"},
    {"priors_rejected", "priors", "run(s) of rejected rows", "bridged by the IMU",
     "The covariances are larger there. Check in outliers.csv whether the sensor was disturbed at those "
     "times"},
    {"frame_break", "priors", "restart(s) or lasting jump(s) of the poses' frame",
     "joined to the first frame through the IMU",
     "The covariances after it include the error of that join. Poses that also drift belong under "
     "--odometry"},
    {"standstill", "motion", "", "", ""},
    {"mounting_step", "priors", "lasting turn(s) of the sensor on its mount",
     "taken out of its later attitudes",
     "The reported mounting is the one from before the turn. Check that both sensors are firmly fixed"},
    {"imu_wrapped", "imu", "stretch(es) in which the IMU's readings overflow their range", "unwrapped",
     "The readings are restored. Record with a wider range if you can"},
    {"priors_unknown", "priors", "stretch(es) in which a part of its rows is stuck or wrong",
     "used without that part",
     "The IMU fills in that part, with larger covariances. Check the sensor's tracking at those times"},
    {"position_step", "priors", "jump(s) of the priors that the IMU did not feel",
     "followed by the trajectory",
     "The covariances cover both sides of the jump. If you know which side is right, cut the other off"},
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
    warnings.push_back(fmt::format("{} {}, {}. The first: {}. {}",
                                   std::count_if(first, events.end(), is_of_kind), words.counted,
                                   words.remedy, first->message(origin), words.advice));
  }
}

}  // namespace imu_batch
