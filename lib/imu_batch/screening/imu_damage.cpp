#include "imu_batch/screening/imu_damage.hpp"

#include <fmt/ranges.h>

#include "imu_batch/screening/axis_faults.hpp"
#include "imu_batch/screening/held_readings.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

struct DamageThresholds {
  /// A lone sample may yet be real. This share of it stays in doubt, from where the heavy tails can take it.
  double spike_doubt = 0.1;
  /// In rad/s and m/s^2: what no sensor of this kind exceeds, and so the most that can have been real.
  std::array<double, 2> largest_reading = {35, 160};
  /// The slopes at the ends of a clipped run come from this many samples, or from one in so many of the run's
  /// own count, which averages their noise.
  std::size_t slope_samples = 3;
  std::size_t run_per_slope = 6;
  /// A reading that noise takes beyond a rail is 0.8 sigmas beyond it, which is this share of the usual bend.
  double least_excess = 0.5;
  /// The mean of a clipped run is uncertain by this share of how far the guess goes beyond the rail.
  double clipped_doubt = 0.5;
  /// Clipped runs that are closer than this err alike. So many to either side are looked at.
  Stamp same_crest = 100 * kMillisecond;
  std::size_t most_company = 32;
  /// Faults of one kind that are closer than this are one event.
  Stamp same_event = 250 * kMillisecond;
};
constexpr DamageThresholds kDamage;

class ReadingMender {
 public:
  explicit ReadingMender(ImuLog& log) : log_(log) {
    for (const ImuSample& sample : log.samples) stamps_.push_back(sample.stamp);
    for (int axis = 0; axis < kImuAxes; ++axis) {
      std::vector<double> values(log.samples.size());
      for (std::size_t i = 0; i < values.size(); ++i) values[i] = reading(log.samples[i], axis);
      axes_.emplace_back(std::move(values));
    }
  }

  /// In this order, because a corrupt sample hides a rail, and a clipped run looks frozen.
  std::vector<Distrust> run() && {
    for (int axis = 0; axis < kImuAxes; ++axis) {
      for (const Damage& spike : axes_[axis].spikes()) mend_spike(axis, spike);
    }
    std::array<std::vector<Damage>, kImuAxes> straight;
    std::array<std::vector<double>, kImuAxes> rails;
    for_each_chunk(kImuAxes, 1, [&](Chunk chunk) {
      straight.at(chunk.index) = axes_[chunk.index].straight_runs(stamps_);
      rails.at(chunk.index) = axes_[chunk.index].rails();
    });
    const std::array<std::vector<Damage>, kImuAxes> clipped = clipped_runs(rails);
    const std::array<std::vector<Damage>, kImuAxes> dead = dead_runs(straight, clipped);
    for (int axis = 0; axis < kImuAxes; ++axis) {
      for (std::size_t k = 0; k < clipped.at(axis).size(); ++k)
        mend_clipped(axis, clipped.at(axis)[k], company(clipped.at(axis), k));
      for (const Damage& run : dead.at(axis)) bridge(axis, run, 0);
      for (std::size_t i = 0; !found_.empty() && i < stamps_.size(); ++i)
        reading(log_.samples[i], axis) = axes_[axis].values[i];
    }
    add_events();
    std::vector<Distrust> distrusted;
    for (const Found& found : found_) distrusted.push_back(found.distrust);
    return distrusted;
  }

 private:
  using ByAxis = std::array<std::vector<Damage>, kImuAxes>;
  struct Found {
    EventKind kind;
    Distrust distrust;
  };

  /// Whether all three axes of that axis's sensor are straight over the run.
  [[nodiscard]] bool sensor_shares(int axis, const Damage& run) const {
    const auto sensor = axes_.begin() + axis / 3 * 3;
    return std::all_of(sensor, sensor + 3, [&](const AxisSeries& one) { return one.shares(run, stamps_); });
  }

