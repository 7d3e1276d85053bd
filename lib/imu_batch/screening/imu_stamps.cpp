#include "imu_batch/screening/imu_stamps.hpp"

#include <span>

#include "imu_batch/screening/regular_clock.hpp"

namespace imu_batch {
namespace {

/// A period is the mean step nearby.
struct StampThresholds {
  /// Stamps are judged in windows of this many steps, which give their jitter to about a fifth.
  std::size_t window = 128;
  /// In periods, RMS. Rounding and polling stay below it, and so little jitter hardly changes an integral.
  double least_jitter = 0.15;
  /// A log that is a host's in this share of its windows is so throughout.
  double throughout_share = 0.5;
  /// Steps lie on a grid if this share of them is within this much of a multiple of the shortest.
  double on_grid_share = 0.95;
  double on_grid_error = 0.1;
  /// A grid this much finer than the period is no sensor's, but that of a host's timer.
  double finest_grid_periods = 0.34;
  /// Samples that are closer than this many periods arrived together.
  double burst_step = 0.25;
  /// A burst's period is the median mean step of this many windows to either side.
  std::size_t period_windows = 2;
  /// A window whose latency is this many times the median has a stall in it.
  double stall_latency = 2;
  /// In periods. A stamp that is this near to the regular clock is on it.
  double negligible_move = 0.02;
};
constexpr StampThresholds kStamps;

struct Window {
  std::size_t begin;  ///< Its steps are those into the samples (begin, end].
  std::size_t end;
  double period;
  bool is_hosts = false;
};

/// A sensor that stamps its own samples and loses some, even in a pattern, leaves whole multiples of a step.
bool lie_on_grid(std::span<const double> steps, double period) {
  const double shortest = *std::min_element(steps.begin(), steps.end());
  if (shortest < kStamps.finest_grid_periods * period) return false;
  const auto on_grid = std::count_if(steps.begin(), steps.end(), [&](double step) {
    return std::abs(std::remainder(step / shortest, 1.0)) < kStamps.on_grid_error;
  });
  return static_cast<double>(on_grid) >= kStamps.on_grid_share * static_cast<double>(steps.size());
}

/// A late stamp lengthens one step and shortens later ones, and a lost sample only lengthens one. So it is
/// the steps below the usual one that show jitter. A change of rate shortens them too, but not by turns.
bool is_stamped_by_host(std::span<const double> steps, double period) {
  const double usual = std::min(median(std::vector(steps.begin(), steps.end())), period);
  double shortfall = 0;
  double change = 0;
  std::size_t together = 0;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    shortfall += square(std::max(usual - steps[i], 0.0));
    change += i > 0 ? square(std::min(steps[i], usual) - std::min(steps[i - 1], usual)) : 0;
    together += steps[i] < kStamps.burst_step * period ? 1 : 0;
  }
  // For white jitter, the mean of the first sum is its variance, and that of the second about twice that.
  const double jitter = std::sqrt(std::min(shortfall, change / 2) / static_cast<double>(steps.size()));
  return (jitter > kStamps.least_jitter * period || together > 1) && !lie_on_grid(steps, period);
}

std::vector<Window> judge_windows(const std::vector<double>& times) {
  const std::size_t steps = times.size() - 1;
  const std::size_t count = std::max<std::size_t>(steps / kStamps.window, 1);
  std::vector<Window> windows;
  std::vector<double> means;
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t begin = k * steps / count;
    const std::size_t end = (k + 1) * steps / count;
    means.push_back((times[end] - times[begin]) / static_cast<double>(end - begin));
    windows.push_back({begin, end, 0});
  }
  for (std::size_t k = 0; k < count; ++k) {
    Window& window = windows[k];
    const std::size_t first = k - std::min(k, kStamps.period_windows);
    const auto near =
        std::span(means).subspan(first, std::min(count, k + kStamps.period_windows + 1) - first);
    // Of two in the middle, the lower: gaps only lengthen a mean.
    window.period = quantile(std::vector(near.begin(), near.end()), 0.49);
    std::vector<double> own;
    for (std::size_t i = window.begin; i < window.end; ++i) own.push_back(times[i + 1] - times[i]);
    // Next to a change of rate, the faster samples are not a burst.
    window.is_hosts = is_stamped_by_host(own, *std::min_element(near.begin(), near.end()));
  }
  return windows;
}

