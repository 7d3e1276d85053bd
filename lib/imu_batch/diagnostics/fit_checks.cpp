#include "imu_batch/diagnostics/fit_checks.hpp"

#include <fmt/ranges.h>

namespace imu_batch {
namespace {

struct FixedNoiseThresholds {
  /// A fixed noise value fits poorly if its chi-square is this many standard deviations off, and its
  /// normalised residual is outside this range, within which the covariances are still of use.
  double poor_fit_sigmas = 5;
  double least_normalised = 0.5;
  double most_normalised = 1.5;
  /// The degrees of freedom that this standard deviation is at least taken from, where a fit absorbs nearly
  /// all.
  double fewest_degrees = 2;
};
constexpr FixedNoiseThresholds kFixedNoise;

bool fits_poorly(const FitStatistic& fit) {
  const double sigma = std::sqrt(2 * std::max(fit.expected, kFixedNoise.fewest_degrees));
  const bool is_significant = std::abs(fit.squares - fit.expected) > kFixedNoise.poor_fit_sigmas * sigma;
  const bool matters =
      fit.normalised() > kFixedNoise.most_normalised || fit.normalised() < kFixedNoise.least_normalised;
  return is_significant && matters;
}

}  // namespace

Findings check_convergence(const SolverSummary& solver, const EstimatorOptions& options) {
  if (solver.converged) return {};
  const std::string finding =
      fmt::format("the solver stopped after {} iterations without converging", solver.iterations);
  const bool has_own_budget = options.solver.max_iterations != SolverOptions{}.max_iterations ||
                              options.solver.tolerance != SolverOptions{}.tolerance;
  if (has_own_budget || fixes_noise(options))
    return {{Outcome::doubtful,
             finding + ", so the trajectory and its covariances may be off. Raise solver.max_iterations"}};
  return {{Outcome::refused, finding + ", which usually means that the inputs contradict each other. See "
                                       "where with --keep-untrusted, or raise solver.max_iterations"}};
}

Findings check_fixed_noise(const std::vector<NoiseEstimate>& all_noise) {
  std::vector<std::string> suggestions;
  for (const NoiseEstimate& noise : all_noise) {
    if (!noise.tuned && fits_poorly(noise.fit))
      suggestions.push_back(fmt::format("{}={:.2g}", noise.key, noise.value.mean() * noise.fit.normalised()));
  }
  if (suggestions.empty()) return {};
  return {
      {Outcome::doubtful,
       fmt::format("poor fit: the residuals do not match the fixed noise, so the covariances are unreliable. "
                   "Try {}, or let estimate.noise=true find the values",
                   fmt::join(suggestions, ", "))}};
}

}  // namespace imu_batch
