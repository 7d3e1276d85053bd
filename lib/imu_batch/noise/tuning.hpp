#pragma once

#include "imu_batch/estimation/problem.hpp"

namespace imu_batch {

/// The priors that tuning uses: at most ten a second, and of a long recording the stretch that turns most.
/// Faster priors mostly repeat their neighbours' errors, which would then rule the likelihood.
struct TuningSet {
  std::vector<const Prior*> priors;
  bool whole_span = true;
  std::size_t thinning = 1;  ///< About how many priors each one stands for.
};
TuningSet choose_tuning_set(const Recording& recording, Stamp time_offset);

/// As many priors as tuning can afford, for when their errors have proved independent. `set` has the whole
/// span.
std::vector<const Prior*> denser_tuning_set(const Recording& recording, const TuningSet& set);

/// Where tuning starts: the given values, but no prior tighter than the alignment found it, so that
/// neither the attitudes nor the robust loss begin by trusting noise.
NoiseModel tuning_start(NoiseModel given, const EstimatorOptions& options, const Alignment& alignment,
                        bool has_attitude);

constexpr int kMaxTuningIterations = 40;

/// Maximises the marginal likelihood of a tunable problem over its noise levels, under a weak prior
/// around `given`. Returns the number of iterations.
int tune_noise(Problem& problem, const NoiseModel& given, const Progress& progress);

/// For a solved problem with `thinning` times the priors that were tuned on: the factors on the white
/// (rotation, position) sigmas that make up for the correlation between neighbouring residuals.
std::array<double, 2> measure_widening(const Problem& problem, std::size_t thinning);

}  // namespace imu_batch
