#include "imu_batch/sensors/activity.hpp"

#include "imu_batch/sensors/block_means.hpp"
#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

struct ActivityThresholds {
  /// Over a longer time, a cheap sensor's bias wanders as if it were motion.
  Stamp longest_block = 3 * kSecond;
  /// With fewer differences of blocks, their size is chance.
  std::size_t fewest_differences = 4;
  /// With fewer blocks, so is the median of their second differences.
  std::size_t fewest_for_median = 13;
  /// So many of them give it to one per cent, so a long log is sampled.
  std::size_t ample_for_median = 8192;
  /// Motion makes the density this many times that at some shorter time. The bias and chance give up to two.
  double motion_factor = 3;
};
constexpr ActivityThresholds kActivity;

/// The direction in which the readings vary most, over times that are too long for vibration.
Vector3 principal_axis(const BlockMeans& blocks) {
  const auto run = static_cast<std::size_t>(std::max<Stamp>(kActivity.longest_block / 4 / blocks.block, 1));
  Matrix3 moments = Matrix3::Zero();
  Vector3 mean = Vector3::Zero();
  for (const Vector3& block : blocks.means) mean += block / static_cast<double>(blocks.means.size());
  for (std::size_t first = 0; first + run <= blocks.means.size(); first += run) {
    Vector3 sum = Vector3::Zero();
    for (std::size_t i = first; i < first + run; ++i) sum += blocks.means[i] - mean;
    moments += sum * sum.transpose();
  }
  return dominant_axis(moments);
}

/// Turns the means of blocks into those of blocks twice as long.
void join_neighbours(std::vector<Vector3>& means) {
  for (std::size_t i = 0; i < means.size() / 2; ++i) means[i] = (means[2 * i] + means[2 * i + 1]) / 2;
  means.resize(means.size() / 2);
}

/// Leaves out the part of the readings along `ignored`, which is zero or a unit vector.
Activity activity_of(BlockMeans blocks, const Vector3& ignored = Vector3::Zero()) {
  std::vector<Vector3>& means = blocks.means;
  for (Vector3& mean : means) mean -= mean.dot(ignored) * ignored;
  Activity found;
  double least = std::numeric_limits<double>::infinity();
  for (Stamp block = blocks.block;
       block <= kActivity.longest_block && means.size() > kActivity.fewest_differences; block *= 2) {
    double squares = 0;
    for (std::size_t i = 1; i < means.size(); ++i) squares += (means[i] - means[i - 1]).squaredNorm();
    const double density = std::sqrt(squares / 6 / static_cast<double>(means.size() - 1) * to_seconds(block));
    // Only a rise counts: vibration falls with the time, and is no motion.
    least = std::min(least, density);
    if (density * found.least >= found.most * least) found = {least, density, to_seconds(block)};
    join_neighbours(means);
  }
  return found;
}

}  // namespace

bool Activity::is_motion() const { return most > kActivity.motion_factor * least; }

ImuActivity measure_activity(const ImuLog& log, const Span& span) {
  const BlockMeans rates = block_means(log, span, &ImuSample::gyro);
  const Vector3 axis = principal_axis(rates);
  return {activity_of(rates), activity_of(block_means(log, span, &ImuSample::accel)), axis,
          activity_of(rates, axis)};
}

double usual_noise_density(const ImuLog& log, Vector3 ImuSample::*sensor) {
  std::vector<Vector3> means;
  means.reserve(log.samples.size());
  for (const ImuSample& sample : log.samples) means.push_back(sample.*sensor);
  double least = 0;
  for (Stamp block = nominal_step(log.samples);
       block <= kActivity.longest_block && means.size() >= kActivity.fewest_for_median; block *= 2) {
    std::vector<double> squares;
    // An odd stride does not keep step with readings that come in pairs or fours.
    const std::size_t stride = (means.size() / kActivity.ample_for_median) | 1U;
    for (std::size_t i = 0; i + 2 < means.size(); i += stride)
      squares.push_back((means[i] - 2 * means[i + 1] + means[i + 2]).squaredNorm());
    // A second difference has six times the variance of its terms.
    const double density =
        std::sqrt(median(std::move(squares)) / (6 * kChiSquareMedian[3]) * to_seconds(block));
    if (density > 0 && (least == 0 || density < least)) least = density;
    join_neighbours(means);
  }
  return least;
}

}  // namespace imu_batch
