#include "imu_batch/noise/tuning.hpp"

#include "imu_batch/initialization/spikes.hpp"
#include "imu_batch/noise/likelihood.hpp"

namespace imu_batch {
namespace {

constexpr Stamp kTuningSpacing = 100 * kMillisecond;
constexpr Stamp kTuningStates = 6000;
constexpr double kLeastPriorSigma = 1e-4;  ///< In m or rad, unless the given value is nearly as small.

bool is_tuned(const EstimatorOptions& options, int value, bool has_attitude) {
  return !options.pinned.at(value) && (has_attitude || value != kRotationSigma);
}

/// Newton's method on the logarithms of the levels, with the average information as curvature.
class Tuner {
 public:
  Tuner(Problem& problem, const NoiseModel& given) : problem_(problem), noise_(problem.noise()) {
    const EstimatorOptions& options = problem.options();
    // The prior is wide: a start ten times off costs a determined value a few per cent at most.
    prior_weight_.setConstant(1 / square(1.5));
    centre_ = given.levels.cwiseMax(1e-3).array().log();
    for (int value = 0; value < kNoiseValues; ++value)
      free_(value) = is_tuned(options, value, problem.graph().has_attitude);
    for (const PriorPart& part : kPriorParts) {
      free_(part.drift) = free_(part.time) = free_(part.white) && noise_.levels(part.drift) > 0;
      centre_(part.drift) = std::log(std::max(noise_.levels(part.drift), 1e-3));
      // Priors that are themselves a smoother's output look free of noise, and would be trusted until the
      // solver fails. A drift that is faster than the priors could not be told from white noise.
      const double unit = part.rows == kPosition ? problem.calibration().scale : 1;
      lowest_(part.white) = std::min(kLeastPriorSigma / (unit * given.given_sigma(part).mean()), 0.1);
      lowest_(part.time) = to_seconds(typical_step(problem.graph().priors));
      prior_weight_(part.white) = 1 / square(2.5);
    }
    for (int value = 0; value < kRotationSigma; ++value) {
      highest_(value) = highest_noise(options, value) / options.noise.values().at(value).mean();
    }
  }

  /// One iteration. True once the next step would not matter.
  bool improve(bool first) {
    SolverOptions loose = problem_.options().solver;
    loose.tolerance = 1e-3;
    loose.max_iterations = first ? 20 : 5;
    problem_.solve(loose);
    NoiseScore score = score_noise(problem_);

    const NoiseScore bent = for_long_steps(score);
    const NoiseLevels logs = noise_.levels.cwiseMax(1e-30).array().log();
    // Datasheets understate, and too little noise does more harm than too much: upwards the prior is wider.
    for (int value = 0; value < kRotationSigma; ++value)
      prior_weight_(value) = 1 / square(logs(value) > centre_(value) + 0.3 ? 3 : 1.5);
    score.gradient -= prior_weight_.cwiseProduct(logs - centre_);
    const Flags pressing = (noise_.levels.array() <= lowest_.array() && score.gradient.array() < 0) ||
                           (noise_.levels.array() >= highest_.array() && score.gradient.array() > 0);
    Flags movable = free_ && !pressing;
    // A slow drift can stand in for IMU noise, and the likelihood is too flat there to find the way back.
    // So the correlation times rise only once the IMU's levels have come near.
    const bool imu_is_near = !first && last_step_.head<2>().cwiseAbs().maxCoeff() < 0.8;
    for (const PriorPart& part : kPriorParts) {
      movable(part.time) = movable(part.time) && imu_is_near;
      reach_(part.time) = std::min(reach_(part.time), 0.7);
    }
    const NoiseLevels newton = bounded_step({score.gradient, bent.information}, movable);
    const double gain = newton.dot(score.gradient);

    const bool dropped = drop_insignificant_drifts(score, newton, gain);
    if (!dropped) take(newton);
    problem_.set_noise(noise_);
    const bool has_drift = free_(kRotationDrift) || free_(kPositionDrift);
    return !dropped && (imu_is_near || !has_drift) && (gain < 1.5 || last_step_.cwiseAbs().maxCoeff() < 0.02);
  }

 private:
  using Flags = Eigen::Array<bool, kNoiseLevels, 1>;

