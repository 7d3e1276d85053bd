#include "imu_batch/diagnostics/verdict.hpp"

#include <fmt/ranges.h>

#include "imu_batch/measurements/noise_ceilings.hpp"

namespace imu_batch {
namespace {

struct VerdictThresholds {
  /// A mean accelerometer bias beyond this many of its prior's sigmas is gravity or motion in disguise.
  double implausible_bias_sigmas = 4;
  /// In m/s^2. A tighter prior counts as this wide, which is what cheap sensors have.
  double least_bias_sigma = 0.5;
  /// In rad. A correlated attitude error of 3.4 degrees is more than motion capture or SLAM has.
  double wandering_attitude = 0.06;

  /// With this share of the positions' variance correlated, the trajectory is free to leave the priors.
  double detached_share = 0.99;
  /// It has left them if it is further away than both of these: in m, beyond a pose sensor's usual error, and
  /// as a share of the priors' extent, beyond the usual drift of odometry.
  double detached_distance = 0.1;
  double detached_extent_share = 0.02;
  /// At this share of the extent the two are different paths.
  double unrelated_extent_share = 0.25;

  /// Shares of `highest_noise`. Above the first, a value is some four times a poor sensor's. Above the second
  /// it has hit the ceiling, and would have gone on.
  double suspicious_noise_share = 0.4;
  double saturated_noise_share = 0.99;

  /// Shares of the priors. The loss rejects 0.1% of good ones, so the first is far from chance. Near a half,
  /// nothing says which side is right.
  double notable_rejections = 0.02;
  double fatal_rejections = 0.4;

