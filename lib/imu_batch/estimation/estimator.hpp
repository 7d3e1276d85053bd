#pragma once

#include <memory>
#include <mutex>

#include "imu_batch/api/loops.hpp"
#include "imu_batch/api/sensor.hpp"
#include "imu_batch/estimation/smoother.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

struct SolvedModel;

/// The whole estimation, from a recording as it was read to a solved graph with its marginals:
/// conventions and alignment, noise tuning, calibration, and the verdict on the fit.
class Estimator {
 public:
  /// Runs the pipeline. Throws an Error if the input is bad or no trustworthy estimate comes of it.
  Estimator(Recording recording, const EstimatorOptions& options, Warnings& warnings,
            const Progress& progress = {});
  /// The same with further sources, whose names differ.
  Estimator(Recording recording, std::vector<Source> sources, const EstimatorOptions& options,
            Warnings& warnings, const Progress& progress = {});

  /// The same with sources that give no poses too. They follow the others in the summary's `sources`.
  Estimator(Recording recording, std::vector<Source> sources, std::vector<Sensor> sensors,
            const EstimatorOptions& options, Warnings& warnings, const Progress& progress = {});
  /// The same with loop closures, which come last in the summary's `sources`.
  Estimator(Recording recording, std::vector<Source> sources, std::vector<Sensor> sensors,
            std::vector<LoopClosures> loops, const EstimatorOptions& options, Warnings& warnings,
            const Progress& progress = {});

  Estimator(const Estimator&) = delete;
  Estimator& operator=(const Estimator&) = delete;

  [[nodiscard]] const EstimateSummary& summary() const;
  [[nodiscard]] const Timing& timing() const;
  /// In SI units and this program's conventions. It is a copy, which is made on the first call.
  [[nodiscard]] const Recording& recording() const;
  /// The same data without a copy. Source zero is the recording's own priors.
  [[nodiscard]] const ImuLog& imu() const;
  [[nodiscard]] const PriorTrack& track_of(std::size_t source) const;

  /// The given ones, with the conventions and the clocks' epochs as the physics has settled them.
  [[nodiscard]] const EstimatorOptions& options() const;
  /// Those of a further source, whose number is one more than its index.
  [[nodiscard]] const EstimatorOptions& options_of(std::size_t source) const;

  /// Valid while this estimator lives.
  [[nodiscard]] Smoother smoother(const OutputOptions& options = {}) const;

  /// The graph as a Problem, which is made on the first call. Defined in compat/.
  [[nodiscard]] const Problem& problem() const;

 private:
  std::shared_ptr<SolvedModel> solved_;
  mutable std::once_flag recording_made_;
  mutable Recording recording_;
  mutable std::once_flag problem_made_;
  mutable std::shared_ptr<const Problem> problem_;
};

}  // namespace imu_batch