  /// The likelihood of a variance is far from a parabola in its logarithm. For a lone one, the curvature
  /// with which a Newton step lands on the optimum is the logarithmic mean of the information here and there.
  static NoiseScore for_long_steps(NoiseScore score) {
    for (int i = 0; i < kNoiseLevels; ++i) {
      const double here = std::max(score.information(i, i), 1e-9);
      const double ratio = std::max(1 - 2 * score.gradient(i) / here, 0.1);
      const double factor = std::abs(ratio - 1) < 1e-6 ? 1 : (ratio - 1) / std::log(ratio);
      if (factor > 1) {
        score.information(i, i) = factor * here;
      } else if (i < kRotationTime) {
        score.information.row(i) *= std::sqrt(factor);
        score.information.col(i) *= std::sqrt(factor);
      }
    }
    return score;
  }

  /// A level whose step would exceed its reach is stiffened, so that the others do not count on that step.
  [[nodiscard]] NoiseLevels bounded_step(NoiseScore score, const Flags& movable) const {
    for (int round = 0;; ++round) {
      const Eigen::MatrixXd inverse = inverse_curvature(score, movable);
      const NoiseLevels step = inverse * score.gradient;
      Eigen::Index worst = 0;
      const double excess = step.cwiseAbs().cwiseQuotient(reach_).maxCoeff(&worst);
      if (!(excess > 1.01) || round == 3 * kNoiseLevels) return step.cwiseMin(reach_).cwiseMax(-reach_);
      score.information(worst, worst) += (excess - 1) / inverse(worst, worst);
    }
  }

  /// Zero in the rows and columns that may not move.
  [[nodiscard]] Eigen::MatrixXd inverse_curvature(const NoiseScore& score, const Flags& movable) const {
    const NoiseLevels mask = movable.cast<double>();
    Eigen::MatrixXd curvature = mask.asDiagonal() * score.information * mask.asDiagonal();
    curvature.diagonal() += prior_weight_;
    return mask.asDiagonal() * curvature.inverse() * mask.asDiagonal();
  }

  /// A drift stays only if its variance is three standard errors from zero, or is still growing.
  bool drop_insignificant_drifts(const NoiseScore& score, const NoiseLevels& newton, double gain) {
    bool dropped = false;
    for (const PriorPart& part : kPriorParts) {
      if (!free_(part.drift)) continue;
      Flags movable = free_;
      movable(part.time) = false;
      const double errors_from_zero =
          1 / (2 * std::sqrt(inverse_curvature(score, movable)(part.drift, part.drift)));

      if (errors_from_zero > 3 || (gain > 4 && (newton(part.drift) > 0 || gain > 100))) continue;
      noise_.levels(part.drift) = 0;
      noise_.levels(part.time) = std::exp(centre_(part.time));
      free_(part.drift) = free_(part.time) = false;
      dropped = true;
    }
    return dropped;
  }

  void take(const NoiseLevels& newton) {
    for (int i = 0; i < kNoiseLevels; ++i) {
      const bool turned = newton(i) * last_step_(i) < 0;
      reach_(i) = turned ? std::max(0.7 * std::max(std::abs(last_step_(i)), std::abs(newton(i))), 0.05)
                         : std::min(2 * reach_(i), 1.2);
      last_step_(i) = newton(i);
      if (free_(i))
        noise_.levels(i) = std::clamp(noise_.levels(i) * std::exp(newton(i)), lowest_(i), highest_(i));
    }
  }

