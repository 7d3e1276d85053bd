#pragma once

#include "imu_batch/sensors/imu.hpp"

/// The faults that show in the readings of one axis. The tests need no unit and no range: each holds a
/// stretch against what the same axis does around it. docs/reference/faults.md describes them.
namespace imu_batch {

/// The samples [begin, end) of one axis are not to be trusted.
struct Damage {
  EventKind kind;
  std::size_t begin;
  std::size_t end;
};

/// One axis's readings.
class AxisSeries {
 public:
  explicit AxisSeries(std::vector<double> readings);

  /// The median size of the readings' second differences.
  [[nodiscard]] double usual_bend() const { return usual_bend_; }
  [[nodiscard]] std::vector<Damage> spikes() const;
  /// The readings that the axis is stuck at when the truth lies beyond them: none, one or two.
  [[nodiscard]] std::vector<double> rails() const;
  [[nodiscard]] bool is_on_rail(double value, double rail) const {
    return std::abs(value - rail) <= rail_width(rail);
  }
  [[nodiscard]] std::vector<Damage> clipped_at(double rail) const;
  /// Runs that are constant, or straight over `stamps` or over the index, where a live sensor's would not be.
  [[nodiscard]] std::vector<Damage> straight_runs(const std::vector<Stamp>& stamps) const;
  /// Whether this axis's readings are as dead over that run as those of the axis that it was found in.
  [[nodiscard]] bool shares(const Damage& run, const std::vector<Stamp>& stamps) const;

  std::vector<double> values;

 private:
  [[nodiscard]] double bend(std::size_t i) const { return values[i - 1] - 2 * values[i] + values[i + 1]; }
  [[nodiscard]] bool is_straight_at(std::size_t i, const std::vector<Stamp>& stamps) const;
  [[nodiscard]] bool is_constant(std::size_t begin, std::size_t end) const;
  [[nodiscard]] double noise_around(std::size_t begin, std::size_t end) const;
  [[nodiscard]] double rail_width(double rail) const;

  /// The step of a quantised sensor, and for any other a change that few of its steps are below.
  double resolution_ = 0;
  double usual_bend_ = 0;
  double usual_change_ = 0;
  double centre_ = 0;
};

}  // namespace imu_batch
