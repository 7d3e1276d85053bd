#include "imu_batch/diagnostics/source_checks.hpp"

#include "imu_batch/measurements/pose_noise.hpp"

namespace imu_batch {
namespace {

struct SourceCheckThresholds {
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
  /// In m. With a fixed noise value, this distance is too far whatever the extent.
  double far_with_fixed_noise = 1;
  /// Shares of the priors. Real sensors have a few per cent of outliers. Near a half, nothing says which side
  /// is right.
  double notable_rejections = 0.1;
  double fatal_rejections = 0.4;
  /// Fewer loops than this may all be false by chance.
  std::size_t few_loops = 5;
  /// A run of rejected rows at an end of the recording may last for this share of it. The covariances cover a
  /// shorter one.
  double longest_rejected_end = 0.2;
  /// Of withheld priors: errors of twice and of four times the sigmas. The usual block must be off by the
  /// second, and the prediction worse than interpolation, for the result to be refused.
  double poor_nees = 4;
  double fatal_nees = 16;
  /// The NEES of n blocks scatters by about sqrt(2 / 3n). It must be this many of those above one.
  double nees_sigmas = 6;
};
constexpr SourceCheckThresholds kSourceChecks;

std::optional<Finding> leaves_positions(const SourceSummary& summary, const EstimatorOptions& options,
                                        bool has_peers) {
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
  if (error < std::max(kSourceChecks.detached_interpolations * interpolation,
                       kSourceChecks.detached_extent_share * extent))
    return std::nullopt;
  if (has_peers) {
    return Finding{Outcome::doubtful,
                   fmt::format("its positions wander by {:.2f} m about the path that the IMU and the other "
                               "sources agree on, so that path's place in the world is poorly known; check "
                               "this source's quality, and give it with --odometry if it drifts",
                               error)};
  }
  const bool is_far = error > kSourceChecks.unrelated_extent_share * extent ||
                      (fixes_noise(options) && error > kSourceChecks.far_with_fixed_noise);
  return Finding{
      is_far ? unsupported(options) : Outcome::doubtful,
      fmt::format(
          "the trajectory that the IMU supports lies {:.2f} m from its positions, which move by {:.1f} m. {}",
          error, extent,
          fixes_noise(options)
              ? "A noise value that is fixed is the likely cause; raise it, or let tuning find it"
              : "Check their scale (estimate.scale) and their clock, and look for a mirrored axis")};
}

}  // namespace

Findings check_rejected_share(const std::vector<PriorFit>& priors, const EstimatorOptions& options) {
  const std::size_t rejected = count_rejected(priors);
  const double share = static_cast<double>(rejected) / static_cast<double>(priors.size());
  if (share <= kSourceChecks.notable_rejections) return {};
  const bool is_fatal = share > kSourceChecks.fatal_rejections;
  if (is_fatal && !fixes_noise(options)) {
    return {
        {Outcome::refused,
         fmt::format(
             "{:.0f}% of its rows disagree with the IMU, which is too many to tell which of the two is "
             "right. Check that both are of one recording, and see where they disagree with --keep-untrusted",
             100 * share)}};
  }
  return {{is_fatal ? Outcome::untrusted : Outcome::doubtful,
           fmt::format("{} of {} rows were rejected as outliers, so the trajectory rests on the IMU and the "
                       "other rows there. Check their times in outliers.csv",
                       rejected, priors.size())}};
}

Findings check_rejected_loops(const std::vector<PriorFit>& loops) {
  const std::size_t rejected = count_rejected(loops);
  if (rejected == 0) return {};
  const bool is_most =
      static_cast<double>(rejected) > kSourceChecks.fatal_rejections * static_cast<double>(loops.size());
  const std::string finding = fmt::format(
      "{} of {} loops disagree with the odometry, the IMU or the other loops, and were rejected; "
      "summary.json lists them",
      rejected, loops.size());
  if (!is_most)
    return {{Outcome::doubtful,
             finding + ". They do not affect the result; check whether those places look alike"}};
  return {{rejected < kSourceChecks.few_loops ? Outcome::doubtful : Outcome::refused,
           finding + ". With so many, nothing says which are right. Check that each is the pose at t_to in "
                     "the frame at t_from, of the odometry's own sensor, or state a larger position_drift "
                     "for the odometry"}};
}

Findings check_ends(const std::vector<PriorFit>& priors, Stamp time_offset, const EstimatorOptions& options) {
  const auto is_accepted = [](const PriorFit& prior) { return !prior.rejected(); };
  const auto first = std::find_if(priors.begin(), priors.end(), is_accepted);
  if (first == priors.end()) return {};
  const auto last = std::find_if(priors.rbegin(), priors.rend(), is_accepted);
  const Span all = span_of(priors);
  Findings findings;
  for (const Span& end : {Span{all.begin, first->stamp}, Span{last->stamp, all.end}}) {
    if (to_seconds(end.length()) <= kSourceChecks.longest_rejected_end * to_seconds(all.length())) continue;
    findings.push_back(
        {unsupported(options),
         fmt::format("all its rows of the {} {:.1f} s disagree with the IMU, and nothing beyond them says "
                     "which of the two is right. Look at both inputs there, or cut that part off",
                     end.begin == all.begin ? "first" : "last", to_seconds(end.length())),
         end.shifted(time_offset)});
  }
  return findings;
}

Findings check_distance(const SourceSummary& source, const EstimatorOptions& options, bool has_peers) {
  Findings findings;
  const PriorNoise& attitude = source.noise[kRotationHalf];
  // That about z is measured in planar poses too.
  if (options.estimate_noise &&
      attitude.sigma.z() * std::sqrt(attitude.correlated_share) > kSourceChecks.wandering_attitude) {
    findings.push_back(
        {Outcome::doubtful,
         fmt::format(
             "its attitudes wander by {:.0f} degrees from those that the IMU supports, so the result's "
             "attitude is unreliable. Check priors.quaternion_order, and the gyroscope for a mirrored axis",
             attitude.sigma.z() / kDegree)});
  }
  // A rig that stands has no path to leave, and the height of planar poses is left on purpose.
  const bool has_path = source.calibration.status[kClockOffset] != CalibrationStatus::held &&
                        options.conventions.planar != true;
  const bool may_leave =
      fixes_noise(options) || source.noise[kPositionHalf].correlated_share >= kSourceChecks.detached_share;
  if (!has_path || !may_leave) return findings;
  if (const std::optional<Finding> finding = leaves_positions(source, options, has_peers))
    findings.push_back(*finding);
  return findings;
}

Findings check_prediction(const SourceSummary& source, const EstimatorOptions& options, Stamp origin) {
  if (!source.validation) return {};
  const Validation& found = *source.validation;
  const double chance =
      1 + kSourceChecks.nees_sigmas * std::sqrt(2 / (3 * static_cast<double>(found.blocks)));
  if (found.position_nees < std::max(kSourceChecks.poor_nees, chance)) return {};
  const std::string finding = fmt::format(
      "withheld priors are missed by {:.3g} m, {:.1f} times their sigmas, and most from {:.1f} s to {:.1f} s",
      found.position_rms, std::sqrt(found.position_nees), to_seconds(found.worst.begin - origin),
      to_seconds(found.worst.end - origin));
  if (found.usual_nees > kSourceChecks.fatal_nees && found.position_rms > found.interpolation_rms) {
    return {{unsupported(options),
             fmt::format(
                 "{}; interpolation misses them by {:.3g} m, so the IMU does not describe this motion. Check "
                 "that the IMU is rigidly fixed to this sensor, and that both files are of one recording",
                 finding, found.interpolation_rms),
             found.worst}};
  }
  return {{Outcome::doubtful, finding + "; the covariances are too small, so look at both inputs there",
           found.worst}};
}

}  // namespace imu_batch
