#include "imu_batch/screening/wrapped_readings.hpp"

namespace imu_batch {
namespace {

/// The range is the largest reading of the sensor's three axes.
struct WrapThresholds {
  /// In ranges. An overflow is a step of nearly two, from one end to the other.
  double wrapping_step = 1.5;
  /// Vibration has steps of all sizes. So for each overflow there may be only this share of a step between
  /// this many ranges and an overflow.
  double doubtful_step = 0.75;
  double most_doubtful_share = 0.2;
  /// Overflows that are closer than this are one event.
  Stamp same_event = 250 * kMillisecond;
};
constexpr WrapThresholds kWraps;

/// For each sample, how often the axis has gone round. Most samples are within the range.
std::vector<int> turns_of(const std::vector<ImuSample>& samples, Vector3 ImuSample::*sensor, int axis,
                          double range) {
  std::vector<int> turns(samples.size());
  for (std::size_t i = 1; i < samples.size(); ++i) {
    const double step = (samples[i].*sensor)(axis) - (samples[i - 1].*sensor)(axis);
    turns[i] = turns[i - 1] - (std::abs(step) > range ? static_cast<int>(std::copysign(1, step)) : 0);
  }
  const int usual = median(turns);
  for (int& turn : turns) turn -= usual;
  return turns;
}

void unwrap(ImuLog& log, Vector3 ImuSample::*sensor, std::string_view name) {
  std::vector<ImuSample>& samples = log.samples;
  double range = 0;
  for (const ImuSample& sample : samples) range = std::max(range, (sample.*sensor).cwiseAbs().maxCoeff());
  Eigen::Index wrapping = 0;
  Eigen::Index large = 0;
  for (std::size_t i = 1; i < samples.size(); ++i) {
    const Eigen::Array3d steps = (samples[i].*sensor - samples[i - 1].*sensor).array().abs();
    wrapping += (steps > kWraps.wrapping_step * range).count();
    large += (steps > kWraps.doubtful_step * range).count();
  }
  if (wrapping < 2 ||
      static_cast<double>(large - wrapping) > kWraps.most_doubtful_share * static_cast<double>(wrapping))
    return;
  std::array<std::vector<int>, 3> turns;
  for (int axis = 0; axis < 3; ++axis) {
    turns.at(axis) = turns_of(samples, sensor, axis, range);
    // Readings that do not come back have jumped for another reason, such as a gap in the log.
    if (turns.at(axis).front() != 0 && turns.at(axis).back() != 0) return;
    const auto [least, most] = std::minmax_element(turns.at(axis).begin(), turns.at(axis).end());
    if (std::max(-*least, *most) > 2) return;
  }
  const std::size_t earlier_events = log.events.size();
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const Vector3 lost = 2 * range * Vector3(turns[0][i], turns[1][i], turns[2][i]);
    if (lost.isZero(0)) continue;
    samples[i].*sensor += lost;
    const Stamp stamp = samples[i].stamp;
    if (log.events.size() == earlier_events || stamp > log.events.back().span.end + kWraps.same_event)
      log.events.push_back({EventKind::imu_wrapped,
                            {stamp, stamp},
                            fmt::format("the {} wraps around at {:.3g}", name, range)});
    log.events.back().span.end = stamp;
  }
}

}  // namespace

void unwrap_readings(ImuLog& log) {
  unwrap(log, &ImuSample::gyro, "gyroscope");
  unwrap(log, &ImuSample::accel, "accelerometer");
}

}  // namespace imu_batch
