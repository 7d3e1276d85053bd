#include "imu_batch/initialization/match.hpp"

#include <Eigen/SVD>

#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

/// With fewer, the search for an offset finds some stretch of smooth motion that matches by chance.
constexpr std::size_t kFewestPairs = 12;

/// Cauchy weights. The scale has a part that grows with the signal, so that in a recording that is
/// mostly at rest the few pairs with motion are not the outliers.
void reweight(const std::vector<double>& errors, const std::vector<double>& signals,
              std::vector<double>& weights) {
  const double usual = 2.5 * median(errors) + 1e-12;
  for (std::size_t i = 0; i < errors.size(); ++i)
    weights[i] = 1 / (1 + square(errors[i] / (usual + 0.2 * signals[i])));
}

/// The median ratio of the lengths, each counted by the IMU's squared length.
double length_ratio(const std::vector<Correspondence>& pairs) {
  std::vector<std::pair<double, double>> ratios;
  double half = 0;
  for (const Correspondence& pair : pairs) {
    ratios.emplace_back(std::sqrt(pair.prior.squaredNorm() / (pair.imu.squaredNorm() + 1e-30)),
                        pair.imu.squaredNorm());
    half += ratios.back().second / 2;
  }
  std::sort(ratios.begin(), ratios.end());
  for (const auto& [ratio, weight] : ratios) {
    half -= weight;
    if (half <= 0) return ratio;
  }
  return 0;
}

struct Moments {
  double weight = 0;
  Matrix3 prior = Matrix3::Zero();
  Matrix3 imu = Matrix3::Zero();
};

Moments fit_correspondences(const std::vector<Correspondence>& pairs, const std::vector<double>& weights,
                            const std::optional<Matrix3>& rotation, Match& match) {
  Moments moments;
  match.prior_mean = match.imu_mean = Vector3::Zero();
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    moments.weight += weights[i];
    match.prior_mean += weights[i] * pairs[i].prior;
    match.imu_mean += weights[i] * pairs[i].imu;
  }
  match.prior_mean /= moments.weight;
  match.imu_mean /= moments.weight;
  match.correlation.setZero();
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    const Vector3 prior = pairs[i].prior - match.prior_mean;
    const Vector3 imu = pairs[i].imu - match.imu_mean;
    match.correlation.noalias() += (weights[i] * imu) * prior.transpose();
    moments.prior.noalias() += (weights[i] * prior) * prior.transpose();
    moments.imu.noalias() += (weights[i] * imu) * imu.transpose();
  }
  match.imu_R_prior = rotation ? *rotation : so3::nearest_rotation(match.correlation);
  match.gain =
      std::max(match.imu_R_prior.cwiseProduct(match.correlation).sum(), 0.0) / (moments.imu.trace() + 1e-30);
  return moments;
}

void find_excitation(const Moments& moments, Match& match) {
  // Chance alone gives a squared correlation of a few over the count, and the search for an offset more.
  const double needed = std::clamp(40 / moments.weight, 0.1, 0.95);
  if (!match.correlation.allFinite() || match.count < kFewestPairs) return;
  Vector3 gains = Vector3::Zero();
  const Eigen::JacobiSVD<Matrix3> svd(match.correlation, Eigen::ComputeFullU | Eigen::ComputeFullV);
  for (int axis = 0; axis < 3; ++axis) {
    const Vector3 imu = svd.matrixU().col(axis);
    const Vector3 prior = svd.matrixV().col(axis);
    const double shared = imu.dot(match.correlation * prior);
    const double imu_power = imu.dot(moments.imu * imu);
    if (imu_power > 1e-9 * moments.weight &&
        square(shared) > needed * imu_power * prior.dot(moments.prior * prior)) {
      match.excited.push_back(imu);
      if (square(shared) > 0.25 * imu_power * prior.dot(moments.prior * prior))
        gains(axis) = shared / imu_power;
    }
  }
  match.mirrored = gains.minCoeff() > 0.4 * gains.maxCoeff() && match.correlation.determinant() < 0;
}

}  // namespace

