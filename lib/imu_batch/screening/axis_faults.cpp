#include "imu_batch/screening/axis_faults.hpp"

#include <limits>

namespace imu_batch {
namespace {

/// A bend is a second difference of the readings. All are counts or ratios.
struct AxisFaultThresholds {
  /// The resolution is this quantile of the changes that are not zero, among at most so many.
  double resolution_quantile = 0.01;
  std::size_t most_for_statistics = 4096;
  /// So many samples to either side show what the sensor does around a stretch.
  std::size_t neighbours = 16;
  /// Noise grows with each difference, and sampled motion shrinks. Readings are noisy if their third
  /// difference is at least this share of their second: even a sensor that filters at a tenth of its rate is.
  double noisy_growth = 0.3;

  /// A corrupt sample is this many times further out of line than any of its neighbours. An impact rings, or
  /// takes several samples, and Gaussian noise gets there less than once in 10^12 samples.
  double spike_factor = 8;
  /// And this many times the axis's usual change, so that a tick in a quiet stretch is none.
  double spike_in_changes = 20;

  /// A rail is as wide as this share of its distance from the usual reading, which allows for a correction
  /// that is applied after clipping.
  double rail_share = 1e-3;
  /// It holds at least this many samples, and this many times as many as the band below it, which is so many
  /// times as wide. The crest of a sine holds less than half as many.
  std::ptrdiff_t fewest_on_rail = 4;
  std::ptrdiff_t pile_up = 2;
  double band_widths = 10;
  /// It lies this many resolutions from the axis's other extreme, so that it is not a coarse sensor's noise.
  double least_rail_resolutions = 30;
  /// A range is symmetric, so no reading is larger than a rail over this share.
  double symmetric_share = 0.8;