  /// A sensor has one range, so a rail that one axis shows holds for both signs of all three.
  [[nodiscard]] ByAxis clipped_runs(const std::array<std::vector<double>, kImuAxes>& rails) const {
    constexpr std::size_t kLongEnoughToTell = 8;
    ByAxis runs;
    for (int axis = 0; axis < kImuAxes; ++axis) {
      const AxisSeries& series = axes_[axis];
      std::vector<double> own = rails.at(axis);
      for (int other = axis / 3 * 3; other < axis / 3 * 3 + 3; ++other) {
        for (const double rail : rails.at(other)) {
          const auto [lowest, highest] = std::minmax_element(series.values.begin(), series.values.end());
          for (const double extreme : {*lowest, *highest}) {
            if (series.is_on_rail(std::abs(extreme), std::abs(rail)) &&
                std::count(own.begin(), own.end(), extreme) == 0)
              own.push_back(extreme);
          }
        }
      }
      for (const double rail : own) {
        for (const Damage& run : series.clipped_at(rail)) {
          // A sensor may also freeze at its largest reading.
          if (run.end - run.begin < kLongEnoughToTell || !sensor_shares(axis, run))
            runs.at(axis).push_back(run);
        }
      }
      std::sort(runs.at(axis).begin(), runs.at(axis).end(), by_begin);
    }
    return runs;
  }

  /// The straight runs that are not clipping. An axis too coarse to show one by itself follows the others.
  [[nodiscard]] ByAxis dead_runs(const ByAxis& straight, const ByAxis& clipped) const {
    ByAxis runs;
    for (int axis = 0; axis < kImuAxes; ++axis) {
      for (const Damage& run : straight.at(axis)) {
        if (touches(clipped.at(axis), run) || is_zeroed_at_rest(axis, run)) continue;
        for (int other = 0; other < kImuAxes; ++other) {
          const bool follows = !touches(straight.at(other), run) && axes_[other].shares(run, stamps_) &&
                               sensor_shares(other, run) && sensor_shares(axis, run);
          if (other == axis || follows) runs.at(other).push_back(run);
        }
      }
    }
    for (std::vector<Damage>& own : runs) {
      std::sort(own.begin(), own.end(), by_begin);
      own.erase(std::unique(own.begin(), own.end(),
                            [](const Damage& a, const Damage& b) { return b.begin + 1 < a.end; }),
                own.end());
    }
    return runs;
  }

  /// Some gyroscopes write exact zeros while they stand still, and their accelerometer lives on.
  [[nodiscard]] bool is_zeroed_at_rest(int axis, const Damage& run) const {
    return axis < 3 && run.kind == EventKind::imu_frozen &&
           axes_[axis].values[(run.begin + run.end) / 2] == 0 && !sensor_shares(3, run);
  }

  static bool by_begin(const Damage& a, const Damage& b) { return a.begin < b.begin; }

  /// Whether one of the sorted runs has the middle of `run` in it.
  static bool touches(const std::vector<Damage>& runs, const Damage& run) {
    const std::size_t middle = (run.begin + run.end) / 2;
    const auto next =
        std::partition_point(runs.begin(), runs.end(), [&](const Damage& one) { return one.end <= middle; });
    return next != runs.end() && next->begin <= middle;
  }

  /// The samples on either side of a run, or at the log's ends its own.
  [[nodiscard]] Distrust around(int axis, const Damage& run) const {
    return {axis, run.begin > 0 ? run.begin - 1 : 0, std::min(run.end, stamps_.size() - 1)};
  }

  [[nodiscard]] double seconds(std::size_t from, std::size_t to) const {
    return to_seconds(stamps_[to] - stamps_[from]);
  }

  /// Draws a straight line over the run. `mean_error` is what is known of its error beforehand.
  void bridge(int axis, const Damage& run, double mean_error) {
    std::vector<double>& values = axes_[axis].values;
    Distrust distrust = around(axis, run);
    const double from = values[run.begin > 0 ? distrust.first : distrust.last];
    const double to = run.end < values.size() ? values[distrust.last] : from;
    const double duration = seconds(distrust.first, distrust.last);
    for (std::size_t i = run.begin; i < run.end; ++i)
      values[i] = from + seconds(distrust.first, i) / duration * (to - from);
    distrust.mean_error = mean_error;
    found_.push_back({run.kind, distrust});
  }

  void mend_spike(int axis, const Damage& spike) {
    const double size =
        std::min(std::abs(axes_[axis].values[spike.begin]), kDamage.largest_reading.at(axis / 3));
    // The sample is one of the two steps that are bridged.
    bridge(axis, spike, kDamage.spike_doubt * size / 2);
  }

