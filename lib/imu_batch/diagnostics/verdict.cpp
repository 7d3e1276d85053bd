#include "imu_batch/diagnostics/verdict.hpp"

#include <fmt/ranges.h>
#include "imu_batch/api/main_source.hpp"
#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/model/joint_model.hpp"
#include "imu_batch/sensors/activity.hpp"

namespace imu_batch {
namespace {

struct VerdictThresholds {
  /// A mean accelerometer bias beyond this many of its prior's sigmas is gravity or motion in disguise.
  double implausible_bias_sigmas = 4;
  /// In rad. A correlated attitude error of 3.4 degrees is more than motion capture or SLAM has.
  double wandering_attitude = 0.06;
  /// With this share of the positions' variance correlated, the trajectory is free to leave the priors.
  double detached_share = 0.99;
  /// It has left them if it is further away than this share of their extent, which is beyond the usual drift
  /// of odometry, and this many times further than interpolation is.
  double detached_extent_share = 0.02;
  double detached_interpolations = 0.5;
  /// At this share of the extent the two are different paths.
  double unrelated_extent_share = 0.25;
  /// A sensor explains nothing if its noise is this share of all that its readings vary by, and yet this many
  /// times both the given noise and the most that the readings allow.
  double useless_noise_share = 0.5;
  double excessive_noise = 5;
  /// Shares of the priors. Real sensors have a few per cent of outliers. Near a half, nothing says which side
  /// is right.
  double notable_rejections = 0.1;
  double fatal_rejections = 0.4;
  /// Of withheld priors: errors of twice and of four times the sigmas. The usual block must be off by the
  /// second, and the prediction worse than interpolation, for the result to be refused.
  double poor_nees = 4;
  double fatal_nees = 16;
  /// The NEES of n blocks scatters by about sqrt(2 / 3n). It must be this many of those above one.
  double nees_sigmas = 6;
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

bool noise_is_free(const EstimatorOptions& options) { return options.estimate_noise && !any_pinned(options); }

void judge_distance(const SourceSummary& summary, bool has_peers, Warnings& warnings) {
  const std::vector<PriorFit>& priors = summary.priors;
  std::vector<double> errors;
  std::vector<double> distances;
  for (std::size_t k = 0; k < priors.size(); ++k) {
    errors.push_back(priors[k].position_error);
    distances.push_back(
        (priors[k].position - priors[(k + priors.size() / 3) % priors.size()].position).norm());
  }
  const double error = median(std::move(errors));
  const double extent = median(std::move(distances));
  const double interpolation = summary.validation ? summary.validation->interpolation_rms : 0;
  if (error <
      std::max(kVerdict.detached_interpolations * interpolation, kVerdict.detached_extent_share * extent))
    return;
  if (has_peers) {
    warnings.push_back(fmt::format(
        "the priors wander by {:.2f} m about the path that the IMU and the other sources agree on, so that "
        "path's place in the world is poorly known",
        error));
    return;
  }
  const std::string finding = fmt::format(
      "the trajectory that the IMU supports lies {:.2f} m from the priors, which move by {:.1f} m. {}", error,
      extent, kLikelyCauses);
  if (error > kVerdict.unrelated_extent_share * extent) throw estimate_error("{}", finding);
  warnings.push_back(finding);
}

/// A bias can absorb a disagreement, and leave the residuals looking fine.
void judge_bias(const EstimateSummary& summary, const EstimatorOptions& options) {
  const Vector3& bias = summary.mean_bias.accel;
  const Vector3 bias_sigmas = bias.cwiseQuotient(plausible_accel_bias_sigma(options));
  if (bias_sigmas.cwiseAbs().maxCoeff() > kVerdict.implausible_bias_sigmas) {
    throw estimate_error(
        "the IMU and the priors agree only with an accelerometer bias of {:.1f} m/s^2; if that is real, "
        "raise imu.accelerometer_bias_sigma. {}",
        bias.norm(), kLikelyCauses);
  }
}

/// So can a source's correlated error.
void judge_correlated_error(const JudgedSource& source, bool has_peers, Warnings& warnings) {
  const auto& [summary, options] = source;
  const PriorNoise& attitude = summary.noise[kRotationHalf];
  // That about z is measured in planar poses too.
  if (attitude.sigma.z() * std::sqrt(attitude.correlated_share) > kVerdict.wandering_attitude) {
    warnings.push_back(
        fmt::format("the priors' attitudes wander by {:.0f} degrees from those that the IMU supports; check "
                    "priors.quaternion_order. {}",
                    attitude.sigma.z() / kDegree, kLikelyCauses));
  }
  // A rig that stands has no path to leave, and the height of planar poses is left on purpose.
  const bool has_path = summary.calibration.status[kClockOffset] != CalibrationStatus::held &&
                        options.conventions.planar != true;
  if (has_path && summary.noise[kPositionHalf].correlated_share >= kVerdict.detached_share)
    judge_distance(summary, has_peers, warnings);
}

void judge_validation(const Validation& found, bool noise_was_free, Stamp origin, Warnings& warnings) {
  const double chance = 1 + kVerdict.nees_sigmas * std::sqrt(2 / (3 * static_cast<double>(found.blocks)));
  if (found.position_nees < std::max(kVerdict.poor_nees, chance)) return;
  const std::string finding = fmt::format(
      "withheld priors are missed by {:.3g} m, {:.1f} times their sigmas, and most from {:.1f} s to {:.1f} s",
      found.position_rms, std::sqrt(found.position_nees), to_seconds(found.worst.begin - origin),
      to_seconds(found.worst.end - origin));
  if (noise_was_free && found.usual_nees > kVerdict.fatal_nees &&
      found.position_rms > found.interpolation_rms) {
    throw estimate_error("{}; interpolation misses them by {:.3g} m. {}", finding, found.interpolation_rms,
                         kLikelyCauses);
  }
  warnings.push_back(finding + "; the covariances are too small, so look at both inputs there");
}

bool fits_poorly(const FitStatistic& fit) {
  const double sigma = std::sqrt(2 * std::max(fit.expected, kVerdict.fewest_degrees));
  const bool is_significant = std::abs(fit.squares - fit.expected) > kVerdict.poor_fit_sigmas * sigma;
  const bool matters =
      fit.normalised() > kVerdict.most_normalised || fit.normalised() < kVerdict.least_normalised;
  return is_significant && matters;
}

}  // namespace

void judge_noise(const JointModel& model, bool motions_match, Warnings& warnings) {
  const EstimatorOptions& options = model.options();
  const auto found = Noise{model.imu_noise()}.values();
  bool is_pinned = false;
  bool has_attitudes = false;
  for (std::size_t k = 0; k < model.sources(); ++k) {
    is_pinned = is_pinned || any_pinned(model.source(k).options);
    has_attitudes = has_attitudes || model.source(k).track.has_attitude;
  }
  const auto given = options.noise.values();
  const ImuActivity both =
      measure_activity(model.imu_log(), {model.graph().stamps.front(), model.graph().stamps.back()});
  // A gain that is real then goes into the bias's walk and the lever arm. Errors of the priors that only
  // looked like one go into the white noise, and do no such harm.
  const bool gains_were_ruled_out =
      estimates_intrinsics(options) && !model.imu().intrinsics().is_free(model.registry());
  int useless = 0;
  for (const auto& [white, walk, activity] :
       {std::tuple(kGyroNoise, kGyroWalk, both.gyroscope), {kAccelNoise, kAccelWalk, both.accelerometer}}) {
    // The white noise that varies as much as the walk does, over the time in which the readings vary most.
    const double walk_as_white = activity.time / std::numbers::sqrt3;
    const int value = walk_as_white * found.at(walk).mean() > found.at(white).mean() ? walk : white;
    const double density = (value == walk ? walk_as_white : 1) * found.at(value).mean();
    const bool explains_nothing = activity.most > 0 && density > kVerdict.useless_noise_share * activity.most;
    const bool is_excessive = density > kVerdict.excessive_noise * activity.least &&
                              found.at(value).mean() > kVerdict.excessive_noise * given.at(value).mean();
    if (is_excessive && gains_were_ruled_out && value == kAccelWalk && !is_pinned) {
      throw estimate_error(
          "with its gains held, the IMU agrees with the priors only with {} near {:.2g}. Check the "
          "accelerometer's range setting, or use --set estimate.imu_intrinsics=true",
          kNoiseKeys.at(value), found.at(value).mean());
    }
    if (!explains_nothing || !is_excessive) continue;
    const std::string finding = fmt::format(
        "the IMU and the priors agree only with {} near {:.2g}, which takes all that the sensor measured for "
        "noise",
        kNoiseKeys.at(value), found.at(value).mean());
    ++useless;
    if (is_pinned) {
      warnings.push_back(fmt::format("{}; a pinned noise value is likely too small", finding));
    } else if (value == kGyroWalk && has_attitudes) {
      warnings.push_back(finding +
                         ": the priors' attitudes wander as an odometry's do, so the gyroscope bias is "
                         "unreliable; if they are one, give them with --odometry");
    } else if (motions_match && useless == 1) {
      warnings.push_back(fmt::format("{}. {}", finding, kLikelyCauses));
    } else {
      throw estimate_error("{}. {}", finding, kLikelyCauses);
    }
  }
}

void judge_rejections(const std::vector<PriorFit>& priors, const EstimatorOptions& options,
                      Warnings& warnings) {
  const std::size_t rejected = count_rejected(priors);
  const double share = static_cast<double>(rejected) / static_cast<double>(priors.size());
  if (noise_is_free(options) && share > kVerdict.fatal_rejections)
    throw estimate_error("{:.0f}% of the priors disagree with the IMU. {}", 100 * share, kLikelyCauses);
  if (share > kVerdict.notable_rejections)
    warnings.push_back(
        fmt::format("{} of {} priors were rejected as outliers; see outliers.csv", rejected, priors.size()));
}

void judge_fit(const EstimateSummary& summary, const EstimatorOptions& options, Warnings& warnings,
               Stamp origin) {
  SourceSummary main = main_source_of(summary, /*has_attitude=*/true);
  main.name.clear();
  judge_fit(summary, options, {{main, options}}, warnings, origin);
}

void judge_fit(const EstimateSummary& summary, const EstimatorOptions& options,
               const std::vector<JudgedSource>& sources, Warnings& warnings, Stamp origin) {
  std::vector<NoiseEstimate> all_noise = imu_noise_estimates(summary, options);
  for (const JudgedSource& source : sources) {
    on_behalf_of(source.summary.name, warnings,
                 [&](Warnings& own) { judge_rejections(source.summary.priors, source.options, own); });
    if (source.summary.sensor) continue;  // Its noise is among the further ones.
    for (NoiseEstimate noise : noise_estimates(source.summary, source.options)) {
      noise.key.replace(0, noise.key.find('.') + 1, key_prefix(source.summary.name));
      all_noise.push_back(std::move(noise));
    }
  }
  all_noise.insert(all_noise.end(), summary.further_noise.begin(), summary.further_noise.end());
  if (options.estimate_noise) judge_bias(summary, options);
  const bool has_peers = std::count_if(sources.begin(), sources.end(),
                                       [](const JudgedSource& source) { return !source.summary.sensor; }) > 1;
  for (const JudgedSource& source : sources) {
    on_behalf_of(source.summary.name, warnings, [&](Warnings& own) {
      if (options.estimate_noise && !source.summary.sensor) judge_correlated_error(source, has_peers, own);
      if (const auto& found = source.summary.validation)
        judge_validation(*found, noise_is_free(source.options), origin, own);
    });
  }
  if (!summary.solver.converged) {
    warnings.push_back(
        fmt::format("the solver stopped after {} iterations without converging; raise solver.max_iterations",
                    summary.solver.iterations));
  }
  std::vector<std::string> suggestions;
  for (const NoiseEstimate& noise : all_noise) {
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