  /// The natural logarithm of the odds against a straight run in the noise around it: 10^11.
  double straight_evidence = 25;
  /// A driver that polls repeats a reading or two, which costs no more than the slower rate does.
  std::size_t shortest_straight = 6;
};
constexpr AxisFaultThresholds kAxisFaults;

/// The runs of indices within [begin, end) for which `holds` is true.
template <typename Test>
std::vector<Damage> runs_where(EventKind kind, std::size_t begin, std::size_t end, const Test& holds) {
  std::vector<Damage> runs;
  for (std::size_t i = begin; i < end; ++i) {
    if (!holds(i)) continue;
    if (runs.empty() || runs.back().end != i) runs.push_back({kind, i, i});
    ++runs.back().end;
  }
  return runs;
}

}  // namespace

AxisSeries::AxisSeries(std::vector<double> readings) : values(std::move(readings)) {
  std::vector<double> changes;
  std::vector<double> some;
  std::vector<double> bends;
  for (std::size_t i = 1; i < values.size(); i += values.size() / kAxisFaults.most_for_statistics * 2 + 1) {
    if (values[i] != values[i - 1]) changes.push_back(std::abs(values[i] - values[i - 1]));
    some.push_back(values[i]);
    if (i + 1 < values.size()) bends.push_back(std::abs(bend(i)));
  }
  usual_change_ = median(changes);
  usual_bend_ = median(std::move(bends));
  resolution_ = quantile(std::move(changes), kAxisFaults.resolution_quantile);
  centre_ = median(std::move(some));
}

std::vector<Damage> AxisSeries::spikes() const {
  const std::size_t count = values.size();
  if (count <= 2 * kAxisFaults.neighbours) return {};
  return runs_where(EventKind::imu_spike, 0, count, [&](std::size_t i) {
    const double before = values[i > 0 ? i - 1 : 1];
    const double after = values[i + 1 < count ? i + 1 : i - 1];
    const double jump = std::min(std::abs(values[i] - before), std::abs(values[i] - after));
    const double limit = jump / kAxisFaults.spike_factor;
    if (jump <= kAxisFaults.spike_in_changes * usual_change_ || std::abs(after - before) > limit)
      return false;
    // The changes around it, less those of one other corrupt sample.
    std::size_t large = 0;
    for (std::size_t k = i - std::min(i, kAxisFaults.neighbours) + 1;
         k < std::min(count, i + kAxisFaults.neighbours); ++k) {
      const bool is_adjacent = k + 1 == i || k == i + 2;
      if (k != i && k != i + 1 && std::abs(values[k] - values[k - 1]) > limit) large += is_adjacent ? 3 : 1;
    }
    return large <= 2;
  });
}

/// The median size of the bends on the quieter side of a run. It is zero where they are not noise.
double AxisSeries::noise_around(std::size_t begin, std::size_t end) const {
  const auto noise_from = [this](std::size_t first) {
    std::vector<double> second;
    std::vector<double> third;
    for (std::size_t i = first + 2; i + 1 < first + kAxisFaults.neighbours; ++i) {
      second.push_back(std::abs(bend(i)));
      third.push_back(std::abs(bend(i) - bend(i - 1)));
    }
    const double size = median(std::move(second));
    return median(std::move(third)) > kAxisFaults.noisy_growth * size ? size : 0;
  };
  const bool has_before = begin >= kAxisFaults.neighbours;
  const bool has_after = end + kAxisFaults.neighbours <= values.size();
  if (!has_before) return has_after ? noise_from(end) : 0;
  const double before = noise_from(begin - kAxisFaults.neighbours);
  return has_after ? std::min(before, noise_from(end)) : before;
}

double AxisSeries::rail_width(double rail) const {
  return std::max(resolution_ / 2, kAxisFaults.rail_share * std::abs(rail - centre_));
}

std::vector<double> AxisSeries::rails() const {
  const auto [lowest, highest] = std::minmax_element(values.begin(), values.end());
  std::vector<double> found;
  if (*highest - *lowest <= kAxisFaults.least_rail_resolutions * resolution_) return found;
  for (const double rail : {*lowest, *highest}) {
    const bool is_outward = (rail == *highest) == (rail > 0);
    if (!is_outward || std::abs(rail) < kAxisFaults.symmetric_share * std::max(-*lowest, *highest)) continue;
    const auto within = [&](double width) {
      return std::count_if(values.begin(), values.end(),
                           [&](double v) { return std::abs(v - rail) <= width; });
    };
    const auto on_rail = within(rail_width(rail));
    if (on_rail < kAxisFaults.fewest_on_rail) continue;
    const auto below = within((1 + kAxisFaults.band_widths) * rail_width(rail)) - on_rail;
    // A motion without noise may stay at its fastest, too.
    const std::vector<Damage> runs = clipped_at(rail);
    const bool is_noisy = std::any_of(runs.begin(), runs.end(), [this](const Damage& run) {
      return noise_around(run.begin, run.end) > resolution_;
    });
    if (on_rail > kAxisFaults.pile_up * below && is_noisy) found.push_back(rail);
  }
  return found;
}

std::vector<Damage> AxisSeries::clipped_at(double rail) const {
  const double width = rail_width(rail);
  return runs_where(EventKind::imu_clipped, 0, values.size(),
                    [&](std::size_t i) { return std::abs(values[i] - rail) <= width; });
}

bool AxisSeries::is_straight_at(std::size_t i, const std::vector<Stamp>& stamps) const {
  // Rounding bends a line by up to one resolution.
  const double tolerance = 1.01 * resolution_;
  if (std::abs(bend(i)) <= tolerance) return true;
  const auto before = static_cast<double>(stamps[i] - stamps[i - 1]);
  const auto after = static_cast<double>(stamps[i + 1] - stamps[i]);
  return std::abs((values[i + 1] - values[i]) * before - (values[i] - values[i - 1]) * after) <=
         tolerance * (before + after) / 2;
}

bool AxisSeries::is_constant(std::size_t begin, std::size_t end) const {
  return std::all_of(&values[begin], &values[end - 1] + 1,
                     [&](double value) { return value == values[begin]; });
}

std::vector<Damage> AxisSeries::straight_runs(const std::vector<Stamp>& stamps) const {
  std::vector<Damage> found;
  for (Damage run : runs_where(EventKind::imu_interpolated, 1, values.size() - 1,
                               [&](std::size_t i) { return is_straight_at(i, stamps); })) {
    const auto bends = static_cast<double>(run.end - run.begin);
    // The run's two ends may be true readings, or not.
    run = {run.kind, run.begin - 1, run.end + 1};
    if (run.end - run.begin < kAxisFaults.shortest_straight) continue;
    // A bend of the noise around it is that small less than once in so many.
    const double odds =
        noise_around(run.begin, run.end) / (2 * resolution_ + std::numeric_limits<double>::min());
    if (!(bends * std::log(odds) > kAxisFaults.straight_evidence)) continue;
    // Chance may add a sample or two at either end.
    if (is_constant(run.begin + 2, run.end - 2)) run.kind = EventKind::imu_frozen;
    found.push_back(run);
  }
  return found;
}

bool AxisSeries::shares(const Damage& run, const std::vector<Stamp>& stamps) const {
  for (std::size_t i = run.begin + 2; i + 2 < run.end; ++i) {
    if (!is_straight_at(i, stamps)) return false;
  }
  return true;
}

}  // namespace imu_batch
