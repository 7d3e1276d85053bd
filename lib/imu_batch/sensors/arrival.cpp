#include "imu_batch/sensors/arrival.hpp"

#include <functional>
#include <optional>

namespace imu_batch {
namespace {

struct ArrivalThresholds {
  /// A step back of up to this many periods is jitter, which sorting settles as well as anything.
  double least_fall_periods = 1.5;
  /// Nearly all steps are below this quantile of them, which shows how far a burst moves a stamp.
  double usual_step_quantile = 0.99;
  /// Two jumps cancel if they do so to this share of their size, or of the time between them if that is less,
  /// beyond what the usual steps vary.
  double cancelling_share = 0.02;
  /// So many jumps to either side are tried as the one that cancels. It bounds the time.
  std::ptrdiff_t most_partners = 64;
  /// A fall that nothing cancels counts as the clock's if this many rows after it land on earlier samples.
  std::size_t overlapping_rows = 4;
  /// More samples than this under one stamp, a third of a second at 200 Hz, mean that digits were lost.
  std::size_t longest_burst = 64;
};
constexpr ArrivalThresholds kArrival;

bool same_readings(const ImuSample& a, const ImuSample& b) { return a.gyro == b.gyro && a.accel == b.accel; }

/// A step that is out of line, into the sample `index`.
struct Jump {
  std::size_t index;
  Stamp excess;  ///< Over the period. Zero once it is dealt with.
};

class DisplacementMender {
 public:
  explicit DisplacementMender(std::vector<ImuSample>& samples)
      : samples_(samples), period_(nominal_step(samples)) {
    std::vector<Stamp> steps;
    for (std::size_t i = 1; i < samples.size(); ++i) {
      steps.push_back(samples[i].stamp - samples[i - 1].stamp);
      const Stamp excess = steps.back() - period_;
      const bool falls = steps.back() < 0 && periods(-excess) > kArrival.least_fall_periods;
      if (falls || periods(excess) > kArrival.least_fall_periods) jumps_.push_back({i, excess});
    }
    slack_ = std::max(quantile(std::move(steps), kArrival.usual_step_quantile) - period_, period_ / 2);
  }

  Events run() && {
    for (auto fall = jumps_.begin(); fall != jumps_.end(); ++fall) {
      if (fall->excess >= 0) continue;
      if (const auto rise = partner_of(fall)) {
        const bool falls_first = *rise > fall;
        shift(std::min(fall, *rise)->index, std::max(fall, *rise)->index,
              falls_first ? -fall->excess : fall->excess);
        (*rise)->excess = 0;
      } else if (lands_on_other_samples(fall->index)) {
        set_back_.push_back(*fall);
      }
    }
    undo_setting_back();
    Events events;
    for (const Moved& moved : moved_) {
      events.push_back({EventKind::imu_stamps,
                        {samples_[moved.begin].stamp, samples_[moved.end - 1].stamp},
                        fmt::format("the IMU's stamps are {:.3g} s {}", std::abs(to_seconds(moved.by)),
                                    moved.by > 0 ? "early" : "late")});
    }
    return events;
  }

 private:
  using Place = std::vector<Jump>::iterator;
  struct Moved {
    std::size_t begin;
    std::size_t end;
    Stamp by;
  };

  [[nodiscard]] double periods(Stamp duration) const { return to_seconds(duration) / to_seconds(period_); }

  /// The nearest jump forward of the same size: the samples between the two fill the hole that they leave.
  [[nodiscard]] std::optional<Place> partner_of(Place fall) {
    for (std::ptrdiff_t distance = 1; distance <= kArrival.most_partners; ++distance) {
      for (const std::ptrdiff_t index :
           {fall - jumps_.begin() + distance, fall - jumps_.begin() - distance}) {
        if (index < 0 || index >= std::ssize(jumps_)) continue;
        const auto other = jumps_.begin() + index;
        const double between = to_seconds(period_) *
                               std::abs(static_cast<double>(other->index) - static_cast<double>(fall->index));
        const double tolerance =
            to_seconds(slack_) + kArrival.cancelling_share * std::min(-to_seconds(fall->excess), between);
        const bool cancels =
            other->excess > 0 && std::abs(to_seconds(other->excess + fall->excess)) < tolerance;
        // Rows that are merely out of order have a second jump forward, next to the fall.
        const bool is_reordered = fall != jumps_.begin() && fall + 1 != jumps_.end() &&
                                  std::abs(fall[-1].excess + fall->excess + fall[1].excess) < slack_;
        if (cancels && !is_reordered) return other;
      }
    }
    return std::nullopt;
  }