Match match_correspondences(const std::vector<Correspondence>& pairs,
                            const std::optional<Matrix3>& imu_R_prior) {
  Match match;
  match.count = pairs.size();
  if (pairs.empty()) return match;
  std::vector<double> errors(pairs.size());
  std::vector<double> signals(pairs.size());
  std::vector<double> weights(pairs.size());
  const double ratio = length_ratio(pairs);
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    signals[i] = ratio * pairs[i].imu.norm();
    errors[i] = std::abs(pairs[i].prior.norm() - signals[i]);
  }
  Moments moments;
  for (int round = 0; round < 3; ++round) {
    reweight(errors, signals, weights);
    moments = fit_correspondences(pairs, weights, imu_R_prior, match);
    const Matrix3 predict = match.gain * match.imu_R_prior.transpose();
    for (std::size_t i = 0; i < pairs.size(); ++i) {
      const Vector3 predicted = predict * (pairs[i].imu - match.imu_mean);
      signals[i] = predicted.norm();
      errors[i] = (pairs[i].prior - match.prior_mean - predicted).norm();
    }
  }
  match.imu_spread = std::sqrt(moments.imu.trace() / moments.weight);
  if (pairs.size() < 5 || !(moments.prior.trace() > 0)) return match;
  const double left = std::max(moments.prior.trace() - square(match.gain) * moments.imu.trace(), 0.0);
  match.unexplained = left / moments.prior.trace();
  match.residual = std::sqrt(left / (3 * moments.weight));
  match.gain_sigma = match.residual / std::sqrt(moments.imu.trace() + 1e-30);
  find_excitation(moments, match);
  return match;
}

OffsetSearch search_offset(const std::function<double(Stamp)>& misfit, const Span& range, Stamp preferred) {
  constexpr Stamp kCoarseStep = 40 * kMillisecond;
  const auto offset_at = [&](std::size_t i) { return range.begin + static_cast<Stamp>(i) * kCoarseStep; };
  std::vector<double> misfits(static_cast<std::size_t>(range.length() / kCoarseStep) + 1);
  for_each_chunk(misfits.size(), 8, [&](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i) misfits[i] = misfit(offset_at(i));
  });

  std::vector<OffsetSearch> dips;
  for (std::size_t i = 0; i < misfits.size(); ++i) {
    if ((i == 0 || misfits[i] < misfits[i - 1]) &&
        (i + 1 == misfits.size() || misfits[i] <= misfits[i + 1])) {
      dips.push_back({offset_at(i), misfits[i]});
    }
  }
  if (dips.empty()) return {preferred};
  std::stable_sort(dips.begin(), dips.end(),
                   [](const auto& a, const auto& b) { return a.misfit < b.misfit; });
  while (dips.size() > 8 || dips.back().misfit > dips.front().misfit + 0.6) dips.pop_back();
  for (OffsetSearch& dip : dips) {
    for (Stamp step = kCoarseStep / 2; step > kMillisecond / 2; step /= 2) {
      const Stamp centre = dip.offset;
      for (const Stamp offset : {centre - step, centre + step}) {
        const double value = range.contains(offset) ? misfit(offset) : dip.misfit;
        if (value < dip.misfit) dip = {offset, value};
      }
    }
  }

  OffsetSearch best = *std::min_element(dips.begin(), dips.end(),
                                        [](const auto& a, const auto& b) { return a.misfit < b.misfit; });
  const double about_as_deep = best.misfit + std::min(0.3 * best.misfit, 0.02);
  for (const OffsetSearch& dip : dips) {
    if (dip.misfit <= about_as_deep && std::abs(dip.offset - preferred) < std::abs(best.offset - preferred))
      best = dip;
  }
  for (const OffsetSearch& dip : dips) {
    if (std::abs(dip.offset - best.offset) > 8 * kCoarseStep)
      best.rival_misfit = std::min(best.rival_misfit, dip.misfit);
  }
  return best;
}

}  // namespace imu_batch