  /// A fixed noise value fits poorly if its chi-square is this many standard deviations off, and its
  /// normalised residual is outside this range, within which the covariances are still of use.
  double poor_fit_sigmas = 5;
  double least_normalised = 0.5;
  double most_normalised = 1.5;
  /// The degrees of freedom that this standard deviation is at least taken from, where a fit absorbs nearly
  /// all.
  double fewest_degrees = 2;
};
constexpr VerdictThresholds kVerdict;

constexpr std::string_view kLikelyCauses =
    "Likely causes: files from different recordings, a mirrored axis, an unestimated scale (estimate.scale), "
    "or a wrong calibration that is held fixed";

/// A poor fit may then be the user's own choice, as in a sweep, and is only a warning.
bool any_pinned(const EstimatorOptions& options) { return options.pinned != decltype(options.pinned){}; }

void judge_distance(const std::vector<PriorFit>& priors, Warnings& warnings) {
  std::vector<double> errors;
  std::vector<double> distances;
  for (std::size_t k = 0; k < priors.size(); ++k) {
    errors.push_back(priors[k].position_error);
    distances.push_back(
        (priors[k].position - priors[(k + priors.size() / 3) % priors.size()].position).norm());
  }
  const double error = median(std::move(errors));
  const double extent = median(std::move(distances));
  if (error < std::max(kVerdict.detached_distance, kVerdict.detached_extent_share * extent)) return;
  const std::string finding = fmt::format(
      "the trajectory that the IMU supports lies {:.2f} m from the priors, which move by {:.1f} m. {}", error,
      extent, kLikelyCauses);
  if (error > kVerdict.unrelated_extent_share * extent) throw estimate_error("{}", finding);
  warnings.push_back(finding);
}

/// Biases and correlated errors can absorb a disagreement, and leave the residuals looking fine.
void judge_explanation(const EstimateSummary& summary, const EstimatorOptions& options, Warnings& warnings) {
  const Vector3& bias = summary.mean_bias.accel;
  const Vector3 bias_sigmas =
      bias.cwiseQuotient(options.accel_bias_sigma.cwiseMax(kVerdict.least_bias_sigma));
  if (bias_sigmas.cwiseAbs().maxCoeff() > kVerdict.implausible_bias_sigmas) {
    throw estimate_error(
        "the IMU and the priors agree only with an accelerometer bias of {:.1f} m/s^2; if that is real, "
        "raise imu.accelerometer_bias_sigma. {}",
        bias.norm(), kLikelyCauses);
  }
  const PriorNoise& attitude = summary.noise.rotation;
  if (attitude.sigma.mean() * std::sqrt(attitude.correlated_share) > kVerdict.wandering_attitude) {
    warnings.push_back(
        fmt::format("the priors' attitudes wander by {:.0f} degrees from those that the IMU supports; check "
                    "priors.quaternion_order. {}",
                    attitude.sigma.mean() / kDegree, kLikelyCauses));
  }
  if (summary.noise.position.correlated_share >= kVerdict.detached_share)
    judge_distance(summary.priors, warnings);
}

bool fits_poorly(const FitStatistic& fit) {
  const double sigma = std::sqrt(2 * std::max(fit.expected, kVerdict.fewest_degrees));
  const bool is_significant = std::abs(fit.squares - fit.expected) > kVerdict.poor_fit_sigmas * sigma;
  const bool matters =
      fit.normalised() > kVerdict.most_normalised || fit.normalised() < kVerdict.least_normalised;
  return is_significant && matters;
}

}  // namespace

void judge_noise(const Noise& noise, const EstimatorOptions& options, bool has_attitude, bool motions_match,
                 Warnings& warnings) {
  const auto found = noise.values();
  int suspicious = 0;
  for (int value = 0; value < kRotationSigma; ++value) {
    const double share = found.at(value).mean() / highest_noise(options, value);
    if (options.pinned.at(value) || share < kVerdict.suspicious_noise_share) continue;
    const bool below_ceiling = share < kVerdict.saturated_noise_share;
    const std::string finding =
        fmt::format("the IMU and the priors agree only with {} {} {:.2g}, far more than a working sensor has",
                    kNoiseKeys.at(value), below_ceiling ? "near" : "above", found.at(value).mean());
    ++suspicious;
    const bool one_poor_sensor = motions_match && below_ceiling && suspicious == 1;
    if (any_pinned(options)) {
      warnings.push_back(fmt::format("{}; a pinned noise value is likely too small", finding));
    } else if (value == kGyroWalk && has_attitude) {
      warnings.push_back(
          finding +
          ": the priors' attitudes wander as an odometry's do, so the gyroscope bias is unreliable");
    } else if (one_poor_sensor) {
      warnings.push_back(fmt::format("{}. {}", finding, kLikelyCauses));
    } else {
      throw estimate_error("{}. {}", finding, kLikelyCauses);
    }
  }
  if (has_attitude && noise.rotation.sigma.mean() > highest_noise(options, kRotationSigma)) {
    throw estimate_error(
        "the priors' attitudes would have to be wrong by {:.0f} degrees to agree with the IMU. {}",
        noise.rotation.sigma.mean() / kDegree, kLikelyCauses);
  }
}

void judge_fit(const EstimateSummary& summary, const EstimatorOptions& options, Warnings& warnings) {
  const double rejected =
      static_cast<double>(summary.rejected()) / static_cast<double>(summary.priors.size());
  const bool noise_was_free = options.estimate_noise && !any_pinned(options);
  if (noise_was_free && rejected > kVerdict.fatal_rejections)
    throw estimate_error("{:.0f}% of the priors disagree with the IMU. {}", 100 * rejected, kLikelyCauses);
  if (options.estimate_noise) judge_explanation(summary, options, warnings);
  if (rejected > kVerdict.notable_rejections) {
    warnings.push_back(fmt::format("{} of {} priors were rejected as outliers; see outliers.csv",
                                   summary.rejected(), summary.priors.size()));
  }
  if (!summary.solver.converged) {
    warnings.push_back(
        fmt::format("the solver stopped after {} iterations without converging; raise solver.max_iterations",
                    summary.solver.iterations));
  }
  std::vector<std::string> suggestions;
  for (const NoiseEstimate& noise : noise_estimates(summary, options, /*has_attitude=*/true)) {
    if (!noise.tuned && fits_poorly(noise.fit))
      suggestions.push_back(fmt::format("{}={:.2g}", noise.key, noise.value.mean() * noise.fit.normalised()));
  }
  if (suggestions.empty()) return;
  warnings.push_back(
      fmt::format("poor fit: the residuals do not match the fixed noise, so the covariances are unreliable. "
                  "Try {}, or let estimate.noise=true find the values",
                  fmt::join(suggestions, ", ")));
}

}  // namespace imu_batch
