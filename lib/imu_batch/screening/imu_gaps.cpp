#include "imu_batch/screening/imu_gaps.hpp"

#include <map>

namespace imu_batch {
namespace {

struct GapThresholds {
  /// A gap is a step of more than this many nominal ones. Interpolation bridges two lost samples well.
  double steps = 3.5;
  /// The nominal step on one side of it is the median of so many means over runs of this many samples, which
  /// is longer than a driver's bursts.
  std::size_t runs = 3;
  std::size_t run = 32;
  /// A gap's noise is the mean over this many stretches around it, which gives it to about a fifth. They are
  /// looked for in at most this many places.
  int trials = 16;
  int most_places = 128;
  /// They lie at least this many samples apart, so that they differ, and are at most this many long, which
  /// bounds the time.
  std::size_t least_stride = 8;
  std::size_t longest_trial = 4000;
  /// Motion passes from one axis to another, so each gets at least this share of its sensor's mean.
  double shared_between_axes = 0.1;
  /// At an end of the log a reading is held, which errs about this many times as much, in variance.
  double at_log_end = 4;
};
constexpr GapThresholds kGaps;

/// The sensor's step into the sample `i`, from the samples before it or after it; zero if there are too few.
double step_beside(const std::vector<ImuSample>& samples, std::size_t i, bool after) {
  std::vector<double> means;
  for (std::size_t k = 1; k <= kGaps.runs; ++k) {
    if (after ? i + k * kGaps.run >= samples.size() : k * kGaps.run >= i) break;
    const std::size_t begin = after ? i + (k - 1) * kGaps.run : i - 1 - k * kGaps.run;
    means.push_back(to_seconds(samples[begin + kGaps.run].stamp - samples[begin].stamp) /
                    static_cast<double>(kGaps.run));
  }
  // Of two, the lower: other gaps only lengthen a mean.
  return quantile(std::move(means), 0.49);
}

/// The samples that follow a gap.
std::vector<std::size_t> after_gaps(const std::vector<ImuSample>& samples) {
  const double nominal = to_seconds(nominal_step(samples));
  std::vector<std::size_t> found;
  for (std::size_t i = 1; i < samples.size(); ++i) {
    const double step = to_seconds(samples[i].stamp - samples[i - 1].stamp);
    if (step <= kGaps.steps * nominal) continue;
    if (step > kGaps.steps * std::max(step_beside(samples, i, false), step_beside(samples, i, true)))
      found.push_back(i);
  }
  return found;
}

/// The squared noise densities, by axis, that match interpolating from first to last.
Vector6 interpolation_error(const std::vector<ImuSample>& samples, std::size_t first, std::size_t last) {
  const auto readings = [&](std::size_t i) {
    return (Vector6() << samples[i].gyro, samples[i].accel).finished();
  };
  const double duration = to_seconds(samples[last].stamp - samples[first].stamp);
  Vector6 once = Vector6::Zero();
  Vector6 twice = Vector6::Zero();
  for (std::size_t i = first + 1; i < last; ++i) {
    const double share = to_seconds(samples[i].stamp - samples[first].stamp) / duration;
    const double dt = to_seconds(samples[i].stamp - samples[i - 1].stamp);
    once += dt * (readings(i) - (1 - share) * readings(first) - share * readings(last));
    twice += dt * once;
  }
  // White noise of unit density gives `once` the variance T, and `twice` the variance T^3 / 3.
  return (once.cwiseAbs2() / duration).cwiseMax(3 * twice.cwiseAbs2() / std::pow(duration, 3));
}

/// Measures how much interpolation errs around a stretch.
class Trials {
 public:
  Trials(const std::vector<ImuSample>& samples, const std::vector<Distrust>& distrusted)
      : samples_(samples), step_(nominal_step(samples)), guessed_before_(samples.size() + 1, 0) {
    for (const Distrust& stretch : distrusted) {
      for (std::size_t i = stretch.first + 1; i < stretch.last; ++i) guessed_before_[i + 1] = 1;
    }
    for (std::size_t i = 1; i < guessed_before_.size(); ++i) guessed_before_[i] += guessed_before_[i - 1];
  }

