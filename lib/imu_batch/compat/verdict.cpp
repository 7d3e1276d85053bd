#include "imu_batch/diagnostics/verdict.hpp"

#include "imu_batch/api/main_source.hpp"
#include "imu_batch/diagnostics/fit_checks.hpp"
#include "imu_batch/diagnostics/imu_checks.hpp"
#include "imu_batch/diagnostics/source_checks.hpp"

namespace imu_batch {

void judge_noise(const JointModel& model, bool motions_match, Warnings& warnings) {
  enforce(check_imu_noise(model, motions_match), warnings);
}

void judge_rejections(const std::vector<PriorFit>& priors, const EstimatorOptions& options,
                      Warnings& warnings) {
  enforce(check_rejected_share(priors, options), warnings);
}

void judge_fit(const EstimateSummary& summary, const EstimatorOptions& options, Warnings& warnings,
               Stamp origin) {
  const SourceSummary main = main_source_of(summary, /*has_attitude=*/true);
  judge_rejections(main.priors, options, warnings);
  enforce(check_mean_bias(summary, options), warnings);
  enforce(check_distance(main, options, /*has_peers=*/false), warnings);
  enforce(check_prediction(main, options, origin), warnings);
  for (const Finding& finding : check_convergence(summary.solver, options))
    warnings.push_back(finding.message);
  enforce(check_fixed_noise(noise_estimates(summary, options, /*has_attitude=*/true)), warnings);
}

}  // namespace imu_batch