  Problem& problem_;
  NoiseModel noise_;
  Flags free_ = Flags::Constant(false);
  NoiseLevels centre_;
  NoiseLevels prior_weight_;
  NoiseLevels reach_ = NoiseLevels::Constant(1.2);  ///< Shrinks for a level whose steps change direction.
  NoiseLevels last_step_ = NoiseLevels::Zero();
  NoiseLevels lowest_ = NoiseLevels::Zero();
  NoiseLevels highest_ = NoiseLevels::Constant(1e12);
};

double turning_variance(const ImuLog& imu, const Span& span) {
  Vector3 sum = Vector3::Zero();
  double squares = 0;
  const std::size_t begin = index_before(imu.samples, span.begin);
  const std::size_t end = index_before(imu.samples, span.end) + 1;
  for (std::size_t i = begin; i < end; ++i) {
    sum += imu.samples[i].gyro;
    squares += imu.samples[i].gyro.squaredNorm();
  }
  return squares - sum.squaredNorm() / static_cast<double>(end - begin);
}

}  // namespace

TuningSet choose_tuning_set(const Recording& recording, Stamp time_offset) {
  std::vector<const Prior*> all = all_of(recording.priors.rows);
  TuningSet set{spaced(all, kTuningSpacing)};
  set.thinning = (all.size() + set.priors.size() / 2) / set.priors.size();
  const Span covered = recording.imu.span().shifted(-time_offset);
  const auto outside = [](const Span& span) {
    return [span](const Prior* prior) { return !span.contains(prior->stamp); };
  };
  if (set.priors.size() -
          static_cast<std::size_t>(std::count_if(set.priors.begin(), set.priors.end(), outside(covered))) <
      10) {
    return {std::move(all)};
  }
  const Span span{std::max(covered.begin, recording.priors.span().begin),
                  std::min(covered.end, recording.priors.span().end)};
  const Stamp length =
      kTuningStates * std::clamp(typical_step(recording.priors.rows), kTuningSpacing, kMaxStateSpacing);
  if (span.length() <= length) return set;

  Span best = span;
  double most = -1;
  for (Span window{span.begin, span.begin + length}; window.end <= span.end;
       window = window.shifted(length / 2)) {
    const auto inside = set.priors.size() - static_cast<std::size_t>(std::count_if(
                                                set.priors.begin(), set.priors.end(), outside(window)));
    const double merit =
        turning_variance(recording.imu, window.shifted(time_offset)) * static_cast<double>(inside);
    if (inside >= 10 && merit > most) std::tie(best, most) = std::pair(window, merit);
  }
  std::erase_if(set.priors, outside(best));
  set.whole_span = false;
  return set;
}

NoiseModel tuning_start(NoiseModel given, const EstimatorOptions& options, const Alignment& alignment,
                        bool has_attitude) {
  for (const PriorPart& part : kPriorParts) {
    if (!is_tuned(options, part.white, has_attitude)) continue;
    const double scatter = part.rows == kRotation ? alignment.rotation_scatter : alignment.position_scatter;
    const double level = scatter > 0 ? std::max(scatter / given.given_sigma(part).mean(), 0.03) : 1;
    given.levels(part.white) = level;
    given.levels(part.time) /= 2;
    given.levels(part.drift) = options.correlation == Correlation::automatic ? level : 0;
  }
  return given;
}

int tune_noise(Problem& problem, const NoiseModel& given, const Progress& progress) {
  Tuner tuner(problem, given);
  int iterations = 1;
  for (; !tuner.improve(iterations == 1) && iterations < kMaxTuningIterations; ++iterations) {
    progress("tuning the noise", iterations / (iterations + 4.0));
  }
  return iterations;
}

std::vector<const Prior*> denser_tuning_set(const Recording& recording, const TuningSet& set) {
  const std::vector<const Prior*> all = all_of(recording.priors.rows);
  return spaced(all, (set.priors.back()->stamp - set.priors.front()->stamp) / kTuningStates);
}

std::array<double, 2> measure_widening(const Problem& problem, std::size_t thinning) {
  const Graph& graph = problem.graph();
  std::vector<Vector6> residuals = whitened_priors(graph, problem.values());
  for (Vector6& residual : residuals) residual *= graph.loss.at(residual.squaredNorm()).weight;
  std::array<double, 2> widening{1, 1};
  for (const PriorPart& part : kPriorParts) {
    const auto covariance = [&](std::size_t lag) {
      double sum = 0;
      for (std::size_t k = lag; k < residuals.size(); ++k)
        sum += part3(residuals[k], part.rows).dot(part3(residuals[k - lag], part.rows));
      return sum;
    };
    // The variance of a mean grows by the sum of the correlations, taken as far as they are significant.
    const double variance = covariance(0);
    const double significant = 3 / std::sqrt(3.0 * static_cast<double>(residuals.size()));
    double inflation = 1;
    for (std::size_t lag = 1; lag < thinning && variance > 0; ++lag) {
      const double correlation = covariance(lag) / variance;
      if (correlation < significant) break;
      inflation += 2 * correlation;
    }
    if (!problem.options().pinned.at(part.white)) {
      widening.at(part.rows / 3) = std::sqrt(std::min(inflation, static_cast<double>(thinning)));
    }
  }
  return widening;
}

}  // namespace imu_batch
