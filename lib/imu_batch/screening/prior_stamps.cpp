#include "imu_batch/screening/prior_stamps.hpp"

#include <utility>
#include "imu_batch/screening/imu_stamps.hpp"

namespace imu_batch {
namespace {

/// The regular clock must leave the path at most this share of its roughness. Stamps that are uneven and
/// right, as keyframes' are, make it rougher, and noise leaves it as it is.
constexpr double kSmootherShare = 0.6;

/// The mean logarithm of each prior's distance from the line through its neighbours, which outliers and
/// stretches at rest raise or lower alike for any stamps.
template <typename Row>
double log_roughness(const std::vector<Prior>& priors, const std::vector<Row>& timed) {
  double sum = 0;
  for (std::size_t k = 1; k + 1 < priors.size(); ++k) {
    const double share =
        to_seconds(timed[k].stamp - timed[k - 1].stamp) / to_seconds(timed[k + 1].stamp - timed[k - 1].stamp);
    const Vector3 line = (1 - share) * priors[k - 1].pose.position + share * priors[k + 1].pose.position;
    sum += std::log((priors[k].pose.position - line).norm() + 1e-12);
  }
  return sum / static_cast<double>(priors.size());
}

}  // namespace

void regularize_stamps(PriorTrack& priors, Warnings& warnings) {
  std::vector<Prior>& rows = priors.rows;
  ImuLog clock;
  clock.samples.reserve(rows.size());
  for (const Prior& prior : rows) clock.samples.push_back({prior.stamp});
  regularize_stamps(clock);
  if (clock.events.empty() ||
      log_roughness(rows, clock.samples) > log_roughness(rows, rows) + std::log(kSmootherShare))
    return;
  Stamp furthest = 0;
  for (std::size_t k = 1; k + 1 < rows.size(); ++k) {
    const Stamp latest = rows.back().stamp - static_cast<Stamp>(rows.size() - 1 - k);
    const Stamp stamp = std::clamp(clock.samples[k].stamp, rows[k - 1].stamp + 1, latest);
    furthest = std::max(furthest, std::abs(stamp - std::exchange(rows[k].stamp, stamp)));
  }
  warnings.push_back(
      fmt::format("the priors have a host's stamps, that is, times of arrival, which jitter or come in "
                  "bursts by up to {:.3g} ms. They are replaced by evenly spaced times, which the output has "
                  "too. If you can, record the sensor's own stamps",
                  1e3 * to_seconds(furthest)));
}

}  // namespace imu_batch
