#include "imu_batch/allan/variance.hpp"

#include <span>

#include "imu_batch/support/parallel.hpp"
#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

/// The numbers of samples that are averaged, for a stretch of `size` samples.
std::vector<std::size_t> cluster_sizes(std::size_t size) {
  constexpr double kPerOctave = 3;
  constexpr std::size_t kFewestClusters = 4;
  std::vector<std::size_t> sizes;
  for (int k = 0;; ++k) {
    const auto cluster = static_cast<std::size_t>(std::llround(std::exp2(k / kPerOctave)));
    if (kFewestClusters * cluster > size) return sizes;
    if (sizes.empty() || cluster > sizes.back()) sizes.push_back(cluster);
  }
}

/// Fills `sums` with the running sum of one axis, from zero. It counts from the first reading, so that
/// gravity costs it no digits.
void integrate_axis(const ImuLog& log, const RestStretch& stretch, int axis, std::vector<double>& sums) {
  const auto value = [&log, axis](std::size_t i) {
    return axis < 3 ? log.samples[i].gyro(axis) : log.samples[i].accel(axis - 3);
  };
  const double first = value(stretch.runs.front().begin);
  sums.resize(stretch.size() + 1);
  double sum = sums[0] = 0;
  std::size_t next = 1;
  for (const RestStretch::Run& run : stretch.runs) {
    for (std::size_t i = run.begin; i < run.end; ++i) sums[next++] = sum += value(i) - first;
  }
}

/// For each cluster size m, the sum of (x[i + 2m] - 2 x[i + m] + x[i])^2 over all i. A chunk of i goes
/// through all sizes at once, so most of what it reads is in the processor's cache.
Eigen::VectorXd squared_differences(std::span<const double> x, std::span<const std::size_t> sizes) {
  constexpr std::size_t kChunk = 8192;
  Eigen::MatrixXd sums =
      Eigen::MatrixXd::Zero(std::ssize(sizes), static_cast<Eigen::Index>(chunk_count(x.size(), kChunk)));
  for_each_chunk(x.size(), kChunk, [&](Chunk chunk) {
    for (std::size_t k = 0; k < sizes.size() && chunk.begin + 2 * sizes[k] < x.size(); ++k) {
      const std::size_t m = sizes[k];
      const auto count = static_cast<Eigen::Index>(std::min(chunk.end, x.size() - 2 * m) - chunk.begin);
      const auto from = [&](std::size_t lag) { return Eigen::VectorXd::Map(&x[chunk.begin + lag], count); };
      sums(static_cast<Eigen::Index>(k), static_cast<Eigen::Index>(chunk.index)) =
          (from(2 * m) - 2 * from(m) + from(0)).squaredNorm();
    }
  });
  return sums.rowwise().sum();
}

/// The usual approximations for `n` running sums and clusters of `m` samples. The tests compare them with
/// those of allantools.
void add_freedom(double n, double m, AllanVariance& point) {
  point.white_freedom += (1.5 * (n - 1) / m - 2 * (n - 2) / n) / (1 + 1.25 / square(m));
  point.walk_freedom += (n - 2) / m * (square(n - 1) - 3 * m * (n - 1) + 4 * square(m)) / square(n - 3);
}

}  // namespace

std::vector<AllanVariance> allan_variances(const ImuLog& log, const Rest& rest) {
  std::vector<AllanVariance> points;
  std::vector<double> weights;
  std::vector<double> sums;
  for (const RestStretch& stretch : rest.stretches) {
    const std::vector<std::size_t> sizes = cluster_sizes(stretch.size());
    points.resize(std::max(points.size(), sizes.size()));
    weights.resize(points.size());
    for (int axis = 0; axis < kImuAxes; ++axis) {
      integrate_axis(log, stretch, axis, sums);
      const Eigen::VectorXd squares = squared_differences(sums, sizes);
      for (Eigen::Index k = 0; k < squares.size(); ++k) points[k].variance(axis) += squares(k);
    }
    for (std::size_t k = 0; k < sizes.size(); ++k) {
      const auto n = static_cast<double>(sums.size());
      const auto m = static_cast<double>(sizes[k]);
      points[k].tau = m * rest.period;
      weights[k] += 2 * square(m) * (n - 2 * m);
      add_freedom(n, m, points[k]);
    }
  }
  for (std::size_t k = 0; k < points.size(); ++k) points[k].variance /= weights[k];
  return points;
}

}  // namespace imu_batch
