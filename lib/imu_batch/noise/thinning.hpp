#pragma once

#include <vector>

#include "imu_batch/api/options.hpp"

/// Priors that come faster than ten a second mostly repeat their neighbours' errors, which would then rule
/// the likelihood. So tuning uses fewer, and the sigmas are widened for the rest.
namespace imu_batch {

/// The priors that tuning uses: at most ten a second, and of a long recording the stretch that turns most.
struct TuningSet {
  std::vector<const Prior*> priors;
  bool whole_span = true;
  std::size_t thinning = 1;  ///< About how many priors each one stands for.
};
TuningSet choose_tuning_set(const Recording& recording, Stamp time_offset);

class JointModel;

/// For a model whose sources or frames may each cover only a part of the recording: a set over the whole span
/// for each source, the sparser the longer that is.
std::vector<TuningSet> whole_tuning_sets(const JointModel& model);

/// As many priors as tuning can afford, for when their errors have proved independent. `set` has the whole
/// span.
std::vector<const Prior*> denser_tuning_set(const Recording& recording, const TuningSet& set);

/// For a solved model with `thinning` times the priors that were tuned on: the factors on the white
/// (rotation, position) sigmas that make up for the correlation between neighbouring residuals.
std::array<double, 2> measure_widening(const JointModel& model, std::size_t thinning, std::size_t source = 0);

}  // namespace imu_batch
