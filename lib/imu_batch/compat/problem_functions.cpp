#include "imu_batch/compat/problem_functions.hpp"

#include "imu_batch/api/main_source.hpp"
#include "imu_batch/calibration/scale.hpp"
#include "imu_batch/compat/translation.hpp"
#include "imu_batch/diagnostics/summarize.hpp"
#include "imu_batch/diagnostics/verdict.hpp"
#include "imu_batch/fitting/fit.hpp"
#include "imu_batch/noise/likelihood.hpp"
#include "imu_batch/noise/starting_noise.hpp"
#include "imu_batch/noise/thinning.hpp"

namespace imu_batch {

using detail::NoiseTranslation;

NoiseScore score_noise(Problem& problem) {
  const JointModel& model = problem.model();
  // Pinned levels get their information too.
  FactorGraph graph = model.graph();
  for (NoiseParameter& parameter : graph.registry.noise) parameter.tuned = true;
  const LikelihoodScore score = with_followers_joined(
      score_likelihood(graph, model.values(), problem.factorization(), model.pool()), model.registry().noise);
  const auto ids = NoiseTranslation::ids(model);
  NoiseScore result;
  for (int i = 0; i < kNoiseLevels; ++i) {
    result.gradient(i) = score.gradient(ids.at(i).index);
    for (int j = 0; j < kNoiseLevels; ++j)
      result.information(i, j) = score.information(ids.at(i).index, ids.at(j).index);
  }
  return result;
}

NoiseModel tuning_start(NoiseModel given, const EstimatorOptions& options, const Alignment& alignment,
                        bool has_attitude) {
  given = NoiseTranslation::joined(
      NoiseTranslation::imu(given),
      starting_pose_noise(NoiseTranslation::poses(given), options, alignment, {{}, has_attitude}));
  return given;
}

int tune_noise(Problem& problem, const NoiseModel& given, const Progress& progress) {
  constexpr double kTuningTolerance = 0.03;  // The caller solves again with the noise that is found.
  const NoiseLevels expected = given.levels;
  int iterations = 0;
  problem.change([&](JointModel& model) {
    const auto ids = NoiseTranslation::ids(model);
    for (int i = 0; i < kNoiseLevels; ++i) model.registry()[ids.at(i)].expected_level = expected(i);
    // `tuning_start` has no IMU log, so it leaves the IMU's start to this function. Levels that the caller
    // has set stay.
    if (const ImuNoiseModel imu = model.imu().noise(model.registry()); imu.levels.isOnes()) {
      model.imu().set_noise(model.registry(), starting_imu_noise(imu, model.options(), model.imu_log()));
      model.reweigh();
    }
    FitOptions options{.solver = model.options().solver, .tunes_noise = true, .progress = progress};
    options.solver.tolerance = kTuningTolerance;
    FitResult result = fit(model, options);
    iterations = result.noise_steps;
    problem.adopt(std::move(result.factorization));
    problem.chain().invert();
  });
  return iterations;
}

std::array<double, 2> measure_widening(const Problem& problem, std::size_t thinning) {
  return measure_widening(problem.model(), thinning);
}

void measure_fit(const Problem& problem, EstimateSummary& summary) {
  std::vector<SourceSummary> sources{main_source_of(summary, /*has_attitude=*/true)};
  sources.insert(sources.end(), summary.sources.begin(), summary.sources.end());
  summarize(problem.model(), problem.covariance(), summary, sources);
  set_sources(summary, std::move(sources));
}

void check_noise(const Problem& problem, bool motions_match, Warnings& warnings) {
  judge_noise(problem.model(), motions_match, warnings);
}

void centre_scale(Problem& problem) {
  problem.change(
      [&](JointModel& model) { centre_scale(model, problem.factorization().invert(), kWorldSource); });
}

void widen_scale(Problem& problem) {
  Factorization factorization = problem.factorization();
  widen_scale(problem.model(), factorization, kWorldSource);
}

void check_scale(Problem& problem, Warnings& warnings) {
  problem.change([&](JointModel& model) { enforce(check_scale(model, kWorldSource), warnings); });
}

}  // namespace imu_batch
