#pragma once

#include "imu_batch/calibration/source_calibration.hpp"
#include "imu_batch/model/joint_model.hpp"
#include "imu_batch/noise/thinning.hpp"

/// The stages of an estimate. Each takes the value of the one before and returns its own. They throw an Error
/// if the input is bad, or if no trustworthy estimate can come of it.
namespace imu_batch {

/// Where the stages say what is not their result, so that it outlasts an error.
struct Messages {
  Warnings& warnings;
  Progress progress = [](std::string_view, double) {};
};

/// A recording in SI units and this program's conventions, with the options as the physics has settled them.
struct Screened {
  std::shared_ptr<SensorLogs> logs;
  /// By source, as are the later stages' lists: the one that won among the ways to read its file.
  std::vector<Alignment> alignments;
  double seconds = 0;
};
Screened screen(SensorLogs logs, const Messages& messages);

/// A model with starting values: over the tuning set if the noise is to be tuned, else over all priors.
struct Initialized {
  JointModel model;
  std::vector<SourceCalibration> calibrations;
  std::vector<Alignment> alignments;
  std::vector<TuningSet> tuning_sets;
  std::shared_ptr<SensorLogs> logs;  ///< Those that the model reads. Tuning may still mend the IMU's.
};
Initialized initialize(Screened input, Measurements further, const Messages& messages);

/// A model over all priors, with its final noise. If that was tuned, it is roughly solved.
struct Tuned {
  JointModel model;
  std::vector<SourceCalibration> calibrations;
  EstimateSummary summary;                       ///< Only `solver` and `tuning_iterations` so far.
  std::optional<Factorization> factorization{};  ///< Of that rough solution.
};
Tuned tune(Initialized start, const Messages& messages);

/// A model at its optimum, with the calibration decided, and its marginals.
struct SolvedModel {
  JointModel model;
  Covariance covariance;
  /// Without the fit until it is validated. It has no source's results, which `set_sources` adds.
  EstimateSummary summary;
  std::vector<SourceSummary> sources{};  ///< Those of the sensors follow, and then those of the loops.
};
SolvedModel solve(Tuned tuned, const Messages& messages);

/// Measures the fit, and gives the verdict on it.
SolvedModel validate(SolvedModel solved, const Messages& messages);

}  // namespace imu_batch
