#include "imu_batch/initialization/match.hpp"

#include <Eigen/SVD>

#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

/// All are dimensionless.
struct MatchThresholds {
  /// With fewer pairs, a rotation, a gain and a constant leave no residual to speak of.
  std::size_t fewest_to_fit = 5;
  /// With fewer, the search for an offset finds some stretch of smooth motion that matches by chance.
  std::size_t fewest_to_excite = 12;
  /// The Cauchy scale is this many median errors, which leaves Gaussian errors most of their weight, plus
  /// this share of the signal, which a lever arm or a wrong gain may add.
  double scale_in_medians = 2.5;
  double scale_share_of_signal = 0.2;
  /// The weights settle in about as many rounds of reweighting.
  int rounds = 3;
  /// An axis is excited if its squared correlation is above this over the count: chance alone gives a few
  /// over the count, and the search for an offset more.
  double chance_correlation = 40;
  /// But at least the first of these, as long recordings share faint errors too, and at most the second,
  /// which a short clean one can reach.
  double least_needed_correlation = 0.1;
  double most_needed_correlation = 0.95;
  /// In the IMU's unit, squared. Below it an axis holds only rounding.
  double least_imu_power = 1e-9;
  /// A mirror is claimed only if each axis has this squared correlation, and a gain of at least this share of
  /// the largest. A weaker axis could have either sign.
  double clear_correlation = 0.25;
  double least_gain_share = 0.4;
};
constexpr MatchThresholds kMatch;

/// A misfit is the unexplained share of the variance.
struct OffsetSearchThresholds {
  /// The grid's step. The dip of motion up to some 5 Hz is several steps wide.
  Stamp coarse_step = 40 * kMillisecond;
  /// Dips are refined to this step, from where the solver takes over.
  Stamp finest_step = kMillisecond / 2;
  /// At most this many dips are refined, none with a misfit this far above the best: refining gains less.
  std::size_t most_dips = 8;
  double hopeless_excess = 0.6;
  /// Dips are about as deep if they differ by less than both this share and this amount, as noise makes them.
  double tie_share = 0.3;
  double tie_amount = 0.02;
  /// A dip is a rival if it is more than this many grid steps away, and so not the same one's shoulder.
  Stamp rival_steps = 8;
};
constexpr OffsetSearchThresholds kOffsetSearch;

/// Cauchy weights. The scale has a part that grows with the signal, so that in a recording that is
/// mostly at rest the few pairs with motion are not the outliers.
void reweight(const std::vector<double>& errors, const std::vector<double>& signals,
              std::vector<double>& weights) {
  const double usual = kMatch.scale_in_medians * median(errors) + 1e-12;
  for (std::size_t i = 0; i < errors.size(); ++i)
    weights[i] = 1 / (1 + square(errors[i] / (usual + kMatch.scale_share_of_signal * signals[i])));
}

/// The median ratio of the lengths, each counted by the IMU's squared length.
double length_ratio(const std::vector<Correspondence>& pairs) {
  std::vector<std::pair<double, double>> ratios;
  ratios.reserve(pairs.size());
  double half = 0;
  for (const Correspondence& pair : pairs) {
    ratios.emplace_back(std::sqrt(pair.prior.squaredNorm() / (pair.imu.squaredNorm() + 1e-30)),
                        pair.imu.squaredNorm());
    half += ratios.back().second / 2;
  }
  // Each round halves the range that holds the median.
  auto [first, last] = std::pair(ratios.begin(), ratios.end());
  while (last - first > 1) {
    const auto middle = first + (last - first) / 2;
    std::nth_element(first, middle, last, [](const auto& a, const auto& b) { return a.first < b.first; });
    double below = 0;
    for (auto one = first; one != middle; ++one) below += one->second;
    if (below >= half) {
      last = middle;
    } else {
      half -= below;
      first = middle;
    }
  }
  return first->first;
}

struct Moments {
  double weight = 0;
  Matrix3 prior = Matrix3::Zero();
  Matrix3 imu = Matrix3::Zero();
};

void fit_correspondences(const std::vector<Correspondence>& pairs, const std::vector<double>& weights,
                         const std::optional<Matrix3>& rotation, Match& match) {
  double weight = 0;
  Vector3 prior_mean = Vector3::Zero();
  Vector3 imu_mean = Vector3::Zero();
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    weight += weights[i];
    prior_mean += weights[i] * pairs[i].prior;
    imu_mean += weights[i] * pairs[i].imu;
  }
  prior_mean /= weight;
  imu_mean /= weight;
  Matrix3 correlation = Matrix3::Zero();
  double imu_power = 0;
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    const Vector3 imu = pairs[i].imu - imu_mean;
    correlation.noalias() += (weights[i] * imu) * (pairs[i].prior - prior_mean).transpose();
    imu_power += weights[i] * imu.squaredNorm();
  }
  std::tie(match.prior_mean, match.imu_mean, match.correlation) = std::tie(prior_mean, imu_mean, correlation);
  match.imu_R_prior = rotation ? *rotation : so3::nearest_rotation(match.correlation);
  match.gain = std::max(match.imu_R_prior.cwiseProduct(match.correlation).sum(), 0.0) / (imu_power + 1e-30);
}