/// No sample is taken after its stamp, so the samples of a burst go back from its last one, a period apart.
/// They go no further than the silence before the burst allows.
void spread_bursts(std::vector<double>& times, const std::vector<Window>& windows) {
  for (std::size_t k = windows.size(); k-- > 0;) {
    const Window& window = windows[k];
    for (std::size_t last = window.end; window.is_hosts && last > window.begin; --last) {
      std::size_t first = last;
      while (first > 0 && times[first] - times[first - 1] < kStamps.burst_step * window.period) --first;
      const auto count = static_cast<double>(last - first + 1);
      // A window's mean step is off by the share of it that one burst takes.
      const double longest = window.period * (1 + count / static_cast<double>(kStamps.window));
      const double step =
          first > 0 ? std::min(longest, (times[last] - times[first - 1]) / count) : window.period;
      for (std::size_t i = first; i < last; ++i)
        times[i] = times[last] - step * static_cast<double>(last - i);
      last = std::max(first, window.begin + 1);
    }
  }
}

double mean_of(std::span<const double> values) {
  double sum = 0;
  for (const double value : values) sum += value;
  return sum / static_cast<double>(values.size());
}

/// It is part of the log's clock, on which the results are wanted. A stall's is not.
double usual_latency(const std::vector<double>& stamped, const std::vector<double>& times,
                     const std::vector<Window>& windows) {
  std::vector<double> latencies;
  for (const Window& window : windows) {
    const std::size_t count = window.end - window.begin;
    latencies.push_back(mean_of({&stamped[window.begin], count}) - mean_of({&times[window.begin], count}));
  }
  const double stalled = kStamps.stall_latency * std::abs(median(latencies));
  std::erase_if(latencies, [stalled](double latency) { return latency > stalled; });
  return mean_of(latencies);
}

/// Writes times, in seconds from `origin`, to the samples from `begin` on, and adds the event. The stamps
/// still rise afterwards. At either end, those that were right already stay.
void restamp(ImuLog& log, std::size_t begin, std::span<const double> times, Stamp origin, double period) {
  std::vector<ImuSample>& samples = log.samples;
  const auto wanted = [&](std::size_t i) { return origin + from_seconds(times[i - begin]); };
  const auto is_right = [&](std::size_t i) {
    return std::abs(to_seconds(wanted(i) - samples[i].stamp)) < kStamps.negligible_move * period;
  };
  std::size_t first = begin;
  std::size_t end = begin + times.size();
  while (first < end && is_right(first)) ++first;
  while (first < end && is_right(end - 1)) --end;
  if (first == end) return;

  Stamp furthest = 0;
  for (std::size_t i = first; i < end; ++i) {
    const Stamp earliest = i > 0 ? samples[i - 1].stamp + 1 : -kMaxStamp;
    const Stamp latest = end < samples.size() ? samples[end].stamp - static_cast<Stamp>(end - i) : kMaxStamp;
    const Stamp stamp = std::max(std::min(wanted(i), latest), earliest);
    furthest = std::max(furthest, std::abs(stamp - samples[i].stamp));
    samples[i].stamp = stamp;
  }
  log.events.push_back({EventKind::imu_stamps,
                        {samples[first].stamp, samples[end - 1].stamp},
                        fmt::format("the IMU's stamps jitter or come in bursts, by up to {:.3g} ms",
                                    1e3 * to_seconds(furthest))});
}

}  // namespace

void regularize_stamps(ImuLog& log) {
  std::vector<ImuSample>& samples = log.samples;
  if (samples.size() < kFewestForRegularClock) return;
  const Stamp origin = samples[samples.size() / 2].stamp;
  std::vector<double> stamped(samples.size());
  for (std::size_t i = 0; i < samples.size(); ++i) stamped[i] = to_seconds(samples[i].stamp - origin);
  std::vector<Window> windows = judge_windows(stamped);
  const auto hosts =
      std::count_if(windows.begin(), windows.end(), [](const Window& w) { return w.is_hosts; });
  if (hosts == 0) return;

  std::vector<double> times = stamped;
  spread_bursts(times, windows);
  const bool throughout =
      static_cast<double>(hosts) > kStamps.throughout_share * static_cast<double>(windows.size());
  const double latency = throughout ? usual_latency(stamped, times, windows) : 0;

  for (auto first = windows.begin(); first != windows.end();) {
    const auto is_good = [throughout](const Window& window) { return !throughout && !window.is_hosts; };
    const auto last = std::find_if(first, windows.end(), is_good);
    if (last != first) {
      const std::size_t begin = first->begin;
      const std::size_t count = last[-1].end + 1 - begin;
      fit_regular_clock({&times[begin], count});
      restamp(log, begin, {&times[begin], count}, origin + from_seconds(latency), first->period);
    }
    first = std::find_if_not(last, windows.end(), is_good);
  }
}

}  // namespace imu_batch