  [[nodiscard]] Vector6 noise(std::size_t first, std::size_t last) const {
    const auto missing = static_cast<std::size_t>((samples_[last].stamp - samples_[first].stamp) / step_ + 1);
    const std::size_t length = std::min({missing, samples_.size() / 2, kGaps.longest_trial});
    const auto stride = static_cast<std::ptrdiff_t>(std::max<std::size_t>(length / 2, kGaps.least_stride));
    Vector6 sum = Vector6::Zero();
    int count = 0;
    // Where nothing is intact, stretches with guesses in them are better than none.
    for (const bool intact_only : {true, false}) {
      for (int place = 0; place < kGaps.most_places && count < kGaps.trials; ++place) {
        const std::ptrdiff_t start = place % 2 == 0
                                         ? static_cast<std::ptrdiff_t>(last) + place / 2 * stride
                                         : static_cast<std::ptrdiff_t>(first) -
                                               static_cast<std::ptrdiff_t>(length) - place / 2 * stride;
        const auto begin = static_cast<std::size_t>(std::clamp<std::ptrdiff_t>(
            start, 0, std::ssize(samples_) - 1 - static_cast<std::ptrdiff_t>(length)));
        const bool is_mostly_intact = 2 * (guessed_before_[begin + length] - guessed_before_[begin]) < length;
        if (intact_only && (static_cast<std::ptrdiff_t>(begin) != start || !is_mostly_intact)) continue;
        sum += interpolation_error(samples_, begin, begin + length);
        ++count;
      }
      if (count > 0) break;
    }
    const bool at_end = last > first + 1 && (first == 0 || last + 1 == samples_.size());
    Vector6 mean = sum / count * (at_end ? kGaps.at_log_end : 1) * static_cast<double>(missing) /
                   static_cast<double>(length);
    for (const int sensor : {0, 3})
      part3(mean, sensor) =
          part3(mean, sensor).cwiseMax(kGaps.shared_between_axes * part3(mean, sensor).mean());
    return mean;
  }

 private:
  const std::vector<ImuSample>& samples_;
  Stamp step_;
  std::vector<std::size_t> guessed_before_;  ///< How many samples before each one hold a guess.
};

}  // namespace

std::vector<Span> missing_stretches(const ImuLog& log) {
  std::vector<Span> gaps;
  for (const std::size_t i : after_gaps(log.samples))
    gaps.push_back({log.samples[i - 1].stamp, log.samples[i].stamp});
  return gaps;
}

void measure_gaps(ImuLog& log, std::vector<Distrust> distrusted) {
  const std::vector<ImuSample>& samples = log.samples;
  log.gaps.clear();
  std::erase_if(log.events, [](const Event& event) { return event.kind == EventKind::imu_gap; });
  for (const std::size_t i : after_gaps(samples)) {
    const Span gap{samples[i - 1].stamp, samples[i].stamp};
    log.events.push_back(
        {EventKind::imu_gap, gap, fmt::format("no IMU samples for {:.3g} s", to_seconds(gap.length()))});
    for (int axis = 0; axis < kImuAxes; ++axis) distrusted.push_back({axis, i - 1, i});
  }
  if (distrusted.empty()) return;

  // The stretches of different axes overlap, so the log's gaps are the pieces between all their ends.
  std::map<std::size_t, Vector6> noise_from;
  for (const Distrust& stretch : distrusted)
    noise_from.insert({{stretch.first, Vector6::Zero()}, {stretch.last, Vector6::Zero()}});
  const Trials trials(samples, distrusted);
  std::map<std::pair<std::size_t, std::size_t>, Vector6> measured;
  for (const Distrust& stretch : distrusted) {
    const auto [trial, is_new] = measured.try_emplace({stretch.first, stretch.last});
    if (is_new) trial->second = trials.noise(stretch.first, stretch.last);
    const double duration = to_seconds(samples[stretch.last].stamp - samples[stretch.first].stamp);
    const double noise = std::max(trial->second(stretch.axis), square(stretch.mean_error) * duration);
    for (auto piece = noise_from.find(stretch.first); piece->first < stretch.last; ++piece)
      piece->second(stretch.axis) = std::max(piece->second(stretch.axis), noise);
  }
  for (auto piece = noise_from.begin(); std::next(piece) != noise_from.end(); ++piece) {
    const std::size_t end = std::next(piece)->first;
    const bool is_missing = measured.contains({piece->first, end});
    if (is_missing || !piece->second.isZero(0))
      log.gaps.push_back(
          ImuGap::with_noise({samples[piece->first].stamp, samples[end].stamp}, piece->second));
  }
}

void bridge_gaps(ImuLog& log, Warnings& warnings) {
  measure_gaps(log, {});
  Events gaps = log.events;
  std::erase_if(gaps, [](const Event& event) { return event.kind != EventKind::imu_gap; });
  report_events(std::move(gaps), log.span().begin, /*strict=*/false, warnings);
}

}  // namespace imu_batch
