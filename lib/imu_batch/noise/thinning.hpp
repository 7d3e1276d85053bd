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
  bool is_filtered = false;  ///< Whether it was thinned further because a receiver has filtered the rows.
};
TuningSet choose_tuning_set(const Recording& recording, Stamp time_offset);

class JointModel;

/// A set for each source of a model that is not started yet. If the graph would be too large, one source in
/// one frame is cut to the stretch that turns most. Otherwise each source or frame may cover only a part of
/// the recording, so all are thinned further instead.
std::vector<TuningSet> choose_tuning_sets(const JointModel& model);
/// Its released name.
inline std::vector<TuningSet> whole_tuning_sets(const JointModel& model) { return choose_tuning_sets(model); }

/// At most ten rows a second, from the stretch of about so many states that turns most.
TuningSet liveliest_rows(const ImuLog& imu, const PriorTrack& track, Stamp time_offset, Stamp states);

/// The rows of a set that are too far apart for a receiver's filter to correlate them.
TuningSet beyond_receiver_filter(const TuningSet& set);

/// As many priors as tuning can afford, for when their errors have proved independent. `set` has the whole
/// span.
std::vector<const Prior*> denser_tuning_set(const PriorTrack& track, const TuningSet& set);
inline std::vector<const Prior*> denser_tuning_set(const Recording& recording, const TuningSet& set) {
  return denser_tuning_set(recording.priors, set);
}

/// For a solved model with `thinning` times the priors that were tuned on: the factors on the white
/// (rotation, position) sigmas that make up for the correlation between neighbouring residuals.
std::array<double, 2> measure_widening(const JointModel& model, std::size_t thinning, std::size_t source = 0);

}  // namespace imu_batch