/// About the means of `match`.
Moments moments_of(const std::vector<Correspondence>& pairs, const std::vector<double>& weights,
                   const Match& match) {
  double weight = 0;
  Matrix3 of_prior = Matrix3::Zero();
  Matrix3 of_imu = Matrix3::Zero();
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    const Vector3 prior = pairs[i].prior - match.prior_mean;
    const Vector3 imu = pairs[i].imu - match.imu_mean;
    weight += weights[i];
    of_prior.noalias() += (weights[i] * prior) * prior.transpose();
    of_imu.noalias() += (weights[i] * imu) * imu.transpose();
  }
  return {weight, of_prior, of_imu};
}

void find_excitation(const Moments& moments, Match& match) {
  const double needed = std::clamp(kMatch.chance_correlation / moments.weight,
                                   kMatch.least_needed_correlation, kMatch.most_needed_correlation);
  if (!match.correlation.allFinite() || match.count < kMatch.fewest_to_excite) return;
  Vector3 gains = Vector3::Zero();
  const Eigen::JacobiSVD<Matrix3> svd(match.correlation, Eigen::ComputeFullU | Eigen::ComputeFullV);
  for (int axis = 0; axis < 3; ++axis) {
    const Vector3 imu = svd.matrixU().col(axis);
    const Vector3 prior = svd.matrixV().col(axis);
    const double shared = imu.dot(match.correlation * prior);
    const double imu_power = imu.dot(moments.imu * imu);
    const double prior_power = prior.dot(moments.prior * prior);
    const bool imu_varies = imu_power > kMatch.least_imu_power * moments.weight;
    const bool beats_chance = square(shared) > needed * imu_power * prior_power;
    if (!imu_varies || !beats_chance) continue;
    match.excited.push_back(imu);
    if (square(shared) > kMatch.clear_correlation * imu_power * prior_power) gains(axis) = shared / imu_power;
  }
  const bool all_axes_are_clear = gains.minCoeff() > kMatch.least_gain_share * gains.maxCoeff();
  match.mirrored = all_axes_are_clear && match.correlation.determinant() < 0;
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
  for (int round = 1;; ++round) {
    reweight(errors, signals, weights);
    fit_correspondences(pairs, weights, imu_R_prior, match);
    if (round == kMatch.rounds) break;
    const Matrix3 predict = match.gain * match.imu_R_prior.transpose();
    for (std::size_t i = 0; i < pairs.size(); ++i) {
      const Vector3 predicted = predict * (pairs[i].imu - match.imu_mean);
      signals[i] = predicted.norm();
      errors[i] = (pairs[i].prior - match.prior_mean - predicted).norm();
    }
  }
  const Moments moments = moments_of(pairs, weights, match);
  match.imu_spread = std::sqrt(moments.imu.trace() / moments.weight);
  if (pairs.size() < kMatch.fewest_to_fit || !(moments.prior.trace() > 0)) return match;
  const double left = std::max(moments.prior.trace() - square(match.gain) * moments.imu.trace(), 0.0);
  match.unexplained = left / moments.prior.trace();
  match.residual = std::sqrt(left / (3 * moments.weight));
  match.gain_sigma = match.residual / std::sqrt(moments.imu.trace() + 1e-30);
  find_excitation(moments, match);
  return match;
}

OffsetSearch search_offset(const std::function<double(Stamp)>& misfit, const Span& range, Stamp preferred) {
  const auto offset_at = [&](std::size_t i) {
    return range.begin + static_cast<Stamp>(i) * kOffsetSearch.coarse_step;
  };
  std::vector<double> misfits(static_cast<std::size_t>(range.length() / kOffsetSearch.coarse_step) + 1);
  for_each_chunk(misfits.size(), 2, [&](Chunk chunk) {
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
  while (dips.size() > kOffsetSearch.most_dips ||
         dips.back().misfit > dips.front().misfit + kOffsetSearch.hopeless_excess)
    dips.pop_back();
  for_each_chunk(dips.size(), 1, [&](Chunk one) {
    OffsetSearch& dip = dips[one.index];
    for (Stamp step = kOffsetSearch.coarse_step / 2; step > kOffsetSearch.finest_step; step /= 2) {
      const Stamp centre = dip.offset;
      for (const Stamp offset : {centre - step, centre + step}) {
        const double value = range.contains(offset) ? misfit(offset) : dip.misfit;
        if (value < dip.misfit) dip = {offset, value};
      }
    }
  });

  OffsetSearch best = *std::min_element(dips.begin(), dips.end(),
                                        [](const auto& a, const auto& b) { return a.misfit < b.misfit; });
  const double about_as_deep =
      best.misfit + std::min(kOffsetSearch.tie_share * best.misfit, kOffsetSearch.tie_amount);
  for (const OffsetSearch& dip : dips) {
    if (dip.misfit <= about_as_deep && std::abs(dip.offset - preferred) < std::abs(best.offset - preferred))
      best = dip;
  }
  for (const OffsetSearch& dip : dips) {
    if (std::abs(dip.offset - best.offset) > kOffsetSearch.rival_steps * kOffsetSearch.coarse_step)
      best.rival_misfit = std::min(best.rival_misfit, dip.misfit);
  }
  return best;
}

}  // namespace imu_batch
