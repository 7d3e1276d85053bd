#include "imu_batch/initialization/acceleration_windows.hpp"

#include "imu_batch/initialization/plausibility.hpp"

namespace imu_batch {
namespace {

/// All are dimensionless.
struct WindowThresholds {
  /// Enough for a rotation, a mean and a trend to leave a residual, and few enough for the frame to stay put.
  std::size_t pairs = 14;
  /// Fitting a rotation to each window explains some of the variation by chance. With more than this share
  /// unexplained, that may be all.
  double chance_misfit = 0.6;
  /// A window's weight goes with this power of its squared correlation, so that a poor one hardly counts.
  double agreement_power = 4;
  /// The windows vote for gravity's direction under a Cauchy loss, whose squared scale is this share of a
  /// vote's squared length.
  double vote_variance = 0.04;
  int vote_rounds = 3;
};
constexpr WindowThresholds kWindows;

/// Adds the window that starts at `priors`, and its pairs, with the IMU's turned into the world.
void fit_window(const Prior* const* priors, const DeadReckoning& imu, Stamp offset,
                AccelerationWindows::Fit& fit, std::vector<Correspondence>& turned) {
  constexpr std::size_t kPairs = kWindows.pairs;
  Vector<kPairs> time;
  Matrix<3, kPairs> seen;
  Matrix<3, kPairs> felt;
  for (int i = 0; i < time.size(); ++i) {
    const auto [a, b, c] = std::tie(*priors[i], *priors[i + 1], *priors[i + 2]);
    time(i) = to_seconds(b.stamp - priors[0]->stamp);
    seen.col(i) = acceleration_of(a, b, c);
    felt.col(i) = imu.mean_force(a.stamp + offset, b.stamp + offset, c.stamp + offset);
  }
  // Gravity is the mean, and what is left of the bias turns it into a trend; both are taken off.
  time = (time.array() - time.mean()).matrix().normalized();
  const auto detrend = [&time](Matrix<3, kPairs>& values) {
    Vector3 mean = values.rowwise().mean();
    values.colwise() -= mean;
    values -= Vector3(values * time) * time.transpose();
    return mean;
  };
  const Vector3 acceleration = detrend(seen);
  const Vector3 force = detrend(felt);
  const Matrix3 correlation = seen.lazyProduct(felt.transpose());
  const Matrix3 world_R_gyro = so3::nearest_rotation(correlation);
  const Matrix3 shared = correlation * world_R_gyro.transpose();
  const double second_axis = (square(shared.trace()) - shared.squaredNorm()) / (shared.trace() + 1e-30);
  const double agreement = square(shared.trace()) / (seen.squaredNorm() * felt.squaredNorm() + 1e-30);
  fit.windows.push_back({acceleration, world_R_gyro * force,
                         std::max(second_axis, 0.0) * std::pow(agreement, kWindows.agreement_power)});
  for (int i = 0; i < time.size(); ++i) turned.push_back({seen.col(i), world_R_gyro * felt.col(i)});
}

}  // namespace

AccelerationWindows::AccelerationWindows(std::vector<const Prior*> priors)
    : priors_(std::move(priors)), sample_(accelerations_of(priors_)) {}

AccelerationWindows::Fit AccelerationWindows::fit(const DeadReckoning& imu, Stamp offset,
                                                  std::size_t most) const {
  constexpr std::size_t kBefore = kWindows.pairs / 2;
  constexpr std::size_t kAfter = kWindows.pairs + 1 - kBefore;
  Fit fit;
  const auto [begin, end] = covered_range(priors_, imu.span().shifted(-offset));
  if (end <= begin + kBefore + kAfter) return fit;
  const double share =
      to_seconds(imu.span().length()) / to_seconds(priors_.back()->stamp - priors_[0]->stamp);
  if (overlaps_too_little(end - begin, std::min(share, 1.0) * static_cast<double>(priors_.size())))
    return fit;
  std::vector<std::size_t> middles = sample_.within(begin + kBefore, end - kAfter, most, kBefore);
  if (middles.empty()) middles.push_back(begin + kBefore);
  std::vector<Correspondence> turned;
  for (const std::size_t middle : middles) fit_window(&priors_[middle - kBefore], imu, offset, fit, turned);
  fit.match = match_correspondences(turned, Matrix3::Identity());
  if (fit.match.unexplained > kWindows.chance_misfit) fit.match.excited.clear();
  return fit;
}

Vector3 AccelerationWindows::Fit::down(double scale) const {
  Vector3 found = Vector3::Zero();
  for (int round = 0; round < kWindows.vote_rounds; ++round) {
    Vector3 sum = Vector3::Zero();
    for (const Window& window : windows) {
      const Vector3 vote = (scale * window.acceleration - window.force).normalized();
      sum += window.weight / (1 + (round > 0 ? (vote - found).squaredNorm() / kWindows.vote_variance : 0)) *
             vote;
    }
    found = sum.normalized();
  }
  return found;
}

}  // namespace imu_batch