  /// Whether the rows from `first` on repeat times, but not readings, of the rows before it.
  [[nodiscard]] bool lands_on_other_samples(std::size_t first) const {
    if (first + kArrival.overlapping_rows > samples_.size()) return false;
    const std::size_t run_begin = set_back_.empty() ? 0 : set_back_.back().index;
    const auto begin = samples_.begin() + static_cast<std::ptrdiff_t>(run_begin);
    const auto end = samples_.begin() + static_cast<std::ptrdiff_t>(first);
    for (std::size_t i = first; i < first + kArrival.overlapping_rows; ++i) {
      const ImuSample& sample = samples_[i];
      if (i > first && std::abs(sample.stamp - samples_[i - 1].stamp - period_) > period_ + slack_)
        return false;
      // By bisection, which needs no strict order to end.
      auto low = begin;
      for (auto high = end - 1; low < high;) {
        const auto middle = low + (high - low) / 2;
        middle->stamp < sample.stamp - slack_ ? low = middle + 1 : high = middle;
      }
      if (std::abs(low->stamp - sample.stamp) > slack_) return false;
      for (; low != end && low->stamp <= sample.stamp + slack_; ++low) {
        if (low->stamp == sample.stamp && same_readings(*low, sample)) return false;
      }
    }
    return true;
  }

  void shift(std::size_t begin, std::size_t end, Stamp by) {
    for (std::size_t i = begin; i < end; ++i) samples_[i].stamp += by;
    moved_.push_back({begin, end, by});
  }

  /// A clock that was set back for good: the log goes on where it was.
  void undo_setting_back() {
    Stamp by = 0;
    for (std::size_t k = 0; k < set_back_.size(); ++k) {
      by -= set_back_[k].excess;
      if (by > kMaxStamp / 2) return;
      shift(set_back_[k].index, k + 1 < set_back_.size() ? set_back_[k + 1].index : samples_.size(), by);
    }
  }

  std::vector<ImuSample>& samples_;
  Stamp period_;
  Stamp slack_ = 0;  ///< How far an ordinary step may be from the period.
  std::vector<Jump> jumps_;
  std::vector<Jump> set_back_;
  std::vector<Moved> moved_;
};

}  // namespace

Events mend_displaced_stamps(std::vector<ImuSample>& samples) {
  const auto is_earlier = [](const ImuSample& a, const ImuSample& b) { return a.stamp < b.stamp; };
  if (std::is_sorted(samples.begin(), samples.end(), is_earlier)) return {};
  return DisplacementMender(samples).run();
}

void separate_shared_stamps(std::vector<ImuSample>& samples) {
  for (std::size_t begin = 0, end = 1; begin < samples.size(); begin = end++) {
    while (end < samples.size() && samples[end].stamp == samples[begin].stamp) ++end;
    const auto first = samples.begin() + static_cast<std::ptrdiff_t>(begin);
    const auto last = samples.begin() + static_cast<std::ptrdiff_t>(end);
    const bool has_room = end == samples.size() || std::abs(last->stamp - first->stamp) >= last - first;
    // Equal rows are one that was written again.
    const bool is_doubled =
        std::all_of(first, last, [&](const ImuSample& sample) { return same_readings(sample, *first); });
    if (end - begin > kArrival.longest_burst || !has_room || is_doubled) continue;
    for (std::size_t i = begin + 1; i < end; ++i) samples[i].stamp = samples[i - 1].stamp + 1;
  }
}

void make_stamps_rise(ImuLog& log) {
  std::vector<ImuSample>& samples = log.samples;
  const auto is_no_earlier = [](const ImuSample& a, const ImuSample& b) { return a.stamp >= b.stamp; };
  if (std::adjacent_find(samples.begin(), samples.end(), is_no_earlier) == samples.end()) return;
  for (Event& event : mend_displaced_stamps(samples)) log.events.push_back(std::move(event));
  separate_shared_stamps(samples);
  std::stable_sort(samples.begin(), samples.end(), std::not_fn(is_no_earlier));
  samples.erase(std::unique(samples.begin(), samples.end(), is_no_earlier), samples.end());
  if (samples.size() < 2)
    throw input_error(
        "all IMU samples have one stamp; check which column has the time, and that it has enough digits");
}

Vector3 reading_at(const std::vector<ImuSample>& samples, Stamp stamp, Vector3 ImuSample::*sensor) {
  const std::size_t i = index_before(samples, stamp);
  const ImuSample& before = samples[i];
  const ImuSample& after = samples[std::min(i + 1, samples.size() - 1)];
  const bool is_between = before.stamp < stamp && stamp < after.stamp;
  const double share =
      is_between ? to_seconds(stamp - before.stamp) / to_seconds(after.stamp - before.stamp) : 0;
  return before.*sensor + share * (after.*sensor - before.*sensor);
}

ImuLog on_faster_clock(const std::vector<ImuSample>& samples) {
  const auto with = [&samples](Vector3 ImuSample::*sensor) {
    std::vector<ImuSample> own;
    std::copy_if(samples.begin(), samples.end(), std::back_inserter(own),
                 [sensor](const ImuSample& sample) { return (sample.*sensor).allFinite(); });
    return own;
  };
  ImuLog log{with(&ImuSample::gyro), {}};
  std::vector<ImuSample> slower = with(&ImuSample::accel);
  const bool gyro_is_faster = log.samples.size() >= slower.size();
  if (!gyro_is_faster) std::swap(log.samples, slower);
  const auto sensor = gyro_is_faster ? &ImuSample::accel : &ImuSample::gyro;
  for (ImuSample& sample : log.samples) sample.*sensor = reading_at(slower, sample.stamp, sensor);
  return log;
}

}  // namespace imu_batch
