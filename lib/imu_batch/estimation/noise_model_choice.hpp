#pragma once

#include "imu_batch/estimation/stages.hpp"
#include "imu_batch/fitting/fit.hpp"

namespace imu_batch {

/// Tunes the noise of a model, and tries the alternatives that change it too much to be judged by a score:
/// each of those is fitted as well, and the two marginal likelihoods are compared on the same rows.
///
/// It may thin the tuning set of a source. `noise_steps` of the result counts those of all fits.
FitResult tune_and_choose(Initialized& start, const Messages& messages, bool seeks_faults);

}  // namespace imu_batch
