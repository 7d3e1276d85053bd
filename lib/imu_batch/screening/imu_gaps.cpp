#include "imu_batch/screening/imu_gaps.hpp"

namespace imu_batch {
namespace {

struct GapThresholds {
  /// A gap is a step of more than this many nominal ones. Interpolation bridges two lost samples well.
  double steps = 3.5;
  /// The nominal step is a mean over runs of this many samples, longer than a driver's bursts, and of a short
  /// log over so few that there are this many runs.
  std::size_t run = 32;
  std::size_t fewest_runs = 16;
  /// A gap's noise is the mean over this many stretches around it, which gives it to about a fifth.
  int trials = 16;
  /// They lie at least this many samples apart, so that they differ, and are at most this many long, which
  /// bounds the time.
  std::size_t least_stride = 8;
  std::size_t longest_trial = 4000;
};
constexpr GapThresholds kGaps;

/// The squared noise densities, (gyroscope, accelerometer), that match interpolating from first to last.
Vector<2> interpolation_error(const std::vector<ImuSample>& samples, std::size_t first, std::size_t last) {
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
  const Vector6 density =
      (once.cwiseAbs2() / duration).cwiseMax(3 * twice.cwiseAbs2() / std::pow(duration, 3));
  return {density.head<3>().mean(), density.tail<3>().mean()};
}

ImuGap measure_gap(const std::vector<ImuSample>& samples, const Span& gap, Stamp step) {
  const auto missing = static_cast<std::size_t>(gap.length() / step + 1);
  const std::size_t length = std::min({missing, samples.size() / 2, kGaps.longest_trial});
  const auto centre = static_cast<std::ptrdiff_t>(index_before(samples, gap.begin));
  const auto last_start = static_cast<std::ptrdiff_t>(samples.size() - 1 - length);
  const auto stride = static_cast<std::ptrdiff_t>(std::max<std::size_t>(length / 2, kGaps.least_stride));
  Vector<2> mean = Vector<2>::Zero();
  for (int trial = -kGaps.trials / 2; trial < kGaps.trials / 2; ++trial) {
    const auto first =
        static_cast<std::size_t>(std::clamp<std::ptrdiff_t>(centre + trial * stride, 0, last_start));
    mean += interpolation_error(samples, first, first + length) / kGaps.trials;
  }
  mean *= static_cast<double>(missing) / static_cast<double>(length);
  return {gap.begin, gap.end, mean(0), mean(1)};
}

/// The mean step, which unlike the median is right for stamps that come in bursts.
Stamp nominal_step(const std::vector<ImuSample>& samples) {
  const std::size_t run = std::clamp<std::size_t>(samples.size() / kGaps.fewest_runs, 1, kGaps.run);
  std::vector<Stamp> steps;
  for (std::size_t i = run; i < samples.size(); i += run) {
    steps.push_back((samples[i].stamp - samples[i - run].stamp) / static_cast<Stamp>(run));
  }
  return std::max<Stamp>(median(std::move(steps)), 1);
}

}  // namespace

std::vector<Span> missing_stretches(const ImuLog& log) {
  return find_gaps(log.samples, kGaps.steps * to_seconds(nominal_step(log.samples)) /
                                    to_seconds(typical_step(log.samples)));
}

void bridge_gaps(ImuLog& log, Warnings& warnings) {
  log.gaps.clear();
  const Stamp step = nominal_step(log.samples);
  Span longest;
  for (const Span& gap : missing_stretches(log)) {
    log.gaps.push_back(measure_gap(log.samples, gap, step));
    if (gap.length() > longest.length()) longest = gap;
  }
  if (log.gaps.empty()) return;
  warnings.push_back(fmt::format(
      "the IMU log has {} gap(s), the longest {:.3f} s from {} s; they are bridged with inflated uncertainty",
      log.gaps.size(), to_seconds(longest.length()), format_seconds(longest.begin)));
}

}  // namespace imu_batch