  /// Noise breaks one crest into many runs, whose guesses all err the same way. This is how many times as
  /// many samples as the run `k` has are in the runs around it.
  [[nodiscard]] double company(const std::vector<Damage>& runs, std::size_t k) const {
    std::size_t samples = 0;
    for (std::size_t n = k - std::min(k, kDamage.most_company);
         n < std::min(k + kDamage.most_company, runs.size()); ++n) {
      const Stamp apart = stamps_[runs[std::max(n, k)].begin] - stamps_[runs[std::min(n, k)].end - 1];
      if (apart < kDamage.same_crest) samples += runs[n].end - runs[n].begin;
    }
    return static_cast<double>(samples) / static_cast<double>(runs[k].end - runs[k].begin);
  }

  /// The cubic that leaves the rail and returns to it as steeply as the readings did.
  void mend_clipped(int axis, const Damage& run, double company) {
    std::vector<double>& values = axes_[axis].values;
    const double rail = values[run.begin];
    const Distrust ends = around(axis, run);
    const auto slope = [&](std::size_t from, std::size_t to) {
      return to > from ? std::abs(values[to] - values[from]) / seconds(from, to) : 0;
    };
    const std::size_t reach = std::max(kDamage.slope_samples, (run.end - run.begin) / kDamage.run_per_slope);
    const double rise = slope(run.begin - std::min(run.begin, reach), run.begin);
    const double fall = slope(run.end - 1, std::min(run.end - 1 + reach, values.size() - 1));
    // The crossings lie half a step outside the run.
    const double lead = seconds(ends.first, run.begin) / 2;
    const double duration = lead + seconds(run.begin, run.end - 1) + seconds(run.end - 1, ends.last) / 2;
    double sum = 0;
    for (std::size_t i = run.begin; i < run.end; ++i) {
      const double share = (lead + seconds(run.begin, i)) / duration;
      const double cubic = duration * share * (1 - share) * ((1 - share) * rise + share * fall);
      const double beyond =
          std::min(std::max(cubic, kDamage.least_excess * axes_[axis].usual_bend()), std::abs(rail));
      sum += beyond;
      values[i] = rail + std::copysign(beyond, rail);
    }
    Distrust distrust = ends;
    distrust.mean_error =
        kDamage.clipped_doubt * std::sqrt(company) * sum / static_cast<double>(run.end - run.begin);
    found_.push_back({run.kind, distrust});
  }

  void add_events() {
    std::stable_sort(found_.begin(), found_.end(), [](const Found& a, const Found& b) {
      return std::pair(a.kind, a.distrust.first) < std::pair(b.kind, b.distrust.first);
    });
    for (auto next = found_.begin(); next != found_.end();) {
      const EventKind kind = next->kind;
      Span span{stamps_[next->distrust.first], stamps_[next->distrust.last]};
      std::array<bool, kImuAxes> axes{};
      for (; next != found_.end() && next->kind == kind &&
             stamps_[next->distrust.first] < span.end + kDamage.same_event;
           ++next) {
        span.end = std::max(span.end, stamps_[next->distrust.last]);
        axes.at(next->distrust.axis) = true;
      }
      log_.events.push_back({kind, span, fmt::format("{} {}", describe(kind), name_axes(axes))});
    }
  }

  static std::string_view describe(EventKind kind) {
    if (kind == EventKind::imu_spike) return "a corrupt sample of";
    if (kind == EventKind::imu_clipped) return "clipped readings of";
    return kind == EventKind::imu_frozen ? "frozen readings of" : "a straight line in place of";
  }

  static std::string name_axes(const std::array<bool, kImuAxes>& axes) {
    std::vector<std::string> sensors;
    for (const int first : {0, 3}) {
      std::vector<char> letters;
      for (int axis = 0; axis < 3; ++axis) {
        if (axes.at(first + axis)) letters.push_back(static_cast<char>('x' + axis));
      }
      if (letters.empty()) continue;
      sensors.push_back(
          fmt::format("the {} ({})", first == 0 ? "gyroscope" : "accelerometer", fmt::join(letters, ", ")));
    }
    return fmt::format("{}", fmt::join(sensors, " and "));
  }

  ImuLog& log_;
  std::vector<Stamp> stamps_;
  std::vector<AxisSeries> axes_;
  std::vector<Found> found_;
};

}  // namespace

std::vector<Distrust> mend_readings(ImuLog& log) {
  constexpr std::size_t kFewestToJudge = 3;
  if (log.samples.size() < kFewestToJudge) return {};
  interpolate_held_readings(log.samples);
  return ReadingMender(log).run();
}

}  // namespace imu_batch
